"""One access point or target, and those whose fate is tied to it."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ringfence.analysis.what_if import what_if
from ringfence.evaluation.hazards import down_chances, hazards_of
from ringfence.model.assignment import link_loads
from ringfence.model.errors import InputError, unknown_name
from ringfence.model.results import Plan

LARGEST_CUT_SET = 6
_CUT_SETS, _MOST_STEPS = 5, 300_000


@dataclass(frozen=True)
class CutSet:
    """Events that together take a whole shard down, and the chance of that. Each is a kind and a name: a
    ``compromise``, a ``group`` event, a target's ``failure`` or a ``zone`` outage."""

    events: tuple[tuple[str, str], ...]
    chance: float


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
    """``dependants`` has each user's part of the load, most first; ``cut_off`` have no other target."""

    down: float
    load: float
    dependants: dict[str, float]
    cut_off: tuple[str, ...]
    blocking_if_down: float


def explain_access_point(plan: Plan, name: str) -> ShardDetail:
    """Its shard, who shares it, and the likeliest ways to lose it."""
    rows, assignment = plan.network.access_points, plan.assignment
    if name not in rows.position:
        raise InputError(unknown_name("access point", name, rows.names))
    row = rows.position[name]
    patterns: defaultdict[int, int] = defaultdict(int)
    for place, target in enumerate(assignment.shard(row)):
        for owner in assignment.owners[assignment.members == target].tolist():
            patterns[owner] |= 1 << place
    patterns.pop(row, None)
    order = sorted(patterns, key=lambda other: (-patterns[other].bit_count(), -rows.compromise[other], other))
    cut_sets, complete = _likeliest_cuts(_events(plan, row, patterns), len(assignment.shard(row)))
    return ShardDetail(
        assignment[name], {rows.names[other]: patterns[other].bit_count() for other in order}, cut_sets, complete
    )


def explain_target(plan: Plan, name: str) -> TargetDetail:
    """Who depends on it, and what losing it would cost."""
    (rows, targets), assignment = (plan.network.access_points, plan.network.targets), plan.assignment
    if name not in targets.position:
        raise InputError(unknown_name("target", name, targets.names))
    target = targets.position[name]
    users = assignment.owners[assignment.members == target]
    load = link_loads(assignment)[assignment.members == target]
    return TargetDetail(
        down=float(down_chances(hazards_of(plan.network, assignment))[target]),
        load=float(assignment.loads[target]),
        dependants={rows.names[users[index]]: float(load[index]) for index in np.argsort(-load, kind="stable")},
        cut_off=tuple(rows.names[user] for user in users if assignment.sizes[user] == 1),
        blocking_if_down=what_if(plan, down=[name]).after.blocking,
    )


class _Event(NamedTuple):
    """``takes`` has the chance that the event, if it happens, takes each place of the shard that it reaches."""

    label: tuple[str, str]
    chance: float
    takes: dict[int, float]

    @property
    def pattern(self) -> int:
        return sum(1 << place for place in self.takes)


def _events(plan: Plan, row: int, patterns: dict[int, int]) -> list[_Event]:
    rows, targets, shard = plan.network.access_points, plan.network.targets, plan.assignment.shard(row)
    events, groups = [], dict[str, _Event]()
    for other, pattern in patterns.items():
        takes = {
            place: float(rows.exposure[other])
            for place in range(len(shard))
            if pattern >> place & 1 and rows.exposure[other]
        }
        events.append(_Event(("compromise", rows.names[other]), float(rows.compromise[other]), takes))
        if (group := rows.group[other]) not in ("", rows.group[row]):
            joint = groups.setdefault(group, _Event(("group", group), float(rows.group_compromise[other]), {})).takes
            joint.update({place: 1 - (1 - joint.get(place, 0)) * (1 - takes[place]) for place in takes})
    events += groups.values()
    events += [
        _Event(("failure", targets.names[target]), float(targets.failure[target]), {place: 1.0})
        for place, target in enumerate(shard)
    ]
    for zone in targets.zones:
        takes = {place: 1.0 for place, target in enumerate(shard) if targets.zone[target] == zone}
        events.append(_Event(("zone", zone), plan.network.zone_failure, takes))

    # Among events with the same reach, only the likeliest few can be in the likeliest few sets.
    alike = defaultdict(list)
    for event in sorted(events, key=lambda event: -event.chance):
        if event.chance and event.takes:
            alike[tuple(sorted(event.takes.items()))].append(event)
    return [event for group in alike.values() for event in group[:_CUT_SETS]]


def _likeliest_cuts(events: list[_Event], size: int) -> tuple[tuple[CutSet, ...], bool]:
    """Best-first search over minimal covers, by -ln(chance). A target costs at least its cheapest share of an event."""
    costs, patterns = [-math.log(event.chance) for event in events], [event.pattern for event in events]
    reaching = [[index for index, event in enumerate(events) if place in event.takes] for place in range(size)]
    if size == 0 or not all(reaching):
        return (), True
    floor = [min(costs[index] / len(events[index].takes) for index in indices) for indices in reaching]
    widest = max(len(event.takes) for event in events)
    queue, seen, steps = [(sum(floor), (1 << size) - 1, tuple[int, ...]())], set[tuple[int, ...]](), 0
    found: list[CutSet] = []
    while queue and steps < _MOST_STEPS:
        bound, left, chosen = heapq.heappop(queue)
        if len(found) == _CUT_SETS and math.exp(-bound) <= found[-1].chance * (1 + 1e-9):
            return tuple(found), True
        if left == 0:
            found = sorted([*found, _cut_set([events[index] for index in chosen], size)], key=lambda cut: -cut.chance)[
                :_CUT_SETS
            ]
            continue
        for index in reaching[(left & -left).bit_length() - 1]:
            steps += 1
            larger, rest = tuple(sorted((*chosen, index))), left & ~patterns[index]
            if (
                larger not in seen
                and rest.bit_count() <= widest * (LARGEST_CUT_SET - len(larger))
                and _is_minimal([patterns[each] for each in larger])
            ):
                seen.add(larger)
                covered = sum(floor[place] for place in events[index].takes if left >> place & 1)
                heapq.heappush(queue, (bound + costs[index] - covered, rest, larger))
    return tuple(found), not queue


def _is_minimal(patterns: list[int]) -> bool:
    once = twice = 0
    for pattern in patterns:
        once, twice = once | pattern, twice | once & pattern
    return all(pattern & ~twice for pattern in patterns)


def _cut_set(events: list[_Event], size: int) -> CutSet:
    all_taken = math.prod(1 - math.prod(1 - event.takes.get(place, 0) for event in events) for place in range(size))
    return CutSet(tuple(event.label for event in events), math.prod(event.chance for event in events) * all_taken)
