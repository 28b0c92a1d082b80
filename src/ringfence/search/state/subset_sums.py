"""Prices any change of shard in constant time, from sums over all sets of targets. For few targets only.

Shards and sets are bit masks. By inclusion–exclusion, the share of traffic that gets through is

    sum over non-empty sets U of  sign(U) · demand(U) · live(U)

where ``live`` is the chance that no hazard hits U, ``demand`` is the traffic (less DoS) of the shards that
contain U, and the sign is + for odd sets. ``served`` holds the sums of those terms over the subsets of each
set, and ``reach`` the same without the demand: the chance that the set has a live target.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats, Ints
from ringfence.model.checks.features import OUTAGES, PAPERS_MODEL
from ringfence.model.network import Network
from ringfence.search.state.masks import outages_of

SUPPORTS = PAPERS_MODEL | OUTAGES


class SubsetSums(NamedTuple):
    """``live`` and ``background`` carry the sign; the latter is ``live`` with no access point placed."""

    background: Floats
    live: Floats
    demand: Floats
    served: Floats
    reach: Floats


def new_sums(network: Network, order: int | None = None) -> SubsetSums:
    """With ``order``, sets of more targets than that are dropped: the truncated expansion."""
    targets = network.targets
    sets = np.arange(1 << len(targets))
    background = np.where(np.bitwise_count(sets) % 2, 1.0, -1.0)
    background[(sets == 0) | (np.bitwise_count(sets) > (order or len(targets)))] = 0.0
    for chance, mask in zip(*outages_of(network), strict=True):
        background[sets & mask != 0] *= 1 - chance
    return SubsetSums(background, *np.zeros((4, len(sets))))


@kernel
def rebuild(sums: SubsetSums, shards: Ints, safe: Floats, weight: Floats) -> None:
    """Start afresh from ``shards``. ``safe`` is 1 - compromise, and ``weight`` is traffic less DoS."""
    safe_by_shard = sums.served
    weight_by_shard = sums.reach
    for subset in range(len(sums.live)):
        sums.live[subset] = sums.background[subset]
        sums.demand[subset] = 0.0
        safe_by_shard[subset] = 1.0
        weight_by_shard[subset] = 0.0
    for row, shard in enumerate(shards):
        safe_by_shard[shard] *= safe[row]
        weight_by_shard[shard] += weight[row]
    for shard in range(1, len(sums.live)):
        if safe_by_shard[shard] != 1.0 or weight_by_shard[shard] != 0.0:
            shift(sums, 0, shard, safe_by_shard[shard], weight_by_shard[shard])
    resum(sums)


@kernel
def gain_of_shift(sums: SubsetSums, old: int, new: int, safe: float, weight: float) -> float:
    """The traffic gained if an access point goes from shard ``old`` to ``new``.

    Two access points swapping shards is such a shift too, with the ratio of their ``safe`` and the
    difference of their ``weight``.
    """
    served = sums.served
    reach = sums.reach
    everything = len(sums.served) - 1
    untouched = served[everything & ~(old | new)]
    freed = served[everything & ~new] - untouched - weight * reach[old & ~new]
    exposed = served[everything & ~old] - untouched + weight * reach[new & ~old]
    gain: float = (1.0 / safe - 1.0) * freed + (safe - 1.0) * exposed + weight * (reach[new] - reach[old])
    return gain


@kernel
def shift(sums: SubsetSums, old: int, new: int, safe: float, weight: float) -> None:
    """Make that change. ``resum`` must follow before the next price."""
    live = sums.live
    demand = sums.demand
    undo = 1.0 / safe if old else 1.0
    for subset in range(len(live)):
        live[subset] *= (undo if subset & old else 1.0) * (safe if subset & new else 1.0)
        demand[subset] += (0.0 if subset & ~new else weight) - (0.0 if subset & ~old else weight)


@kernel
def resum(sums: SubsetSums) -> None:
    live = sums.live
    demand = sums.demand
    served = sums.served
    reach = sums.reach
    for subset in range(len(live)):
        served[subset] = live[subset] * demand[subset]
    for subset in range(len(live)):
        reach[subset] = live[subset]
    sum_over_subsets(served)
    sum_over_subsets(reach)


@kernel
def sum_over_subsets(values: Floats) -> None:
    """The zeta transform, in place, two bits at a time."""
    size = len(values)
    bit = 1
    if size >= 16:  # The lowest four bits in loops of a fixed length, which the compiler unrolls.
        for start in range(0, size, 16):
            for offset in range(4):
                _sum_two_bits(values, start + 4 * offset, 1)
            for offset in range(4):
                _sum_two_bits(values, start + offset, 4)
        bit = 16
    while 4 * bit <= size:
        for start in range(0, size, 4 * bit):
            for offset in range(bit):
                _sum_two_bits(values, start + offset, bit)
        bit *= 4
    if bit < size:
        for subset in range(bit):
            values[np.uint64(subset + bit)] += values[subset]


@kernel
def _sum_two_bits(values: Floats, subset: int, bit: int) -> None:
    """Over the four sets that differ from ``subset`` only in ``bit`` and the next."""
    none = np.uint64(subset)
    step = np.uint64(bit)
    low = none + step
    high = none + step + step
    both = none + step + step + step
    first = values[none]
    second = values[low]
    third = values[high]
    values[low] = first + second
    values[high] = first + third
    values[both] = (first + second) + (third + values[both])
