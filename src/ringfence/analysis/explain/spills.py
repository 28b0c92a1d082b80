"""Which single events overload which targets."""

from dataclasses import dataclass

import numpy as np

from ringfence.analysis.scenarios.survivors import Strain, strain_on
from ringfence.evaluation.certainties import certainly_cut_off
from ringfence.evaluation.hazards import hazard_chances
from ringfence.evaluation.overload.lone_events import scan
from ringfence.evaluation.partitions import first_owners, name_of_failure
from ringfence.model.arrays import Flags
from ringfence.model.names import named
from ringfence.model.results import Plan

_STEPS = 1e9  # About a second.
_MOST_SPILLS = 8
_TRIED_IN_FULL = 3 * _MOST_SPILLS  # The scan may have seen only some periods, and takes no account of what is certain.


@dataclass(frozen=True)
class Spill:
    """If just this event happens, and takes down all that it can, the ``overloaded`` targets ``shed`` this much.

    ``kind`` is ``compromise``, ``group``, ``failure`` or ``zone``.
    """

    kind: str
    name: str
    chance: float
    shed: float
    overloaded: dict[str, Strain]


@dataclass(frozen=True)
class Spills:
    """``calm`` has the targets that are overloaded with no event. ``worst`` are the events that add most to that.

    In a large fleet only the likeliest culprits are tried, and it is not ``complete``.
    """

    calm: dict[str, Strain]
    worst: tuple[Spill, ...]
    complete: bool


def spills_of(plan: Plan) -> Spills | None:
    """None if targets never fill."""
    network = plan.network
    if network.utilization is None:
        return None
    is_lost, _, is_down = certainly_cut_off(network, plan.assignment)
    calm = _overloaded(plan, is_down, is_lost)
    calm_shed = sum(each.shed for each in calm.values())
    chances = hazard_chances(network)
    scanned = scan(network, plan.assignment, np.where(chances < 1, chances, 0.0), _STEPS)
    stakes = chances[scanned.events] * (scanned.shed - scanned.shed_if_calm)
    found = []
    for event in scanned.events[np.argsort(-stakes, kind="stable")[:_TRIED_IN_FULL]].tolist():
        kind, name, takes_down, silences = _event(plan, event)
        overloaded = _overloaded(plan, is_down | takes_down, is_lost | silences)
        found.append(
            Spill(kind, name, float(chances[event]), sum(each.shed for each in overloaded.values()), overloaded)
        )
    found.sort(key=lambda spill: spill.chance * (calm_shed - spill.shed))
    return Spills(calm, tuple(spill for spill in found[:_MOST_SPILLS] if spill.shed > calm_shed), scanned.is_whole)


def _overloaded(plan: Plan, is_down: Flags, is_silent: Flags) -> dict[str, Strain]:
    strain = strain_on(plan.network, plan.assignment, is_down, is_silent)
    return {name: each for name, each in strain.items() if each.shed}


def _event(plan: Plan, event: int) -> tuple[str, str, Flags, Flags]:
    """The kind and name of the event with that number in ``Hazards``, its targets, and the rows that it silences."""
    rows = plan.network.access_points
    targets = plan.network.targets
    group = event - len(rows)
    target = group - len(rows.group_risk)
    zone = target - len(targets)
    nobody = np.zeros(len(rows), np.bool_)
    if zone >= 0:
        return "zone", targets.zones[zone], targets.zone_index == zone, nobody
    if target >= 0:
        is_hit = first_owners(plan.network) == target
        return "failure", name_of_failure(plan.network, target), is_hit, nobody
    has_fallen = rows.group_index == group if group >= 0 else np.arange(len(rows)) == event
    links = plan.assignment
    is_hit = np.isin(np.arange(len(targets)), links.members[(has_fallen & (rows.exposure > 0))[links.owners]])
    if group >= 0:
        return "group", named(rows.group, has_fallen)[0], is_hit, has_fallen
    return "compromise", rows.names[event], is_hit, has_fallen
