"""Scenarios: force some events, and leave all others at their probabilities."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ringfence.analysis.narration import log_accuracy, timed
from ringfence.analysis.scenarios.survivors import Strain, strain_on, surviving_loads
from ringfence.analysis.scenarios.worst_case import worst_compromises
from ringfence.evaluation.certainties import certainly_cut_off
from ringfence.evaluation.overload.figure import evaluate_in_full
from ringfence.model.arguments import require_count, require_positive
from ringfence.model.arrays import Flags, first_true
from ringfence.model.assignment import Assignment
from ringfence.model.columns import values_of
from ringfence.model.errors import InputError, quoted
from ringfence.model.names import chosen, named
from ringfence.model.network import AccessPoints, Network, as_full_as, traffic_by_period
from ringfence.model.results import Evaluation, Plan

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Scenario:
    """``blocked`` are certain to be blocked; of them, ``cut_off`` are so only because too few targets are left.

    ``after`` is for ``network``, which lacks removed access points. With ``worst``, ``compromised`` includes the
    attacker's choice, and ``proven`` says whether no choice is worse. ``surviving_loads`` are those of the targets that
    are not down for certain, with the others' traffic on them. If they can fill, ``strain`` has how full they are.
    """

    before: Evaluation
    after: Evaluation
    network: Network
    compromised: tuple[str, ...]
    blocked: tuple[str, ...]
    cut_off: tuple[str, ...]
    proven: bool | None = None
    surviving_loads: dict[str, float] = field(default_factory=dict)
    strain: dict[str, Strain] = field(default_factory=dict)


def what_if(
    plan: Plan,
    *,
    compromised: Iterable[str] = (),
    down: Iterable[str] = (),
    zones_down: Iterable[str] = (),
    scale_risk: float = 1.0,
    remove: Iterable[str] = (),
    worst: int | None = None,
) -> Scenario:
    """Scale every probability but exposure, force the named events, and then let an attacker pick ``worst`` more.

    The traffic of removed access points goes to the rest, in proportion.
    """
    network = _scaled(plan.network, scale_risk)
    is_forced = chosen("access point", compromised, network.access_points.position)
    is_removed = chosen("access point", remove, network.access_points.position)
    _require_removable(network, is_removed, is_forced)
    network = _with_down(network, down, zones_down)
    network, assignment = without(network, plan.assignment, is_removed)
    is_forced = is_forced[~is_removed]
    proven = None
    if worst is not None:
        require_count("`worst`", worst, least=1, most=int((~is_forced).sum()))
        with timed(_log, "Searching for the worst compromises"):
            picked, proven = worst_compromises(network, assignment, np.flatnonzero(is_forced).tolist(), worst)
        is_forced[picked] = True
    network = with_compromised(network, is_forced)

    with timed(_log, "Evaluating the plan before and after"):
        before = evaluate_in_full(plan.network, plan.assignment)
        after = evaluate_in_full(network, assignment)
    log_accuracy(_log, "the scenario", after)
    is_lost, is_cut_off, is_down = certainly_cut_off(network, assignment)
    names = network.access_points.names
    return Scenario(
        before=before,
        after=after,
        network=network,
        compromised=named(names, is_forced),
        blocked=named(names, is_lost | is_cut_off),
        cut_off=named(names, is_cut_off & ~is_lost),
        proven=proven,
        surviving_loads=surviving_loads(network, assignment, is_down),
        strain=strain_on(network, assignment, is_down, is_lost),
    )


def _require_removable(network: Network, is_removed: Flags, is_forced: Flags) -> None:
    rows = network.access_points
    if (row := first_true(is_forced & is_removed)) is not None:
        raise InputError(f"{quoted(rows.names[row])} cannot be both compromised and removed; choose one.")
    if not (rows.traffic[~is_removed].any() and traffic_by_period(network)[~is_removed].any()):
        raise InputError("`remove` leaves no access point with traffic; keep at least one.")


def _with_down(network: Network, names: Iterable[str], zones: Iterable[str]) -> Network:
    targets = network.targets
    is_zone_down = chosen("zone", zones, {zone: index for index, zone in enumerate(targets.zones)})
    is_down = chosen("target", names, targets.position) | np.isin(targets.zone_index, np.flatnonzero(is_zone_down))
    return replace(network, targets=replace(targets, failure=np.where(is_down, 1.0, targets.failure)))


def with_compromised(network: Network, is_forced: Flags) -> Network:
    rows = network.access_points
    return replace(network, access_points=replace(rows, compromise=np.where(is_forced, 1.0, rows.compromise)))


def _scaled(network: Network, factor: float) -> Network:
    if factor == 1:
        return network
    if factor != 0:
        require_positive("`scale_risk`", factor)
    rows = network.access_points
    targets = network.targets
    risks = {name: np.minimum(factor * getattr(rows, name), 1) for name in ("compromise", "dos", "group_compromise")}
    failure = np.minimum(factor * targets.failure, 1)
    return replace(
        network,
        access_points=replace(rows, **risks),
        targets=replace(targets, failure=failure),
        zone_failure=min(factor * network.zone_failure, 1),
    )


def without(network: Network, assignment: Assignment, is_removed: Flags) -> tuple[Network, Assignment]:
    if not is_removed.any():
        return network, assignment
    rows = network.access_points
    kept = np.flatnonzero(~is_removed).tolist()
    columns = values_of(rows)
    smaller = AccessPoints(**{name: [column[row] for row in kept] for name, column in columns.items()})
    network = as_full_as(network, replace(network, access_points=smaller))
    stays = ~is_removed[assignment.owners]
    new_row = np.cumsum(~is_removed) - 1
    return network, Assignment(network, new_row[assignment.owners[stays]], assignment.members[stays])
