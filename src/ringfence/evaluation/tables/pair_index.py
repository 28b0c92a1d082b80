"""A shortcut for large fleets, in which a shard meets thousands of hazards but only a few of them twice.

An index by pair of targets finds those few. All the others hit one target, so their total rate is that target's
less the few. Where that subtraction would lose digits, the shard is scanned in full after all.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.cut_off import build_table, tolerated_by
from ringfence.evaluation.hazards import Hazards, rate_of
from ringfence.evaluation.tables.cohorts import Cohorts, Workspace, add_fellow_members, fill_down_table
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of

_MOST_PAIRS_PER_LINK = 8  # Keeps the index's memory in proportion to the links.
_SHORTEST_LIST = 50  # A target with fewer hazards is quicker to scan.
_LEAST_REMAINDER = 1 / 16  # A subtraction that leaves this much loses four bits.


class PairIndex(NamedTuple):
    """A hash table. Bucket ``b`` has the entries from ``starts[b]``, each a hazard and one pair that it hits."""

    starts: Ints
    pair: Ints
    hazard: Indices
    rate: Floats
    total_rate: Floats


def suits_an_index(hazards: Hazards) -> bool:
    """Not where it would not pay, or where some hazard may spare its targets."""
    degree = np.diff(hazards.starts)
    links = len(hazards.listed)
    pairs = _pairs_in(np.bincount(hazards.listed))
    is_sparse = 0 < pairs <= _MOST_PAIRS_PER_LINK * links and 8 * pairs < len(degree) * links
    return bool(is_sparse and degree.mean() >= _SHORTEST_LIST and not (hazards.rates < 0).any())


def _pairs_in(sizes: Ints) -> int:
    return int((sizes * (sizes - 1) // 2).sum())


def pair_index(hazards: Hazards) -> PairIndex:
    degree = np.diff(hazards.starts)
    width = len(degree)
    sizes = np.bincount(hazards.listed, minlength=len(hazards.probability))
    pairs = _pairs_in(sizes)
    by_hazard = np.sort(hazards.listed * np.int64(width) + np.repeat(np.arange(width), degree)) % width
    totals = np.array(
        [hazards.rates[start:stop].sum() for start, stop in zip(hazards.starts, hazards.starts[1:], strict=False)]
    )
    index = PairIndex(
        np.zeros(min(width * width, pairs) + 2, np.int64),
        np.empty(pairs, np.int64),
        np.empty(pairs, np.int32),
        rate_of(hazards.probability),
        totals,
    )
    _fill_index(index, offsets_of(sizes), by_hazard)
    return index._replace(starts=index.starts[:-1])


@kernel
def _fill_index(index: PairIndex, starts: Ints, targets: Ints) -> None:
    """A counting sort. The cursors start one place ahead, and so end up as the buckets' starts."""
    width = len(index.total_rate)
    buckets = len(index.starts) - 2
    for is_placing in range(2):
        for hazard in range(len(starts) - 1):
            for second in range(starts[hazard], starts[hazard + 1]):
                for first in range(starts[hazard], second):
                    pair = targets[first] * width + targets[second]
                    cursor = pair % buckets + 2 - is_placing
                    if is_placing:
                        index.pair[index.starts[cursor]] = pair
                        index.hazard[index.starts[cursor]] = hazard
                    index.starts[cursor] += 1
        if not is_placing:
            for bucket in range(1, buckets + 2):
                index.starts[bucket] += index.starts[bucket - 1]


@kernel
def cut_off_by_pairs(
    index: PairIndex, hazards: Hazards, cohorts: Cohorts, chosen: Ints, work: Workspace, cut_off: Floats
) -> None:
    for cohort in chosen:
        members = cohorts.members[cohorts.starts[cohort] : cohorts.starts[cohort + 1]]
        first = members[0]
        group = cohorts.group[members[0]]
        shard = cohorts.targets[cohorts.shard_starts[first] : cohorts.shard_starts[first + 1]]
        if len(shard) >= 2 and _rates_by_pairs(index, shard, members, len(cut_off) + group if group >= 0 else -1, work):
            tolerated = tolerated_by(hazards.rule, first, len(shard))
            build_table(hazards.rule, shard, tolerated, work.rate_by_pattern, work.down)
        else:
            fill_down_table(hazards, shard, members, group, len(cut_off), work)
        add_fellow_members(hazards, len(shard), members, np.bool_(False), work, cut_off)


@kernel
def _rates_by_pairs(index: PairIndex, shard: Indices, members: Ints, own_group: int, work: Workspace) -> bool:
    """Fill ``work.rate_by_pattern``, if that can be done accurately."""
    width = len(index.total_rate)
    buckets = len(index.starts) - 1
    found = 0
    pattern = work.pattern
    rate_by_pattern = work.rate_by_pattern
    overlapping = work.partial
    shared = work.spare
    for second in range(len(shard)):
        shared[second] = 0.0
        for first in range(second):
            pair = as_int(shard[first]) * width + shard[second]
            for entry in range(index.starts[pair % buckets], index.starts[pair % buckets + 1]):
                if index.pair[entry] == pair:
                    hazard = index.hazard[entry]
                    if pattern[hazard] == 0:
                        overlapping[found] = hazard
                        found = found + 1
                    pattern[hazard] |= 1 << first | 1 << second
    for hazard in overlapping[:found]:
        for place in range(len(shard)):
            if pattern[hazard] >> place & 1:
                shared[place] += index.rate[hazard]
    for hazard in members:
        pattern[hazard] = 0
    if own_group >= 0:
        pattern[own_group] = 0

    is_accurate = True
    for place, target in enumerate(shard):
        is_accurate &= index.total_rate[target] - shared[place] >= _LEAST_REMAINDER * index.total_rate[target]
    for hazard in overlapping[:found]:
        if is_accurate:
            rate_by_pattern[pattern[hazard]] += index.rate[hazard]
        pattern[hazard] = 0
    if is_accurate:
        for place, target in enumerate(shard):
            rate_by_pattern[1 << place] = index.total_rate[target] - shared[place]
    return is_accurate
