"""Spreading each shard evenly: its counts in any two zones differ by at most one. Only its pool's zones count."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.model.arrays import Floats, Ints, offsets_of
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, require_zones
from ringfence.model.pools import PoolIndex
from ringfence.search.constraints.link_sets import Numbers

FEATURES = frozenset({"spread_zones"})
IMPOSSIBLE = -1


class Zones(NamedTuple):
    """Each pool numbers its own zones, whose ``sizes`` begin at ``starts[pool]``. Without ``spread_zones`` it has one.

    The kernels' ``in_zone`` is scratch, with an entry for each zone of the pool in question.
    """

    of_target: Numbers
    starts: Ints
    sizes: Ints


class ZoneCounts(NamedTuple):
    """How many of each zone's targets one access point must have, has already, and may have."""

    pinned: Ints
    kept: Ints
    available: Ints


def rule_of(network: Network, constraints: Constraints, pools: PoolIndex) -> Zones:
    require_zones(network, constraints)
    width = len(network.targets)
    zone = network.targets.zone_index if constraints.spread_zones else np.zeros(width, np.int32)
    keys = pools.of_target * np.int64(width) + zone
    pairs = np.union1d(
        keys, np.setdiff1d(np.arange(len(pools.names)), pools.of_target) * width
    )  # Even an empty pool has one.
    pair = np.searchsorted(pairs, keys)
    starts = offsets_of(np.bincount(pairs // width))
    return Zones((pair - starts[pools.of_target]).astype(np.uint32), starts, np.bincount(pair, minlength=len(pairs)))


def new_counts(zones: Zones) -> Ints:
    """Room for the ``in_zone`` of any pool."""
    return np.zeros(np.diff(zones.starts).max(), np.int64)


@inlined
def count_by_zone(zones: Zones, targets: Numbers, in_zone: Ints) -> None:
    in_zone[:] = 0
    for target in targets:
        in_zone[zones.of_target[target]] += 1


@kernel
def allows(zones: Zones, shard: Numbers, in_zone: Ints) -> bool:
    count_by_zone(zones, shard, in_zone)
    level = len(shard) // len(in_zone)
    for count in in_zone:  # noqa: SIM110 (Numba has no generators)
        if not level <= count <= level + 1:
            return False
    return True


@inlined
def price_place(zones: Zones, shard: Numbers, place: int, first: int, prices: Floats, in_zone: Ints) -> bool:
    """Returns whether the place may be left empty."""
    if len(in_zone) == 1:
        return True
    count_by_zone(zones, shard, in_zone)
    if place < len(shard):
        in_zone[zones.of_target[shard[place]]] -= 1
    fewest = len(shard)
    most = 0
    for count in in_zone:
        fewest = min(fewest, count)
        most = max(most, count)
    for index, zone in enumerate(zones.of_target[first : first + len(prices)]):
        if zone >= len(in_zone) or in_zone[zone] > fewest:
            prices[index] = np.inf
    return most - fewest <= 1


@kernel
def most_in_a_zone(in_zone: Ints, size: int) -> int:
    """While a shard is filled to ``size``, a zone that has this many can take no more."""
    level, higher = divmod(size, len(in_zone))  # ``higher`` zones end up with one more than ``level``.
    for count in in_zone:
        higher -= count > level
    return level + 1 if higher > 0 else level


@kernel
def links_to_add(counts: ZoneCounts, size: int) -> int:
    """The fewest new links that make an evenly spread shard of ``size``, or ``IMPOSSIBLE``."""
    level, higher = divmod(size, len(counts.kept))
    added = must_be_higher = can_be_higher = are_higher = 0
    for zone in range(len(counts.kept)):
        if counts.pinned[zone] > level + 1 or counts.available[zone] < level:
            return IMPOSSIBLE
        added += max(0, level - counts.kept[zone])
        must_be_higher += counts.pinned[zone] > level
        can_be_higher += counts.available[zone] > level
        are_higher += counts.kept[zone] > level
    return added + max(0, higher - are_higher) if must_be_higher <= higher <= can_be_higher else IMPOSSIBLE
