"""``rescue``: the new links that leave the least healthy traffic lost, once the culprits have struck again."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ringfence.analysis.incident.diagnosis import WORTH_NAMING, inquiry_into, observation_of
from ringfence.analysis.incident.memory import Observation, first_links, with_round
from ringfence.analysis.incident.triage import Rules, triage
from ringfence.analysis.narration import timed
from ringfence.analysis.scenarios.survivors import Strain, strain_on, surviving_loads
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.evaluation.guarantees import over_its_cap
from ringfence.evaluation.overload.figure import FAIR_EFFORT, evaluate_in_full
from ringfence.model.arguments import require_count, require_type
from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import broken_constraints
from ringfence.model.errors import InfeasibleError, InputError, listed, warn
from ringfence.model.incident import Round
from ringfence.model.names import chosen, named
from ringfence.model.results import Origin, Plan, Result

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Rescue:
    """``plan`` is the new one. ``rescued`` has the live targets of each access point that it serves again.

    ``withheld`` got none, being compromised or nearly certain to be. ``still_cut_off`` got none for another reason;
    those ``declined`` because of the harm that they might do. ``suspects`` has the chance of each of these, and of
    any other likely one. ``gave_way`` says how each constraint that had to is broken, and ``loads`` are those of the
    live targets. If they can fill, ``strain`` has how full they are.

    ``expected_loss`` estimates the healthy share of traffic that is lost once the culprits have taken down every
    target that they have. ``loss_without`` is the same for doing nothing.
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
    expected_loss: float = 0.0
    loss_without: float = 0.0
    declined: tuple[str, ...] = ()


def rescue(
    plan: Plan,
    down: Iterable[str],
    *,
    compromised: Iterable[str] = (),
    cleared: Iterable[str] = (),
    max_moves: int | None = None,
    seed: int = 0,
    quarantine: Iterable[str] = (),
) -> Rescue:
    """Only the cut-off and the likely culprits change. Suspects get no target but those in the ``quarantine``, if any.

    The new plan remembers the incident, so give that one to the next ``diagnose`` or ``rescue``.
    """
    seen = observation_of(plan, down, compromised, cleared)
    budget = None if max_moves is None else require_count("`max_moves`", max_moves)
    return rescue_by(plan, seen, Rules(quarantine_of(plan, quarantine), budget, isolate=False, seed=seed))


def quarantine_of(plan: Plan, names: Iterable[str]) -> Flags:
    """Every rescue begins here, so this also refuses a plan that cannot have one."""
    if (ring := plan.network.ring) is not None:
        raise InputError(
            f"A rescue chooses targets, and the ring of {ring.title} takes only sizes. A larger shard would keep the "
            "targets that are down. Use ringfence diagnose to find the culprit, and lower its limits."
        )
    is_quarantine = chosen("target", names, plan.network.targets.position)
    is_used = np.isin(np.arange(len(is_quarantine)), first_links(plan).members)
    if busy := named(plan.network.targets.names, is_quarantine & is_used):
        warn(f"`quarantine` names {listed(busy)}, which access points use. A suspect may take those down.")
    return is_quarantine


def rescue_by(plan: Plan, seen: Observation, rules: Rules) -> Rescue:
    started = time.monotonic()
    network = plan.network
    names = network.access_points.names
    inquiry = inquiry_into(plan, seen, rules.seed)
    with timed(_log, "Placing the new links"):
        found = triage(plan, seen, inquiry, rules)
    is_cut_off = cut_off_by(network, found.links, seen.is_down)
    is_left = found.was_cut_off & is_cut_off & ~found.is_withheld
    is_rescued = found.was_cut_off & ~is_cut_off
    if is_left.any() and not is_rescued.any() and found.has_no_way[is_left].all() and not rules.is_quarantine.any():
        who = listed(named(names, is_left))
        raise InfeasibleError(f"too few live targets are open to {who}. Bring a target back, or plan with more.")
    served = listed(named(names, is_rescued)) or "none"
    _log.info("Serving %d of the %d that may be healthy: %s.", is_rescued.sum(), (is_rescued | is_left).sum(), served)

    with timed(_log, "Evaluating the new plan"):
        result = after_a_round(plan, seen, found.links, rules.max_moves)
    settings = {**plan.origin.settings, "seed": rules.seed}
    result = replace(result, origin=Origin(algorithm="rescue", settings=settings, seconds=time.monotonic() - started))
    is_live = dict(zip(network.targets.names, ~seen.is_down, strict=True))
    is_of_note = found.was_cut_off | found.is_withheld | (found.guilt > WORTH_NAMING)
    is_for_want_of_moves = rules.max_moves is not None and result.moves == rules.max_moves
    return Rescue(
        plan=result,
        rescued={name: tuple(filter(is_live.get, found.links[name])) for name in named(names, is_rescued)},
        withheld=named(names, found.is_withheld),
        still_cut_off=named(names, is_left),
        suspects={names[row]: float(found.guilt[row]) for row in np.flatnonzero(is_of_note)},
        gave_way=_gave_way(plan, result, rules.is_quarantine),
        assumption=inquiry.blame.assumption,
        loads=surviving_loads(network, found.links, seen.is_down),
        strain=strain_on(network, found.links, seen.is_down, seen.is_compromised | found.is_withheld),
        expected_loss=max(round(found.loss, 12), 0.0),
        loss_without=max(round(found.loss_without, 12), 0.0),
        declined=() if is_for_want_of_moves else named(names, is_left & ~found.has_no_way & (found.guilt > 0)),
    )


def after_a_round(plan: Plan, seen: Observation, links: Assignment, max_moves: int | None = None) -> Result:
    """The plan with those ``links``, and a record of what was seen before them."""
    network = plan.network
    names = network.access_points.names
    old = plan.assignment
    changed = np.union1d(old.owners[~old.shared_with(links)], links.owners[~links.shared_with(old)])
    latest = Round(
        named(network.targets.names, seen.is_down),
        named(names, seen.is_compromised),
        named(names, seen.is_cleared),
        {names[row]: old[names[row]] for row in changed.tolist()},
    )
    return Result(
        network,
        links,
        replace(plan.constraints, previous=old, max_moves=max_moves, max_moves_each=None, grow_only=False),
        replace(plan.origin, algorithm="rescue"),
        incident=with_round(plan, latest) if plan.incident or latest.down or latest.before else None,
        evaluation=evaluate_in_full(network, links, effort=FAIR_EFFORT),
    )


def undo_rescue(plan: Plan) -> Plan:
    """The plan from before the incident, however many rescues there have been."""
    incident = require_type("`plan`", plan, Plan).incident
    if incident is None:
        raise InputError("This plan remembers no incident, so there is no rescue to undo.")
    links = first_links(plan)
    previous = links if incident.grow_only or incident.max_moves_each is not None else None
    constraints = replace(
        plan.constraints,
        previous=previous,
        max_moves=None,
        max_moves_each=incident.max_moves_each,
        grow_only=incident.grow_only,
    )
    return Plan(plan.network, links, constraints, replace(plan.origin, algorithm=incident.algorithm))


def _gave_way(old: Plan, new: Result, is_quarantine: Flags) -> dict[str, str]:
    """What the old plan broke in just the same way is not the rescue's doing. A quarantine is in no pool."""
    broken = broken_constraints(new.network, new.assignment, new.constraints)
    if over := over_its_cap(new.network, new.constraints, new.evaluation):
        broken["max_collateral"] = over[0]
    if is_quarantine.any():
        broken.pop("pool", None)
    before = broken_constraints(old.network, old.assignment, new.constraints)
    return {name: problem for name, problem in broken.items() if before.get(name) != problem}
