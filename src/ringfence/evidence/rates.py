"""Uncertain rates of events, and the probabilities that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.errors import counted

CREDIBILITY = 0.9
DRAWS = 8000  # Leaves 400 beyond each end of an interval.
_ROWS_AT_ONCE = 200  # Their draws take 13 MB.
_JEFFREYS_EVENTS = 0.5  # What Jeffreys's prior adds to a count, so that none seen is not a rate of zero.

# The grid of Gamma distributions. Shapes run from a fleet where a few rows have all events to one of rows alike.
_SHAPES = np.geomspace(0.1, 100, 40)
_MEANS = 201
_STANDARD_ERRORS = 6  # The means reach this far from the observed one, beyond which no weight is left.
_MOST_LOG_BELOW, _MOST_LOG_ABOVE = 9, 4  # With few events that reach is vast, and would leave the grid too coarse.


class Rate(NamedTuple):
    """Events per second by row, from one source. The uncertainty in row ``r`` is ``mean[r] · draws[kind[r]]``."""

    mean: Floats
    kind: Ints
    draws: Floats
    evidence: list[str]

    def scaled(self, factor: float | Floats) -> "Rate":
        return self._replace(mean=self.mean * factor)


class Risk(NamedTuple):
    """Probabilities by row, and the ends of their credible intervals."""

    mean: Floats
    low: Floats
    high: Floats


class _Case(NamedTuple):
    seen: int
    periods: int


_NOT_WATCHED = _Case(seen=0, periods=0)


def probability_of(rate: Floats, recovery: float) -> Floats:
    """The share of time spent in a state that is entered at ``rate``, and left after ``recovery`` on average."""
    return rate * recovery / (1 + rate * recovery)


def pooled(counts: Ints, is_watched: Flags, seconds: float, noun: str, random: np.random.Generator) -> Rate:
    """Gamma–Poisson: each row's rate comes from one Gamma distribution, which the whole fleet's counts reveal.

    That distribution's shape and mean are uncertain too, and are averaged over, so that small fleets get honest
    intervals. A row that is not watched gets the fleet's distribution itself.
    """
    from scipy.special import gammaln

    values, frequency = np.unique(counts[is_watched], return_counts=True)
    total, watched = int(values @ frequency), int(frequency.sum())
    events = total + _JEFFREYS_EVENTS
    reach = _STANDARD_ERRORS * np.sqrt(1 / events + 1 / (watched * _SHAPES[0]))
    means = events / watched * np.exp(np.linspace(-min(reach, _MOST_LOG_BELOW), min(reach, _MOST_LOG_ABOVE), _MEANS))
    shape, mean = (axis.ravel() for axis in np.meshgrid(_SHAPES, means))

    # The negative binomial likelihood, with Jeffreys's prior on the mean and a flat one on the fleet's relative
    # spread, 1/√shape. One that is flat in ln(shape) trusts too much that hosts are alike when events are few.
    by_shape = (gammaln(_SHAPES[:, None] + values) - gammaln(_SHAPES[:, None])) @ frequency
    log_weight = (
        np.tile(by_shape, len(means))
        - watched * shape * np.log1p(mean / shape)
        - total * np.log1p(shape / mean)
        + np.log(mean / shape) / 2
    )
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    cases = [*(_Case(int(value), periods=1) for value in values), _NOT_WATCHED]
    expected = np.array([weight @ ((shape + seen) / (shape / mean + periods)) for seen, periods in cases])
    expected[-1] = events / watched  # The tail is too heavy for its own mean to be of use.
    drawn = random.choice(len(weight), DRAWS, p=weight)
    draws = np.array(
        [random.gamma(shape[drawn] + seen) / (shape[drawn] / mean[drawn] + periods) for seen, periods in cases]
    )
    kind = np.where(is_watched, np.searchsorted(values, counts), len(values))
    words = [
        *(counted(value, noun) if value else f"no {noun}s, pooled with the fleet" for value in values.tolist()),
        f"the fleet's mean for {noun}s",
    ]
    return Rate(expected[kind] / seconds, kind, draws / expected[:, None], [words[each] for each in kind])


def summed(rates: Sequence[Rate], recovery: float) -> Risk:
    """The probability at the total mean rate, and the ends of its credible interval."""
    means, kinds = np.array([rate.mean for rate in rates]).T, np.array([rate.kind for rate in rates]).T
    _, alike, case = np.unique(np.hstack([means, kinds]), axis=0, return_index=True, return_inverse=True)
    ends, tail = np.empty((2, len(alike))), (1 - CREDIBILITY) / 2
    for first in range(0, len(alike), _ROWS_AT_ONCE):
        rows = alike[first : first + _ROWS_AT_ONCE]
        totals = sum(rate.mean[rows, None] * rate.draws[rate.kind[rows]] for rate in rates)
        ends[:, first : first + _ROWS_AT_ONCE] = np.quantile(totals, [tail, 1 - tail], axis=1)
    mean, (low, high) = means.sum(axis=1), ends[:, case.ravel()]
    return Risk(
        probability_of(mean, recovery),
        probability_of(np.minimum(low, mean), recovery),
        probability_of(np.maximum(high, mean), recovery),
    )
