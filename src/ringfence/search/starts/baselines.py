"""What people do without a search: shuffle sharding, plain partitioning, and a full mesh."""

import heapq

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, quorums_of
from ringfence.model.pools import pools_of
from ringfence.search.constraints.rules import Rules, rules_of
from ringfence.search.phases.packing import Packed, needs_packing, placed_in_turn
from ringfence.search.starts.first_plan import Pick, draw_shards


def shuffle(network: Network, rules: Rules, sizes: Ints, seed: int, draw: int = 0, pick: Pick = Pick.ANY) -> Packed:
    """Shards of these sizes drawn at random, within the rules on zones, pools, pins and forbidden links.

    They keep to the limits on overlap and users too, until no more will fit.
    """
    stream = new_stream(seed, draw)
    drawn = draw_shards(network, rules, sizes, stream, pick)
    return placed_in_turn(network, rules, drawn, stream) if needs_packing(rules) else Packed(drawn, len(drawn))


def rules_for_fresh_draws(network: Network, constraints: Constraints) -> Rules:
    """The rules that random shards keep to, without the links of a previous plan."""
    kept = {name: getattr(constraints, name) for name in ("spread_zones", "pin", "forbid", "max_overlap")}
    return rules_of(network, Constraints(**kept))


def zones_in_turn(zone: Indices) -> Ints:
    """An order of some targets, given their zones, in which any few neighbours are in different ones."""
    by_zone = np.argsort(zone, kind="stable")
    rank_in_zone = np.arange(len(zone)) - np.searchsorted(zone[by_zone], zone[by_zone])
    return by_zone[np.argsort(rank_in_zone, kind="stable")]


def cell_size(network: Network, constraints: Constraints) -> int:
    """What plain partitioning would use."""
    return constraints.shard_size or int(quorums_of(network).max())


def partition(network: Network, size: int = 1) -> Assignment:
    """Separate cells of ``size`` targets from different zones, or as many as a pool has."""
    pools = pools_of(network)
    owners = [np.zeros(0, np.int64)]
    members = [np.zeros(0, np.int64)]
    for pool in np.intersect1d(pools.of_row, pools.of_target):
        rows = np.flatnonzero(pools.of_row == pool)
        targets = np.flatnonzero(pools.of_target == pool)
        each = min(size, len(targets))
        in_turn = targets[zones_in_turn(network.targets.zone_index[targets])]
        cells = in_turn[: len(targets) // each * each].reshape(-1, each)
        chosen = _balanced(network.access_points.share[rows], network.targets.share[cells].min(axis=1))
        owners.append(np.repeat(rows, each))
        members.append(cells[chosen].ravel())
    return Assignment(network, np.concatenate(owners), np.concatenate(members))


def _balanced(traffic: Floats, capacity: Floats) -> Ints:
    """Each row's cell. The busiest go first, to the idlest."""
    # Each cell's load, its number of members (to break ties), and its index.
    idlest = [(0.0, 0, cell) for cell in range(len(capacity))]
    busiest_first = np.argsort(-traffic, kind="stable")
    room = capacity.tolist()
    cells = []
    for share in traffic[busiest_first].tolist():
        load, members, cell = idlest[0]
        heapq.heapreplace(idlest, (load + share / room[cell], members + 1, cell))
        cells.append(cell)
    chosen = np.empty(len(traffic), np.int64)
    chosen[busiest_first] = cells
    return chosen


def mesh(network: Network) -> Assignment:
    """For every access point, every target of its pool."""
    pools = pools_of(network)
    widths = np.bincount(pools.of_target, minlength=len(pools.names))
    sizes = widths[pools.of_row]
    require_link_count(int(sizes.sum()))
    owners = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(owners)) - offsets_of(sizes)[owners]
    by_pool = np.argsort(pools.of_target, kind="stable")
    return Assignment(network, owners, by_pool[offsets_of(widths)[pools.of_row[owners]] + place])
