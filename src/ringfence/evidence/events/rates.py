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
_WATCHED_DIGITS = 2  # Rows watched for about as long are worked out once.
_AMOUNT_DIGITS = 3  # So are those with about the same amount, which bears more directly on the rate.
_MOST_PROBABLE = 0.999  # A row that was always down would have an infinite rate.

# The grid of Gamma distributions. Shapes run from a fleet where a few rows have all events to one of rows alike.
_SHAPES = np.geomspace(0.1, 100, 40)
_MEANS = 201  # Odd, so that the observed mean is on a grid that reaches equally far each way.
_STANDARD_ERRORS = 6  # The means reach this far from the observed one, beyond which no weight is left.
_MOST_LOG_BELOW = 9  # With few events that reach is vast, and would leave the grid too coarse.
_MOST_LOG_ABOVE = 4  # Less, since a mean far above the observed one would have shown more events.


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


class _Fleet(NamedTuple):
    """Rows with the same count and time watched are one case. The last case is that of a row not watched.

    ``shape``, ``mean`` and ``weight`` are the Gamma distributions that the fleet may have.
    """

    seen: Floats
    periods: Floats
    case_of_row: Ints
    expected: Floats
    shape: Floats
    mean: Floats
    weight: Floats


def probability_of(rate: Floats, recovery: float) -> Floats:
    """The share of time spent in a state that is entered at ``rate``, and left after ``recovery`` on average."""
    return rate * recovery / (1 + rate * recovery)


def rate_for(probability: Floats, recovery: float) -> Floats:
    """The inverse of ``probability_of``."""
    capped: Floats = np.minimum(probability, _MOST_PROBABLE)
    return capped / (1.0 - capped) / float(recovery)


def pooled(
    counts: Ints | Floats, watched: Flags | Floats, seconds: float, noun: str, random: np.random.Generator
) -> Rate:
    """Gamma–Poisson: each row's rate comes from one Gamma distribution, which the whole fleet's counts reveal.

    That distribution's shape and mean are uncertain too, and are averaged over, so that small fleets get honest
    intervals. The less of the time that a row was ``watched``, the nearer it stays to the fleet's distribution.
    """
    fleet = _fitted(counts, watched)
    drawn = random.choice(len(fleet.weight), DRAWS, p=fleet.weight)
    shape = fleet.shape[drawn]
    mean = fleet.mean[drawn]
    cases = list(zip(fleet.seen, fleet.periods, strict=True))
    draws = np.array([random.gamma(shape + seen) / (shape / mean + periods) for seen, periods in cases])
    words = [_in_words(seen, periods, noun) for seen, periods in cases]
    kind = fleet.case_of_row
    return Rate(fleet.expected[kind] / seconds, kind, draws / fleet.expected[:, None], [words[each] for each in kind])


def pooled_amounts(amounts: Floats, watched: Floats) -> Floats:
    """What ``pooled`` expects of each row in the whole period, for counts that need not be whole."""
    fleet = _fitted(_rounded(amounts, _AMOUNT_DIGITS), watched)
    return fleet.expected[fleet.case_of_row]


def _in_words(seen: float, periods: float, noun: str) -> str:
    if not periods:
        return f"the fleet's mean for {noun}s"
    part = "" if periods == 1 else f" in {periods:.0%} of the period"
    return counted(round(seen), noun) + part if seen else f"no {noun}s{part}, pooled with the fleet"


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def _fitted(counts: Ints | Floats, watched: Flags | Floats) -> _Fleet:
    from scipy.special import gammaln

    is_watched = watched > 0
    pairs = np.column_stack([counts, _rounded(watched.astype(np.float64), _WATCHED_DIGITS)])[is_watched]
    cases, case_of_pair, frequency = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    seen, periods = cases.T
    events = seen @ frequency + _JEFFREYS_EVENTS
    time_watched = periods @ frequency
    reach = _STANDARD_ERRORS * np.sqrt(1 / events + 1 / (len(pairs) * _SHAPES[0]))
    spread = np.exp(np.linspace(-min(reach, _MOST_LOG_BELOW), min(reach, _MOST_LOG_ABOVE), _MEANS))
    shape, mean = (axis.ravel() for axis in np.meshgrid(_SHAPES, events / time_watched * spread))

    # The negative binomial likelihood, with Jeffreys's prior on the mean and a flat one on the fleet's relative
    # spread, 1/√shape. One that is flat in ln(shape) trusts too much that hosts are alike when events are few.
    by_shape = (gammaln(_SHAPES[:, None] + seen) - gammaln(_SHAPES[:, None])) @ frequency
    log_weight = np.tile(by_shape, _MEANS) + np.log(mean / shape) / 2
    for time in np.unique(periods):
        rows = frequency * (periods == time)
        odds = mean * time / shape
        log_weight -= rows.sum() * shape * np.log1p(odds) + rows @ seen * np.log1p(1 / odds)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    expected = [weight @ ((shape + count) / (shape / mean + time)) for count, time in cases]
    expected.append(events / time_watched)  # The tail is too heavy for its own mean to be of use.
    case_of_row = np.full(len(counts), len(cases))
    case_of_row[is_watched] = case_of_pair.ravel()
    return _Fleet(np.append(seen, 0), np.append(periods, 0), case_of_row, np.array(expected), shape, mean, weight)


def summed(rates: Sequence[Rate], recovery: float) -> Risk:
    """The probability at the total mean rate, and the ends of its credible interval."""
    means = np.array([rate.mean for rate in rates]).T
    kinds = np.array([rate.kind for rate in rates]).T
    _, alike, case = np.unique(np.hstack([means, kinds]), axis=0, return_index=True, return_inverse=True)
    ends = np.empty((2, len(alike)))
    tail = (1 - CREDIBILITY) / 2
    for first in range(0, len(alike), _ROWS_AT_ONCE):
        rows = alike[first : first + _ROWS_AT_ONCE]
        totals = sum(rate.mean[rows, None] * rate.draws[rate.kind[rows]] for rate in rates)
        ends[:, first : first + _ROWS_AT_ONCE] = np.quantile(totals, [tail, 1 - tail], axis=1)
    mean = means.sum(axis=1)
    low, high = ends[:, case.ravel()]
    return Risk(
        probability_of(mean, recovery),
        probability_of(np.minimum(low, mean), recovery),
        probability_of(np.maximum(high, mean), recovery),
    )
