"""The likeliest ways for one access point to be cut off."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from operator import or_
from typing import NamedTuple

from ringfence.evaluation.cut_off import tolerated_losses
from ringfence.evaluation.partitions import failures_that_count, name_of_failure
from ringfence.model.results import Plan

LARGEST_CUT_SET = 6
_CUT_SETS = 5
_MOST_STEPS = 300_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class CutSet:
    """Events that together cut an access point off, and the chance of that. Each is a kind and a name: a
    ``compromise``, a ``group`` event, a target's ``failure`` or a ``zone`` outage."""

    events: tuple[tuple[str, str], ...]
    chance: float


class _Rule(NamedTuple):
    """A shard of ``size`` can lose ``tolerated`` places, in up to ``tolerated_zones`` of its ``zones``, each a mask."""

    size: int
    tolerated: int
    zones: tuple[int, ...]
    tolerated_zones: int

    def still_to_lose(self, lost: int) -> int:
        """The fewest further places whose loss would cut it off."""
        by_count = self.tolerated + 1 - lost.bit_count()
        zones_hit = sum(bool(lost & zone) for zone in self.zones)
        return min(by_count, self.tolerated_zones + 1 - zones_hit) if self.counts_zones else by_count

    @property
    def counts_zones(self) -> bool:
        return len(self.zones) > self.tolerated_zones


class _Event(NamedTuple):
    """``takes`` has the chance that the event, if it happens, takes each place of the shard that it reaches."""

    label: tuple[str, str]
    chance: float
    takes: dict[int, float]

    @property
    def pattern(self) -> int:
        return sum(1 << place for place in self.takes)


def likeliest_cuts(plan: Plan, row: int, patterns: dict[int, int]) -> tuple[tuple[CutSet, ...], bool]:
    """Given the places that each neighbour shares. Also says whether the search was complete."""
    network = plan.network
    shard = plan.assignment.shard(row)
    zones: defaultdict[str, int] = defaultdict(int)
    for place, target in enumerate(shard):
        zones["" if network.tolerate_zones is None else network.targets.zone[target]] |= 1 << place
    tolerated_zones = len(shard) if network.tolerate_zones is None else network.tolerate_zones
    rule = _Rule(len(shard), int(tolerated_losses(network, plan.assignment)[row]), (*zones.values(),), tolerated_zones)
    return ((), True) if rule.tolerated < 0 else _best_first(_events(plan, row, patterns), rule)


def _events(plan: Plan, row: int, patterns: dict[int, int]) -> list[_Event]:
    rows = plan.network.access_points
    targets = plan.network.targets
    shard = plan.assignment.shard(row)
    events = []
    groups = dict[str, _Event]()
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
    failures = failures_that_count(plan.network)
    events += [
        _Event(("failure", name_of_failure(plan.network, target)), float(failures[target]), {place: 1.0})
        for place, target in enumerate(shard)
        if failures[target]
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


class _Guide:
    """Steers the search. An event costs -ln(chance), and a place at least its cheapest share of an event."""

    def __init__(self, events: list[_Event], rule: _Rule) -> None:
        self.patterns = [event.pattern for event in events]
        self._rule = rule
        self._costs = [-math.log(event.chance) for event in events]
        self._reaching = [
            [index for index, event in enumerate(events) if place in event.takes] for place in range(rule.size)
        ]
        shares = [cost / len(event.takes) for cost, event in zip(self._costs, events, strict=True)]
        self._floor = [min((shares[index] for index in each), default=math.inf) for each in self._reaching]
        self._cheapest_first = sorted(range(rule.size), key=self._floor.__getitem__)
        self._cheapest_event = min(self._costs, default=0)
        self._widest = max((len(event.takes) for event in events), default=0)

    def worth_adding(self, lost: int) -> set[int]:
        """A cut leaves fewer places live than ``enough``, so it takes one of any so many."""
        rule = self._rule
        enough = rule.size if rule.counts_zones else rule.size - rule.tolerated
        places = islice((place for place in range(rule.size) if not lost >> place & 1), enough)
        return {index for place in places for index in self._reaching[place]}

    def least_cost(self, chosen: tuple[int, ...], lost: int) -> float:
        """Of any minimal cut set that holds the ``chosen``, which take ``lost``. Infinite if there can be none."""
        needed = self._rule.still_to_lose(lost)
        is_out_of_reach = needed > self._widest * (LARGEST_CUT_SET - len(chosen))
        if is_out_of_reach or not _is_minimal([self.patterns[each] for each in chosen], self._rule):
            return math.inf
        spent = sum(self._costs[each] for each in chosen)
        if needed <= 0:
            return spent
        places = islice((place for place in self._cheapest_first if not lost >> place & 1), needed)
        return spent + max(sum(self._floor[place] for place in places), self._cheapest_event)


def _best_first(events: list[_Event], rule: _Rule) -> tuple[tuple[CutSet, ...], bool]:
    """Grow the most promising set by one event, until none can beat those that were found."""
    guide = _Guide(events, rule)
    queue = [(0.0, 0, tuple[int, ...]())]
    seen = set[tuple[int, ...]]()
    steps = 0
    found: list[CutSet] = []
    while queue and steps < _MOST_STEPS:
        bound, lost, chosen = heapq.heappop(queue)
        if len(found) == _CUT_SETS and math.exp(-bound) <= found[-1].chance * (1 + _ROUNDING):
            return tuple(found), True
        if rule.still_to_lose(lost) <= 0:
            found.append(_cut_set([events[index] for index in chosen], rule))
            found = sorted(found, key=lambda cut: -cut.chance)[:_CUT_SETS]
            continue
        for index in guide.worth_adding(lost):
            steps += 1
            larger = tuple(sorted((*chosen, index)))
            now_lost = lost | guide.patterns[index]
            if larger not in seen and (least := guide.least_cost(larger, now_lost)) < math.inf:
                heapq.heappush(queue, (least, now_lost, larger))
            seen.add(larger)
    return tuple(found), not queue


def _is_minimal(patterns: list[int], rule: _Rule) -> bool:
    """Each event takes a place that no other does, and the others alone are not enough."""
    for index, pattern in enumerate(patterns):
        others = reduce(or_, patterns[:index] + patterns[index + 1 :], 0)
        if not pattern & ~others or rule.still_to_lose(others) <= 0:
            return False
    return True


def _cut_set(events: list[_Event], rule: _Rule) -> CutSet:
    """With partial exposure, the events may happen and still spare enough targets."""
    chances = {(0, 0): 1.0}  # By the places and the zones that are lost.
    for zone in rule.zones:
        in_zone = {0: 1.0}
        for place in {place for event in events for place in event.takes if zone >> place & 1}:
            taken = 1 - math.prod(1 - event.takes.get(place, 0) for event in events)
            before = in_zone
            in_zone = {
                lost: (1 - taken) * before.get(lost, 0) + taken * before.get(lost - 1, 0)
                for lost in range(len(before) + 1)
            }
        after: defaultdict[tuple[int, int], float] = defaultdict(float)
        for (lost, zones), chance in chances.items():
            for more, chance_of_more in in_zone.items():
                after[lost + more, zones + (more > 0)] += chance * chance_of_more
        chances = after
    cut_off = sum(
        chance for (lost, zones), chance in chances.items() if lost > rule.tolerated or zones > rule.tolerated_zones
    )
    return CutSet(tuple(event.label for event in events), math.prod(event.chance for event in events) * cut_off)
