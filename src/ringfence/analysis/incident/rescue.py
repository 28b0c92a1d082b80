"""``rescue``: the fewest new links that put the cut-off access points back in service."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ringfence.analysis.incident.diagnosis import Observation, blame_for, observation_of
from ringfence.analysis.incident.placement import Placement
from ringfence.analysis.narration import timed
from ringfence.analysis.scenarios.survivors import Strain, strain_on, surviving_loads
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.evaluation.guarantees import over_its_cap
from ringfence.evaluation.overload.figure import evaluate_in_full
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import broken_constraints
from ringfence.model.errors import InfeasibleError, listed
from ringfence.model.names import named
from ringfence.model.results import Origin, Plan, Result

_log = logging.getLogger(__name__)

BEYOND_DOUBT = 0.95  # A live target would nearly always be lost to such a suspect, and help no one.
_IN_DOUBT = 0.01  # Suspects above this choose first, while the quiet targets are still free.


@dataclass(frozen=True, eq=False)
class Rescue:
    """``plan`` is the new one. ``rescued`` has the live targets of each access point that it serves again.

    ``withheld`` got none, being compromised or nearly certain to be. ``still_cut_off`` could get none, or lay beyond
    ``max_moves``. ``suspects`` has the chance of each in those three. ``gave_way`` says how each constraint that had
    to is broken, and ``loads`` are those of the live targets. If they can fill, ``strain`` has how full they are.
    """

    plan: Result
    rescued: dict[str, tuple[str, ...]]
    withheld: tuple[str, ...]
    still_cut_off: tuple[str, ...]
    suspects: dict[str, float]
    gave_way: dict[str, str]
    assumption: str
    loads: dict[str, float]
    strain: dict[str, Strain] = field(default_factory=dict)


def rescue(
    plan: Plan,
    down: Iterable[str],
    *,
    compromised: Iterable[str] = (),
    cleared: Iterable[str] = (),
    max_moves: int | None = None,
    seed: int = 0,
) -> Rescue:
    """Only the cut-off and the ``compromised`` change. Pools and forbidden links never give way."""
    started = time.monotonic()
    seen = observation_of(plan, down, compromised, cleared)
    network = plan.network
    old = plan.assignment
    constraints = replace(plan.constraints, previous=old, max_moves=max_moves, max_moves_each=None, grow_only=False)
    blame = blame_for(plan, seen, seed)
    names = network.access_points.names
    was_cut_off = cut_off_by(network, old, seen.is_down) & (old.sizes > 0)
    is_withheld = seen.is_compromised | (was_cut_off & (blame.of_row >= BEYOND_DOUBT))

    with timed(_log, "Placing the new links"):
        new = _rescued_links(plan, seen, was_cut_off & ~is_withheld, blame.of_row, constraints.max_moves)
    with timed(_log, "Evaluating the new plan"):
        evaluation = evaluate_in_full(network, new)
    settings = {**plan.origin.settings, "seed": seed}
    origin = Origin(algorithm="rescue", settings=settings, seconds=time.monotonic() - started)
    result = Result(network, new, constraints, origin, evaluation=evaluation)
    is_cut_off = cut_off_by(network, new, seen.is_down)
    is_live = dict(zip(network.targets.names, ~seen.is_down, strict=True))
    return Rescue(
        plan=result,
        rescued={name: tuple(filter(is_live.get, new[name])) for name in named(names, was_cut_off & ~is_cut_off)},
        withheld=named(names, is_withheld),
        still_cut_off=named(names, was_cut_off & is_cut_off & ~is_withheld),
        suspects={names[row]: float(blame.of_row[row]) for row in np.flatnonzero(was_cut_off | is_withheld)},
        gave_way=_gave_way(plan, result),
        assumption=blame.assumption,
        loads=surviving_loads(network, new, seen.is_down),
        strain=strain_on(network, new, seen.is_down, seen.is_compromised),
    )


def _rescued_links(plan: Plan, seen: Observation, is_wanted: Flags, guilt: Floats, budget: int | None) -> Assignment:
    """The compromised lose their live targets, and then the wanted are served in turn."""
    old = plan.assignment
    is_kept = seen.is_down[old.members] | ~seen.is_compromised[old.owners]
    links = Assignment(plan.network, old.owners[is_kept], old.members[is_kept])
    placement = Placement(plan, links, seen.is_down, guilt)
    served = _in_turn(plan, placement, is_wanted, guilt, budget)
    names = [plan.network.access_points.names[row] for row in served]
    _log.info("Serving %d of the %d that may be healthy: %s.", len(served), is_wanted.sum(), listed(names) or "none")
    for row in served:
        placement.serve(row)
    return _with_shards(plan, links, placement.shards)


def _in_turn(plan: Plan, placement: Placement, is_wanted: Flags, guilt: Floats, budget: int | None) -> list[int]:
    """Who is served, in order. A budget goes to those with the most innocent traffic for each link."""
    share = plan.network.access_points.share
    wanted = np.flatnonzero(is_wanted).tolist()
    needs = {row: count for row in wanted if (count := placement.links_needed(row)) is not None}
    if wanted and not needs:
        names = listed(named(plan.network.access_points.names, is_wanted))
        raise InfeasibleError(f"too few live targets are open to {names}. Bring a target back, or plan with more.")
    served = []
    for row in sorted(needs, key=lambda row: -(1 - guilt[row]) * share[row] / max(needs[row], 1)):
        if budget is None or needs[row] <= budget:
            served.append(row)
            budget = None if budget is None else budget - needs[row]
    return sorted(served, key=lambda row: (-guilt[row] if guilt[row] > _IN_DOUBT else 0, -share[row]))


def _with_shards(plan: Plan, links: Assignment, shards: dict[int, list[int]]) -> Assignment:
    stays = ~np.isin(links.owners, list(shards))
    owners = np.array([row for row, shard in shards.items() for _ in shard], np.int64)
    members = np.array([target for shard in shards.values() for target in shard], np.int64)
    return Assignment(plan.network, np.append(links.owners[stays], owners), np.append(links.members[stays], members))


def _gave_way(old: Plan, new: Result) -> dict[str, str]:
    """What the old plan broke in just the same way is not the rescue's doing."""
    broken = broken_constraints(new.network, new.assignment, new.constraints)
    if over := over_its_cap(new.network, new.constraints, new.evaluation):
        broken["max_collateral"] = over[0]
    before = broken_constraints(old.network, old.assignment, new.constraints)
    return {name: problem for name, problem in broken.items() if before.get(name) != problem}
