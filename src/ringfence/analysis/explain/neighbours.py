"""One access point or target, and those whose fate is tied to it."""

import logging
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ringfence.analysis.explain.cut_sets import CutSet, likeliest_cuts
from ringfence.analysis.narration import timed
from ringfence.analysis.scenarios.what_if import what_if
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.evaluation.hazards import down_chances, hazards_of
from ringfence.model.assignment import link_loads
from ringfence.model.errors import InputError, unknown_name
from ringfence.model.results import Plan

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShardDetail:
    """``overlaps`` has the number of targets that each neighbour shares, most first. The ``cut_sets`` are the
    likeliest with up to six events; if not ``complete``, the search for them was cut short."""

    shard: tuple[str, ...]
    overlaps: dict[str, int]
    cut_sets: tuple[CutSet, ...]
    complete: bool


@dataclass(frozen=True)
class TargetDetail:
    """``dependants`` has each user's part of the load, most first; ``cut_off`` cannot do without it."""

    down: float
    load: float
    dependants: dict[str, float]
    cut_off: tuple[str, ...]
    blocking_if_down: float


def explain_access_point(plan: Plan, name: str) -> ShardDetail:
    """Its shard, who shares it, and the likeliest ways to lose it."""
    rows = plan.network.access_points
    assignment = plan.assignment
    if name not in rows.position:
        raise InputError(unknown_name("access point", name, rows.names))
    row = rows.position[name]
    patterns: defaultdict[int, int] = defaultdict(int)
    for place, target in enumerate(assignment.shard(row)):
        for owner in assignment.owners[assignment.members == target].tolist():
            patterns[owner] |= 1 << place
    patterns.pop(row, None)
    order = sorted(patterns, key=lambda other: (-patterns[other].bit_count(), -rows.compromise[other], other))
    with timed(_log, "Searching for the likeliest ways to be cut off"):
        cut_sets, complete = likeliest_cuts(plan, row, patterns)
    return ShardDetail(
        assignment[name], {rows.names[other]: patterns[other].bit_count() for other in order}, cut_sets, complete
    )


def explain_target(plan: Plan, name: str) -> TargetDetail:
    """Who depends on it, and what losing it would cost."""
    rows = plan.network.access_points
    targets = plan.network.targets
    assignment = plan.assignment
    if name not in targets.position:
        raise InputError(unknown_name("target", name, targets.names))
    target = targets.position[name]
    users = assignment.owners[assignment.members == target]
    load = link_loads(assignment)[assignment.members == target]
    is_cut_off = cut_off_by(plan.network, assignment, np.arange(len(targets)) == target)
    return TargetDetail(
        down=float(down_chances(hazards_of(plan.network, assignment))[target]),
        load=float(assignment.loads[target]),
        dependants={rows.names[users[index]]: float(load[index]) for index in np.argsort(-load, kind="stable")},
        cut_off=tuple(rows.names[user] for user in users if is_cut_off[user]),
        blocking_if_down=what_if(plan, down=[name]).after.blocking,
    )
