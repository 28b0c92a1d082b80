"""What people do without a search: shuffle sharding, plain partitioning, and a full mesh."""

import heapq

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.constraints.rules import Rules, rules_of
from ringfence.search.first_plan import draw_shards


def shuffle(network: Network, rules: Rules, sizes: Ints, seed: int, draw: int = 0) -> Assignment:
    """Shards of these sizes drawn at random, within the rules on zones, pins and forbidden links."""
    return draw_shards(network, rules, sizes, new_stream(seed, draw), balance=False)


def rules_for_fresh_draws(network: Network, constraints: Constraints) -> Rules:
    """The rules on each shard, without the links of a previous plan."""
    fresh = Constraints(spread_zones=constraints.spread_zones, pin=constraints.pin, forbid=constraints.forbid)
    return rules_of(network, fresh)


def partition(network: Network, size: int = 1) -> Assignment:
    """Separate pools of ``size`` targets from different zones. The busiest go first, to the idlest pool."""
    rows, targets = network.access_points, network.targets
    by_zone = np.argsort(targets.zone_index, kind="stable")
    zone = targets.zone_index[by_zone]
    rank_in_zone = np.arange(len(targets)) - np.searchsorted(zone, zone)
    pools = by_zone[np.argsort(rank_in_zone, kind="stable")][: len(targets) // size * size].reshape(-1, size)
    capacity = targets.share[pools].min(axis=1).tolist()

    # Each pool's load, its number of members (to break ties), and its index.
    idlest = [(0.0, 0, pool) for pool in np.argsort(np.negative(capacity), kind="stable").tolist()]
    heapq.heapify(idlest)
    busiest_first, chosen = np.argsort(-rows.share, kind="stable"), []
    for share in rows.share[busiest_first].tolist():
        load, members, pool = idlest[0]
        heapq.heapreplace(idlest, (load + share / capacity[pool], members + 1, pool))
        chosen.append(pool)
    return Assignment(network, np.repeat(busiest_first, size), pools[chosen].ravel())


def mesh(network: Network) -> Assignment:
    """Every target for every access point."""
    rows, width = len(network.access_points), len(network.targets)
    require_link_count(rows * width)
    return Assignment(network, np.repeat(np.arange(rows), width), np.tile(np.arange(width), rows))
