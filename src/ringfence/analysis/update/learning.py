"""Risks from a log of outages.

The time that culprits kept targets down gives the fleet's mean risk. How often each tenant was the culprit gives its
part of that. Each tenant's true risk is taken to be log-normal around the first guess, with a spread that is fitted to
how often culprits repeat.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.times import DAY, HOUR
from ringfence.model.arrays import Floats
from ringfence.model.assumed_risks import risks_in_proportion
from ringfence.model.network import Network
from ringfence.model.outage_log import Outage, OutageLog

HALF_LIFE = 365.25 * DAY

_FORGOTTEN = 10 * HALF_LIFE  # An outage this old has a thousandth of the weight.
_WORTH_OF_A_GUESS = 0.5  # Outages. It is little, since a first guess is often ten times off.
_USUAL_LENGTH = HOUR  # Of an outage, until there has been one.
_LEAST_GUESS = 0.01  # Of the mean, for a culprit that was thought safe.
_USUAL_SPREAD = 1.5
_DOUBT_ON_THE_SPREAD = 0.3  # Of its logarithm. It holds the fit where outages are few.
_SPREADS = np.arange(0.5, 3.1, 0.25)
_DEVIATIONS = np.arange(-5, 10, 0.1)  # Standard ones. A frequent culprit lies far above its guess.
_TAIL = 0.05  # At each end of a range.
_MOST_NAMED = 10


@dataclass(frozen=True)
class Revised:
    """A risk ``before`` and ``after``, from so many ``outages``. It is from ``low`` to ``high`` with 90 % certainty."""

    outages: float
    before: float
    after: float
    low: float
    high: float


@dataclass(frozen=True)
class Learnt:
    """``new`` of all the ``outages`` were not known before. ``excused`` counts those that blame no one, by kind.

    ``unexplained`` took several targets that no tenant fits. ``culprits`` has those that were blamed most.
    """

    outages: int
    new: int
    watched_seconds: float
    excused: dict[str, int]
    unexplained: int
    compromise: Revised
    failure: Revised
    culprits: dict[str, Revised]


class _Level(NamedTuple):
    outages: float
    total: float
    low: float
    high: float

    def as_mean(self, before: Floats) -> Revised:
        after, low, high = (min(each / len(before), 1.0) for each in self[1:])
        return Revised(self.outages, float(before.mean()), after, low, high)


def log_with(network: Network, outages: list[Outage], watched: list[tuple[float, float]]) -> OutageLog:
    """``outages`` include those of the network's own log."""
    old = network.outage_log or OutageLog((), (), {}, {})
    spans = list[tuple[float, float]]()
    for start, end in sorted([*old.watched, *watched]):
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(spans[-1][1], end))
        else:
            spans.append((start, end))
    oldest = max((each.start for each in outages), default=0.0) - _FORGOTTEN
    rows = network.access_points
    return OutageLog(
        tuple(sorted((each for each in outages if each.start > oldest), key=lambda each: each.start)),
        tuple(span for span in spans if span[1] > oldest),
        _guesses(old.compromise_guesses, rows.names, rows.compromise),
        _guesses(old.failure_guesses, network.targets.names, network.targets.failure),
    )


def _guesses(old: Mapping[str, float], names: tuple[str, ...], risks: Floats) -> dict[str, float]:
    """Those who came later have risks on the revised scale, so theirs are put back on that of the first guesses."""
    known = [row for row, name in enumerate(names) if name in old]
    scale = sum(old[names[row]] for row in known) / risks[known].sum() if risks[known].any() else 1.0
    return {name: old.get(name, risk * scale) for name, risk in zip(names, risks.tolist(), strict=True)}


def revised(network: Network, log: OutageLog) -> tuple[Network, Learnt]:
    rows = network.access_points
    targets = network.targets
    newest = max((each.start for each in log.outages), default=log.watched[0][0])
    weights = 0.5 ** ((newest - np.array([each.start for each in log.outages])) / HALF_LIFE)
    lengths = np.array([each.seconds for each in log.outages])
    watched = sum(_faded(end - newest) - _faded(start - newest) for start, end in log.watched)

    counts = np.zeros(len(rows))
    guilt = np.zeros(len(weights))
    for index, outage in enumerate(log.outages):
        for name in outage.culprits.keys() & rows.position.keys():
            counts[rows.position[name]] += weights[index] * outage.culprits[name]
            guilt[index] += outage.culprits[name]
    guesses = np.array([log.compromise_guesses[name] for name in rows.names])
    compromise = _level(weights * guilt, lengths, watched, guesses.sum())
    mean = compromise.as_mean(rows.compromise)
    relative, low, high = _relative_risks(guesses, counts)
    risks = risks_in_proportion(relative, mean.after)

    failure_guesses = np.array([log.failure_guesses[name] for name in targets.names])
    failed = weights * [each.failures for each in log.outages]
    failure = _level(failed, lengths, watched, failure_guesses.sum()).as_mean(targets.failure)
    failures = risks_in_proportion(failure_guesses if failure_guesses.any() else np.ones(len(targets)), failure.after)

    most_blamed = [row for row in np.argsort(-counts, kind="stable")[:_MOST_NAMED] if counts[row] > 0]
    culprits = {
        rows.names[row]: Revised(
            float(counts[row]),
            float(rows.compromise[row]),
            *np.minimum(risks[row] * np.array([1, low[row], high[row]]), 1).tolist(),
        )
        for row in most_blamed
    }
    learnt = Learnt(
        outages=len(log.outages),
        new=max(len(log.outages) - len(network.outage_log.outages if network.outage_log else ()), 0),
        watched_seconds=sum(end - start for start, end in log.watched),
        excused=dict(Counter(each.excuse for each in log.outages if each.excuse)),
        unexplained=sum(round(each.failures) > 1 for each in log.outages),
        compromise=mean,
        failure=failure,
        culprits=culprits,
    )
    changed = replace(
        network,
        access_points=replace(rows, compromise=risks),
        targets=replace(targets, failure=failures),
        assumed_risks=None if round(counts.sum()) else network.assumed_risks,
        outage_log=log,
    )
    return changed, learnt


def _faded(moment: float) -> float:
    """The weighted time up to a ``moment``, which is counted from the newest outage. Later time counts in full."""
    return float(HALF_LIFE / np.log(2) * 2 ** (min(moment, 0) / HALF_LIFE) + max(moment, 0))


def _level(counts: Floats, lengths: Floats, watched: float, guess: float) -> _Level:
    """The mean number that are at fault at once. ``counts`` has the weighted number in each outage."""
    from scipy.special import gammaincinv

    outages = float(counts.sum())
    length = counts @ lengths / outages if round(outages) and counts @ lengths else _USUAL_LENGTH
    guessed = _WORTH_OF_A_GUESS * length if guess else 0.0
    seconds = float(counts @ lengths + guessed)
    exposure = float(watched + (guessed / guess if guess else 0.0))
    # Outages of unequal length say less than as many equal ones.
    worth = seconds**2 / (counts @ lengths**2 + guessed * length) if seconds else 1.0
    low, high = gammaincinv(worth, [_TAIL, 1 - _TAIL]) / worth * (seconds or length) / exposure
    return _Level(outages, seconds / exposure, float(low) if seconds else 0.0, float(high))


def _relative_risks(guesses: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's expected risk, in any unit; and the ends of its range, as multiples of that."""
    if not counts.any():
        return guesses, np.ones(len(guesses)), np.ones(len(guesses))
    guesses = np.where(counts >= 1 / 2, np.maximum(guesses, _LEAST_GUESS * (guesses.mean() or 1)), guesses)
    expected = np.maximum(guesses / (guesses.sum() or 1) * counts.sum(), np.finfo(np.float32).tiny)
    # Rows are weighed in kinds, which differ by a per cent or more.
    keys = np.rint(100 * np.log(expected)) + 1j * counts.round(2)
    kinds, kind_of, sizes = np.unique(keys, return_inverse=True, return_counts=True)

    def weighed(spread: float) -> tuple[float, Floats, Floats]:
        """The spread's log-likelihood, the multiples of a guess that are tried, and each kind's chance of each."""
        multiples = np.exp(spread * _DEVIATIONS - spread**2 / 2)
        rates = np.exp(kinds.real[:, None] / 100) * multiples
        logs = kinds.imag[:, None] * np.log(rates) - rates - _DEVIATIONS**2 / 2
        totals = np.logaddexp.reduce(logs, axis=1)
        doubt = (np.log(spread / _USUAL_SPREAD) / _DOUBT_ON_THE_SPREAD) ** 2 / 2
        return float(sizes @ totals - doubt), multiples, np.exp(logs - totals[:, None])

    _, multiples, chances = max(map(weighed, _SPREADS), key=lambda fit: fit[0])
    mean = chances @ multiples
    low, high = (multiples[(chances.cumsum(axis=1) < tail).sum(axis=1)] / mean for tail in (_TAIL, 1 - _TAIL))
    return guesses * mean[kind_of], low[kind_of], high[kind_of]
