"""A first plan in which shards coincide or keep apart, for rules that tolerate the loss of few targets.

Under such a rule, a neighbour that shares a few targets is as dangerous as one that shares them all. Wide shards then
do best with few neighbours, and no change of one link leads there.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.constraints.rules import Rules
from ringfence.search.starts.baselines import zones_in_turn
from ringfence.search.starts.first_plan import guided_plan

_TINY = 1e-12  # Rows with no risk or no traffic still need a place in the order.


def cell_plan(network: Network, rules: Rules, sizes: Ints, seed: int) -> Assignment:
    """Each pool's targets stand in a line, and a shard is a stretch of it that starts at a multiple of its size."""
    offered = [np.empty(0, np.int64)] * len(sizes)
    for pool in np.unique(rules.pools.of_row):
        rows = np.flatnonzero((rules.pools.of_row == pool) & (sizes > 0))
        targets = np.flatnonzero(rules.pools.of_target == pool)
        line = targets[zones_in_turn(network.targets.zone_index[targets])]
        wanted = _positions(network, rules, rows) * len(line)
        load = np.zeros(len(line))
        for index in np.argsort(-rules.load.traffic[rows], kind="stable"):
            row = rows[index]
            size = sizes[rows[index]]
            after = load + rules.load.traffic[row] / size * rules.load.per_traffic[line]
            starts = np.minimum(np.arange(0, len(line), size), len(line) - size)
            overload = (sliding_window_view(after, size)[starts].max(axis=1) - rules.load.most).clip(0)
            start = starts[np.lexsort((abs(starts + size / 2 - wanted[index]), overload))[0]]
            offered[row] = line[start : start + size]
            load[start : start + size] = after[start : start + size]
    return guided_plan(network, rules, sizes, offered, seed)


def _positions(network: Network, rules: Rules, rows: Ints) -> Floats:
    """From 0 to 1, in order of risk over traffic.

    A cell's collateral is about its risk times its traffic, so cells get equal sums of the root of that product.
    """
    access_points = network.access_points
    risk = (access_points.compromise * access_points.exposure + access_points.group_compromise)[rows] + _TINY
    traffic = access_points.share[rows] + _TINY
    room = np.sqrt(risk * traffic) / np.sqrt(risk * traffic).sum()
    if rules.load.most < np.inf:
        room = (room + traffic / traffic.sum()) / 2
    order = np.argsort(risk / traffic, kind="stable")
    positions = np.empty(len(rows))
    positions[order] = np.cumsum(room[order]) - room[order] / 2
    return positions
