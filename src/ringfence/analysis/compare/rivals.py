"""The best that an operator would do without a plan: shuffle sharding, with one size for all or with sized shards."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import MOST_DRAWS, Baseline, Draws, scored
from ringfence.evaluation.survey import MOST_EXACT_ROWS
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arrays import Ints
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, quorums_of
from ringfence.model.results import loss_of
from ringfence.model.rings.walk import WHOLE
from ringfence.search.algorithms import SHUFFLES
from ringfence.search.sizes.ladder import Ladder
from ringfence.search.sizes.usual import FEW_ROWS, best_in_proportion, best_single
from ringfence.search.starts.first_plan import Pick
from ringfence.search.starts.sized_shuffle import size_rules

_log = logging.getLogger(__name__)

_DRAWS_TO_CHOOSE = 3  # Enough to find the few that may be best.
_STEPS_TO_CHOOSE = 3e7  # For each of a dozen or more candidates.
_EFFORT_TO_CHOOSE = 0.02  # For each one's overload, which is then as sure as so few draws allow.
_FINALISTS = 3
_WITHIN_REACH = 1.5  # Of the best so far. With one very busy tenant, a few draws can be this far off.
_DRAWS_FOR_OTHER_TRUTHS = 10  # Their gains are only a guide.
_SIZES_PAST_THE_BEST = 2  # Shuffle's loss falls and then rises with the size, give or take the noise.


class Shuffle(NamedTuple):
    """Means over random draws of shards with these ``sizes``."""

    figures: Baseline
    sizes: Ints

    @property
    def extremes(self) -> tuple[int, int]:
        return int(self.sizes.min()), int(self.sizes.max())


class Rivals(NamedTuple):
    uniform: Shuffle
    sized: Shuffle

    @property
    def strongest(self) -> Shuffle:
        return min(self, key=lambda rival: loss_of(rival.figures))


class _Candidate(NamedTuple):
    """``trials`` are its figures from a few draws, under each truth."""

    name: str
    sizes: Ints
    trials: list[Baseline]


_PICKS = {"shuffle": Pick.ANY, "sized-shuffle": Pick.IDLEST}


def best_rivals(known: Network, constraints: Constraints, truths: Sequence[Network], seed: int) -> list[Rivals]:
    """Shards are drawn for the ``known`` figures. Under each of the ``truths``, each kind has its best sizes.

    The first truth gets the most draws.
    """
    if known.ring is not None:
        return _on_a_ring(known, constraints, truths)
    contest = _Contest(Draws(known, constraints, seed), truths)
    uniform = _uniform_candidates(known, constraints.shard_size, contest.tried)
    sized = [contest.tried("sized-shuffle", sizes) for sizes in _sizes_by_rule(known, constraints.shard_size)]
    found = [Rivals(contest.best(uniform, truth), contest.best(sized, truth)) for truth in range(len(truths))]
    for rival in found[0]:
        _log.info("The best %s has shards of %d to %d.", rival.figures.name, *rival.extremes)
    return found


def _on_a_ring(known: Network, constraints: Constraints, truths: Sequence[Network]) -> list[Rivals]:
    """Nothing is left to chance there. The rivals are one size for all, and sizes in proportion to traffic."""
    ladder = Ladder(known, None)

    def best_under(truth: Network) -> list[Ints]:
        return [best(ladder, truth, constraints.max_load).sizes for best in (best_single, best_in_proportion)]

    def scored_under(truth: Network, chosen: list[Ints]) -> Rivals:
        named = zip(SHUFFLES, chosen, strict=True)
        return Rivals(*(Shuffle(scored(name, [ladder.links(sizes)], truth), sizes % WHOLE) for name, sizes in named))

    first = best_under(truths[0])
    is_quick = len(known.access_points) <= FEW_ROWS  # Otherwise the sizes are chosen only once.
    return [scored_under(each, best_under(each) if place and is_quick else first) for place, each in enumerate(truths)]


def _uniform_candidates(
    network: Network, shard_size: int | None, tried: Callable[[str, Ints], _Candidate]
) -> list[_Candidate]:
    """Larger and larger, until that has stopped helping under every truth."""
    least = shard_size or int(quorums_of(network).min())
    most = shard_size or max(min(len(network.targets), LARGEST_EXACT_SHARD), least)
    candidates: list[_Candidate] = []
    for size in range(least, most + 1):
        candidates.append(tried("shuffle", np.full(len(network.access_points), size)))
        by_truth = np.array([[loss_of(trial) for trial in each.trials] for each in candidates])
        if len(candidates) - 1 - by_truth.argmin(axis=0).max() >= _SIZES_PAST_THE_BEST:
            break
    return candidates


def _sizes_by_rule(network: Network, shard_size: int | None) -> list[Ints]:
    rules = size_rules(shard_size)
    if len(network.access_points) > MOST_EXACT_ROWS:  # Each draw takes long, and the others are nearly uniform there.
        rules = [rule for rule in rules if rule.by_root == rules[-1].by_root]
    return [rule.sizes(network) for rule in rules]


class _Contest:
    def __init__(self, draws: Draws, truths: Sequence[Network]) -> None:
        self._draws = draws
        self._truths = truths
        self._candidates: dict[tuple[str, bytes], _Candidate] = {}

    def tried(self, name: str, wanted: Ints) -> _Candidate:
        """Rules that come to the same sizes are one candidate."""
        sizes = self._draws.allowed(wanted)
        key = name, sizes.tobytes()
        if key not in self._candidates:
            drawn = self._draws.of(sizes, _PICKS[name], _DRAWS_TO_CHOOSE, _STEPS_TO_CHOOSE)
            trials = [scored(name, drawn, truth, _EFFORT_TO_CHOOSE) for truth in self._truths]
            self._candidates[key] = _Candidate(name, sizes, trials)
        return self._candidates[key]

    def best(self, candidates: list[_Candidate], truth: int) -> Shuffle:
        distinct = {id(each): each for each in candidates}.values()
        ranked = sorted(distinct, key=lambda each: loss_of(each.trials[truth]))
        reach = _WITHIN_REACH * loss_of(ranked[0].trials[truth])
        finalists = [each for each in ranked[:_FINALISTS] if loss_of(each.trials[truth]) <= reach]
        return min((self._in_full(each, truth) for each in finalists), key=lambda rival: loss_of(rival.figures))

    def _in_full(self, candidate: _Candidate, truth: int) -> Shuffle:
        name, sizes, trials = candidate
        figures = trials[truth]
        if figures.draws == _DRAWS_TO_CHOOSE:  # With fewer, there is no time for more.
            most = MOST_DRAWS if truth == 0 else _DRAWS_FOR_OTHER_TRUTHS
            figures = scored(name, self._draws.of(sizes, _PICKS[name], most), self._truths[truth])
        return Shuffle(figures, sizes)
