"""The next network: with the access points and targets that have come and gone, and with fresh traffic."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ringfence.analysis.history.forecast import forecast_for
from ringfence.files.tables.network import Arrivals, Roster
from ringfence.model.arrays import Flags
from ringfence.model.assumed_risks import risks_by_traffic
from ringfence.model.columns import values_of
from ringfence.model.errors import InputError, counted, listed, quoted, unknown_name, warn
from ringfence.model.history import History, rows_for
from ringfence.model.names import chosen
from ringfence.model.network import AccessPoints, Network, RingTargets, Targets
from ringfence.model.settings.assumptions import Assumptions

_INHERITED = ("zone", "pool", "capacity")
_TYPICAL = ("capacity", "failure")  # For a new target, where the new table lacks the column.


def without_rows(network: Network, names: Collection[str]) -> Network:
    rows = network.access_points
    staying = np.flatnonzero(~chosen("access point", names, rows.position))
    if not len(staying):
        raise InputError("`remove` names every access point; a plan needs at least one.")
    columns = {
        name: [column[row] for row in staying.tolist()] if isinstance(column, tuple) else column[staying]
        for name, column in values_of(rows).items()
    }
    return _with_rows(network, AccessPoints(**columns))


def with_arrivals(network: Network, arrivals: Arrivals) -> Network:
    """An arrival has the median traffic, and the risk of others like it, unless it has its own."""
    old = network.access_points
    new = arrivals.rows
    if present := [name for name in new.names if name in old.position]:
        raise InputError(f"`add`: the plan has {listed(present)} already; name only new access points.")
    traffic = np.where(arrivals.has_traffic, new.traffic, np.median(old.traffic[old.traffic > 0]))
    is_assumed = ~_has_own_risk(network) if network.assumed_risks else np.ones(len(old), np.bool_)
    peers = is_assumed if is_assumed.any() else ~is_assumed
    exponent = network.assumed_risks.exponent if network.assumed_risks else 0.0
    relative = risks_by_traffic(np.append(old.traffic[peers], traffic), exponent, 1e-9)
    usual = relative[-len(new) :] / (relative[: -len(new)].mean() or 1e-9) * old.compromise[peers].mean()
    group_risk = dict(zip(old.group, old.group_compromise, strict=True)) if any(new.group) else {}
    added: dict[str, Any] = values_of(new) | {
        "traffic": traffic,
        "compromise": np.where(arrivals.has_risk, new.compromise, np.minimum(usual, 1.0)),
        "group_compromise": [
            own or group_risk.get(group, 0.0) for group, own in zip(new.group, new.group_compromise, strict=True)
        ],
    }
    columns: dict[str, Any] = {
        name: column + added[name] if isinstance(column, tuple) else np.append(column, added[name])
        for name, column in values_of(old).items()
    }
    if assumed := network.assumed_risks:
        own = tuple(name for name, has_risk in zip(new.names, arrivals.has_risk, strict=True) if has_risk)
        network = replace(network, assumed_risks=replace(assumed, own=assumed.own + own))
    return _with_rows(network, AccessPoints(**columns))


def _with_rows(network: Network, rows: AccessPoints) -> Network:
    """In the history, an arrival sends the same in every period, so that its load counts."""
    history = network.history
    if history is not None:
        traffic = rows_for(history, history.traffic, rows.names)
        is_new = np.array([name not in network.access_points.position for name in rows.names])
        traffic[is_new] = rows.traffic[is_new, None]
        history = History(rows.names, history.periods, traffic)
    assumed = network.assumed_risks
    if assumed is not None:
        assumed = replace(assumed, own=tuple(name for name in assumed.own if name in rows.position))
    return replace(network, access_points=rows, history=history, assumed_risks=assumed)


def _has_own_risk(network: Network) -> Flags:
    own = network.assumed_risks.own if network.assumed_risks else ()
    position = network.access_points.position
    return chosen("access point", [name for name in own if name in position], position)


def with_history(network: Network, history: History, removed: Collection[str]) -> tuple[Network, list[str]]:
    """And notes on the forecast. Risks keep their mean, and only those that came from a history or a guess change."""
    rows = network.access_points
    assumed = network.assumed_risks
    has_risk = _has_own_risk(network)
    if network.outage_log or (assumed is None and (history.incidents is None or network.history is None)):
        has_risk[:] = True
        if history.incidents is not None:
            source = "outages" if network.outage_log else "its table"
            warn(f"The history's incidents are not used, since the plan has every risk from {source}.")
    if strangers := [name for name in history.names if name not in rows.position and name not in removed]:
        share = rows_for(history, history.traffic, strangers).sum() / history.traffic.sum()
        warn(f"The plan lacks {listed(strangers)}, with {share:.1%} of the history's traffic. Name them in `add`.")
    assumptions = Assumptions()
    if not has_risk.all():
        exponent = None if assumed is None or assumed.is_open else assumed.exponent
        assumptions = Assumptions(compromise=float(rows.compromise[~has_risk].mean()), risk_exponent=exponent)
    forecast = forecast_for(Roster(rows, has_risk), history, network.targets, assumptions)
    fresh = forecast.network
    notes = []
    if forecast.newcomers:
        notes.append(
            f"{counted(len(forecast.newcomers), 'access point')} had no traffic: {listed(forecast.newcomers)}. "
            "Each has a shard until it is removed by name."
        )
    assumed = assumed if has_risk.all() else fresh.assumed_risks
    return replace(network, access_points=fresh.access_points, history=fresh.history, assumed_risks=assumed), notes


def with_ring(network: Network, targets: RingTargets) -> Network:
    """Sizes carry over, unless the new ring has its own."""
    old = network.ring
    new = targets.ring
    if old is None or (old.system, old.component, old.is_zone_aware) != (new.system, new.component, new.is_zone_aware):
        raise InputError("`targets` are those of another kind of ring than the plan's; make a new plan for them.")
    ring = replace(old, units=new.units, sizes=old.sizes | new.sizes)
    rule: dict[str, Any] = {} if ring.has_own_rule else ring.usual_rule()
    return replace(network, targets=Targets(**values_of(targets)), ring=ring, **rule)


def next_targets(
    plan_targets: Targets, listed_anew: tuple[Targets, set[str]] | None, heirs: Mapping[str, str]
) -> Targets:
    """``heirs`` are by the target whose place each takes. ``listed_anew`` is a table, and the columns that it has.

    A column that it lacks keeps its values. A table of heirs alone only gives their addresses.
    """
    old = _by_name(plan_targets)
    table, given = listed_anew or (None, set())
    told = {name: {each: row[each] for each in given} for name, row in (_by_name(table) if table else {}).items()}
    if leaving := [name for name in told if name in heirs]:
        warn(f"`targets` still lists {listed(leaving)}. Having been replaced, they are left out.")
    is_whole_list = bool(told.keys() - heirs.values())
    if is_whole_list and (absent := [heir for heir in heirs.values() if heir not in told]):
        raise InputError(f"`replace` names {listed(absent)}, which `targets` lacks; add them there.")

    rows = {heirs.get(name, name): row for name, row in old.items() if name not in heirs.values()}
    for name, heir in heirs.items():
        rows[heir] = _inheriting(name, heir, old, told.pop(heir, {}))
    usual = _by_name(Targets(1))["t1"] | {each: float(getattr(plan_targets, each).mean()) for each in _TYPICAL}
    if is_whole_list and table:
        rows = {name: rows.get(name, usual) | told.get(name, {}) for name in table.names if name not in heirs}
    columns = {column: [row[column] for row in rows.values()] for column in usual}
    return Targets(list(rows), **columns)


def _by_name(targets: Targets) -> dict[str, dict[str, Any]]:
    columns = values_of(targets)
    names = columns.pop("names")
    return {name: {each: column[row] for each, column in columns.items()} for row, name in enumerate(names)}


def _inheriting(name: str, heir: str, old: Mapping[str, dict[str, Any]], told: dict[str, Any]) -> dict[str, Any]:
    if differing := [each for each in _INHERITED if told.get(each, old[name][each]) != old[name][each]]:
        warn(
            f"{quoted(heir)} takes the {' and '.join(differing)} of {quoted(name)}, and not what `targets` gives it. "
            "To change that, update again without `replace`."
        )
    address = told.get("address") or old.get(heir, {}).get("address") or (heir if old[name]["address"] == name else "")
    if old[name]["address"] and not address:
        warn(f"{quoted(heir)} has no address, so the plan cannot be exported. Give it one with `targets`.")
    return old[name] | {each: value for each, value in told.items() if each not in _INHERITED} | {"address": address}


def check_heirs(heirs: Mapping[str, str], targets: Targets, is_used: Flags) -> None:
    for name, heir in heirs.items():
        if name not in targets.position:
            raise InputError(f"`replace`: {unknown_name('target', name, targets.names)}")
        if heir in heirs or (heir in targets.position and is_used[targets.position[heir]]):
            raise InputError(f"`replace`: {quoted(heir)} is in use already; name a new target, or an idle one.")
        if list(heirs.values()).count(heir) > 1:
            raise InputError(f"`replace`: {quoted(heir)} can take only one target's place.")
