"""What has changed since a plan was made, and the network that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.update import fleet
from ringfence.analysis.update.learning import Learnt, log_with, revised
from ringfence.files.tables.network import Arrivals
from ringfence.files.tables.outages import Downtime
from ringfence.model.columns import values_of
from ringfence.model.errors import InputError, listed, refuse_given, warn
from ringfence.model.history import History
from ringfence.model.network import Network, RingTargets, Targets, at_utilization, traffic_by_period
from ringfence.model.results import Plan

_SUSPECT_CHANGE = 3.0  # Times the utilisation, either way. That is more likely another unit than other traffic.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Changes:
    """``targets`` come with the columns that their table has. ``heirs`` are by the target that each replaces."""

    arrivals: Sequence[Arrivals] = ()
    departures: Sequence[str] = ()
    targets: tuple[Targets, set[str]] | None = None
    heirs: Mapping[str, str] = field(default_factory=dict)
    history: History | None = None
    downtime: Downtime | None = None


class Next(NamedTuple):
    """It ``has_new_figures`` if more has changed than who is there, and at what address."""

    network: Network
    has_new_figures: bool
    notes: list[str]
    learnt: Learnt | None


def next_network(plan: Plan, changes: Changes, utilization: float | None) -> Next:
    network = plan.network
    notes = list[str]()
    if both := [name for each in changes.arrivals for name in each.rows.names if name in changes.departures]:
        raise InputError(f"`add` and `remove` both name {listed(both)}. To change one, remove it, and then add it.")
    for arrivals in changes.arrivals:
        network = fleet.with_arrivals(network, arrivals)
    if changes.departures:
        network = fleet.without_rows(network, changes.departures)
    if network.ring is not None:
        refuse_given("to a ring, whose page says who is in it", replace=changes.heirs or None)
    if changes.heirs:
        fleet.check_heirs(
            changes.heirs, network.targets, np.isin(np.arange(len(network.targets)), plan.assignment.members)
        )
    targets = network.targets
    if changes.targets and isinstance(changes.targets[0], RingTargets):
        network = fleet.with_ring(network, changes.targets[0])
    elif changes.targets or changes.heirs:
        network = replace(network, targets=fleet.next_targets(targets, changes.targets, changes.heirs))
    has_new_targets = _figures_of(network.targets, {}) != _figures_of(targets, changes.heirs)
    same_figures = network

    if changes.history is not None:
        network, notes = fleet.with_history(network, changes.history, set(changes.departures))
        if any(arrivals.has_traffic.any() for arrivals in changes.arrivals):
            warn("The traffic column of `add` is not used, since `history` gives the traffic.")
    learnt = None
    if changes.downtime is not None:
        from ringfence.analysis.update.outages import outages_among

        known = network.outage_log.outages if network.outage_log else ()
        outages = outages_among(changes.downtime.falls, plan, known)
        network, learnt = revised(network, log_with(network, outages, changes.downtime.watched))
    if utilization is not None:
        network = at_utilization(network, utilization)
    else:
        _question_the_unit(plan.network, network)
    return Next(network, has_new_targets or not _has_same_figures(network, same_figures), notes, learnt)


def _figures_of(targets: Targets, heirs: Mapping[str, str]) -> dict[str, tuple[object, ...]]:
    columns = [column for name, column in values_of(targets).items() if name not in ("names", "address")]
    rows = zip(targets.names, *columns, strict=True)
    return {heirs.get(name, name): tuple(row) for name, *row in rows if name not in heirs.values()}


def _has_same_figures(one: Network, other: Network) -> bool:
    def figures(network: Network) -> list[np.ndarray]:
        rows = network.access_points
        fullness = np.array(network.utilization or 0.0)
        return [rows.share, rows.compromise, network.targets.failure, traffic_by_period(network), fullness]

    return one is other or all(
        mine.shape == theirs.shape and np.allclose(mine, theirs, rtol=_ROUNDING, atol=0)
        for mine, theirs in zip(figures(one), figures(other), strict=True)
    )


def _question_the_unit(old: Network, new: Network) -> None:
    if (
        old.utilization
        and new.utilization
        and not 1 / _SUSPECT_CHANGE < new.utilization / old.utilization < _SUSPECT_CHANGE
    ):
        warn(
            f"The utilisation goes from {old.utilization:.0%} to {new.utilization:.0%}. If traffic or capacity is now "
            "in another unit, give the true one with `utilization`."
        )
