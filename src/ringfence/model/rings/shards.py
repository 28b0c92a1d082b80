"""Between the sizes on a network's ring and its links. In arrays of sizes, ``WHOLE`` stands for 0."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ringfence.model.arguments import require_type
from ringfence.model.arrays import Indices, Ints
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.columns import UNSET
from ringfence.model.errors import InputError, listed, warn
from ringfence.model.network import Network
from ringfence.model.rings.ring import Ring
from ringfence.model.rings.systems import SAFE_SHRINKING
from ringfence.model.rings.walk import NEVER, WHOLE, joining_sizes

_CELLS_AT_ONCE = 4_000_000  # Rows times units, so that a walk takes little memory.


def ring_shards(network: Network) -> Assignment:
    """The shards that a network's ring gives, at the sizes that are in force."""
    sizes = sizes_in(require_type("`network`", network, Network))
    largest = int(sizes[sizes < WHOLE].max(initial=0))
    return shards_at(network, joining_sizes_in(network, largest), sizes)


def ring_of(network: Network) -> Ring:
    if network.ring is None:
        raise InputError("This network has no ring; make it with the targets that read_ring gives.")
    return network.ring


def sizes_in(network: Network) -> Ints:
    ring = ring_of(network)
    return np.array([ring.size_of(name) or WHOLE for name in network.access_points.names])


def sizes_by_name(network: Network) -> dict[str, int]:
    ring = ring_of(network)
    return {name: ring.size_of(name) for name in network.access_points.names}


def size_limits(network: Network, shard_size: int | None) -> tuple[Ints, Ints]:
    """The least and the most, by row. A ``shard_size`` is for those with no limit of their own."""
    rows = network.access_points
    is_usual = (rows.min_targets == UNSET) & (rows.max_targets == UNSET) & (shard_size is not None)
    least = np.where(rows.max_targets == 0, WHOLE, np.maximum(rows.min_targets, 1))
    most = np.where(rows.max_targets > 0, rows.max_targets, WHOLE)
    return np.where(is_usual, shard_size or 0, least), np.where(is_usual, shard_size or 0, most)


def with_sizes(network: Network, sizes: Ints) -> Network:
    by_name = dict(zip(network.access_points.names, (sizes % WHOLE).tolist(), strict=True))
    return replace(network, ring=replace(ring_of(network), sizes=by_name))


def joining_sizes_in(network: Network, largest: int) -> Indices:
    """``joining_sizes``, by row and target."""
    ring = ring_of(network)
    names = network.access_points.names
    units = [place for place, unit in enumerate(ring.units) for _ in unit.owners]
    targets = [network.targets.position[owner] for unit in ring.units for owner in unit.owners]
    joins_at = np.full((len(names), len(network.targets)), NEVER, np.int32)
    at_once = max(_CELLS_AT_ONCE // len(ring.units), 1)
    for first in range(0, len(names), at_once):
        rows = slice(first, first + at_once)
        joins_at[rows, targets] = joining_sizes(ring, names[rows], largest)[:, units]
    return joins_at


def shards_at(network: Network, joins_at: Indices, sizes: Ints) -> Assignment:
    has_joined = joins_at <= sizes[:, None]
    require_link_count(int(np.count_nonzero(has_joined)))
    return Assignment(network, *np.nonzero(has_joined))


def covering_size(ring: Ring) -> int:
    """The least that divides over the zones, and leaves nothing for a larger one to draw."""
    if ring.is_zone_aware:
        return len(ring.zones) * max(sum(unit.zone == zone for unit in ring.units) for zone in ring.zones)
    return sum(not ring.idle.issuperset(unit.owners) for unit in ring.units)


def warn_of_shrinking(ring: Ring, before: Mapping[str, int], after: Mapping[str, int]) -> None:
    if (steps := SAFE_SHRINKING.get((ring.system, ring.component))) is None:
        return
    covering = covering_size(ring)

    def draws(size: int) -> int:
        return -(-min(size or WHOLE, covering) // len(ring.zones))

    if shrunk := [name for name, size in after.items() if name in before and draws(size) < draws(before[name])]:
        warn(f"The shards of {listed(shrunk)} shrink. Done in one step, that hides recent data from queries. {steps}")
