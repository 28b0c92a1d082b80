"""First plans that keep each group on a few targets.

A group's event takes down every target that any member has. Moving one member off a target gains nothing until the last
has gone, so annealing does not find its way to such plans, though it keeps them once it is there.
"""

from collections.abc import Iterator

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.constraints.rules import Rules
from ringfence.search.starts.first_plan import allowed_sizes, guided_plan

_BREADTHS = (0.5, 1.0, 2.0)  # Of a group's fair part of the targets. Above 1, groups must overlap.
_BUSY = 0.25  # Of the limit on load, on each of its targets.
_MOST_NOISE = 10.0  # Fair shares. With no limit on load, members draw their targets at random.
_ROOM_TO_DIFFER = 0.7  # Members that may choose their size start on this part of their group's targets.


def confined_plans(network: Network, rules: Rules, usual_sizes: Ints, seed: int) -> Iterator[Assignment]:
    """One for each breadth that gives other footprints. None if no group has a risk and several members."""
    rows = network.access_points
    width = len(network.targets)
    group = np.where(rows.group_compromise > 0, rows.group_index, -1)
    members = np.bincount(group + 1, minlength=len(rows.group_risk) + 1)[1:]
    group[np.append(members, 0)[group] < 2] = -1
    if group.max() < 0:
        return
    is_member = group >= 0
    groups = len(members)
    traffic = np.bincount(group[is_member], rows.share[is_member], groups).astype(np.float64)
    needed = np.ceil(traffic * width / rules.load.most).astype(np.int64)
    np.maximum.at(needed, group[is_member], rules.sizes.least[is_member])
    fair = width * (traffic + members / len(rows)) / 2

    # A busy row with no group needs targets that the groups leave alone, so it counts as a group of one.
    is_busy = ~is_member & (rules.load.peak * width > _BUSY * rules.load.most * usual_sizes)
    group[is_busy] = groups + np.arange(is_busy.sum())
    traffic = np.append(traffic, rows.share[is_busy])
    tried = set()
    for breadth in _BREADTHS:
        counts = np.where(members > 1, np.maximum(np.round(breadth * fair).astype(np.int64), needed), 0).clip(0, width)
        if counts.tobytes() not in tried:
            tried.add(counts.tobytes())
            footprints = _footprints(network, rules, np.append(counts, usual_sizes[is_busy]), traffic)
            sizes = _sizes_within(rules, np.append(counts, np.zeros(is_busy.sum() + 1, np.int64))[group], usual_sizes)
            yield _confined(network, rules, group, footprints, sizes, seed)


def _sizes_within(rules: Rules, counts: Ints, usual_sizes: Ints) -> Ints:
    """``counts`` are of each row's group's targets."""
    roomy = np.minimum(counts, np.maximum(np.ceil(_ROOM_TO_DIFFER * counts).astype(np.int64), 2))
    return allowed_sizes(rules, np.where(counts > 0, np.minimum(usual_sizes, roomy), usual_sizes))


def _footprints(network: Network, rules: Rules, counts: Ints, traffic: Floats) -> list[Ints]:
    """The busiest group first takes the targets that have the least load, from the zones in turn."""
    load = np.zeros(len(network.targets))
    zone = rules.zones.of_target
    random = np.random.default_rng(0)
    footprints = [np.empty(0, np.int64)] * len(counts)
    for group in sorted(np.flatnonzero(counts).tolist(), key=lambda each: -traffic[each]):
        by_zone = np.lexsort((random.random(len(load)), load, zone))
        rank_in_zone = np.arange(len(load)) - np.searchsorted(zone[by_zone], zone[by_zone])
        footprints[group] = chosen = by_zone[np.lexsort((load[by_zone], rank_in_zone))][: counts[group]]
        load[chosen] += traffic[group] / max(len(chosen), 1) * rules.load.per_traffic[chosen]
    return footprints


def _confined(
    network: Network, rules: Rules, group: Ints, footprints: list[Ints], sizes: Ints, seed: int
) -> Assignment:
    """Each member is offered its group's targets first, the idlest before the others."""
    random = np.random.default_rng(seed)
    load = np.zeros(len(network.targets))
    noise = min(rules.load.most - 1, _MOST_NOISE)
    offered = [np.empty(0, np.int64)] * len(group)
    for row in np.argsort(-rules.load.peak, kind="stable").tolist():
        if group[row] >= 0 and sizes[row]:
            footprint = footprints[group[row]]
            offered[row] = footprint[np.argsort(load[footprint] + noise * random.random(len(footprint)))]
            taken = offered[row][: sizes[row]]
            load[taken] += rules.load.traffic[row] / sizes[row] * rules.load.per_traffic[taken]
    return guided_plan(network, rules, sizes, offered, seed)
