"""What ``--json`` prints. Scripts rely on these keys: add to them, but never rename or drop one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from ringfence.model.arrays import Floats
from ringfence.model.checks.turnover import turnover
from ringfence.model.network import Network
from ringfence.model.results import Evaluation, Plan, Result
from ringfence.model.rings.shards import ring_of, sizes_by_name

if TYPE_CHECKING:
    from ringfence.analysis.compare.changes import Diff
    from ringfence.analysis.compare.drift import Drift
    from ringfence.analysis.compare.robustness import Robustness
    from ringfence.analysis.explain.neighbours import ShardDetail, TargetDetail
    from ringfence.analysis.explain.overview import Explanation
    from ringfence.analysis.history.forecast import Forecast
    from ringfence.analysis.incident.rescue import Rescue
    from ringfence.analysis.scenarios.survivors import Strain
    from ringfence.analysis.scenarios.what_if import Scenario
    from ringfence.analysis.update.update import Update
    from ringfence.evidence.estimate import Estimate

JsonObject = dict[str, Any]


def totals_json(evaluation: Evaluation) -> JsonObject:
    keys = ("blocking", "unavoidable", "collateral", "exact", "interval", "method", "note", "max_load")
    optional = ("order", "samples", "overload", "overload_interval")
    return {key: value for key in (*keys, *optional) if (value := getattr(evaluation, key)) is not None}


def evaluation_json(result: Result) -> JsonObject:
    evaluation = result.evaluation
    network = result.network
    return totals_json(evaluation) | {
        **({} if network.utilization is None else {"utilization": network.utilization}),
        **({} if network.ring is None else {"ring": _ring_json(network)}),
        "worst_collateral": float(np.fmax.reduce(evaluation.access_point_collateral)),
        "unassigned": result.assignment.unassigned,
        "loads": dict(zip(network.targets.names, evaluation.loads.tolist(), strict=True)),
        "assignment": result.assignment.to_dict(),
        "access_points": _by_name(
            network.access_points.names,
            blocking=evaluation.access_point_blocking,
            collateral=evaluation.access_point_collateral,
        ),
    }


def _ring_json(network: Network) -> JsonObject:
    ring = ring_of(network)
    return {
        "system": ring.system,
        "component": ring.component,
        "zone_aware": ring.is_zone_aware,
        "sizes": sizes_by_name(network),
    }


def plan_json(result: Result) -> JsonObject:
    origin = result.origin
    previous = result.constraints.previous
    return (
        {"algorithm": origin.algorithm, "seconds": origin.seconds, "interrupted": origin.interrupted}
        | {"lower_bound": result.lower_bound, "optimal": result.optimal, "first_collateral": result.first_collateral}
        | ({} if result.moves is None else {"moves": result.moves})
        | ({} if previous is None else turnover(result.network, previous)._asdict())
        | evaluation_json(result)
    )


def forecast_json(forecast: "Forecast | None") -> JsonObject:
    if forecast is None:
        return {}
    rows = forecast.network.access_points
    figures = _by_name(rows.names, traffic=rows.traffic, compromise=rows.compromise)
    return {"forecast": {"notes": forecast.notes, "newcomers": forecast.newcomers, "access_points": figures}}


def _links(pairs: tuple[tuple[str, str], ...]) -> list[JsonObject]:
    return [{"access_point": name, "target": target} for name, target in pairs]


def update_json(update: "Update") -> JsonObject:
    rows = update.plan.network.access_points
    document = plan_json(update.plan) | {
        "changed": update.has_changed,
        "add": _links(update.add),
        "remove": _links(update.remove),
        "unmoved": update.unmoved and totals_json(update.unmoved),
        "broken": update.broken,
        "notes": update.notes,
    }
    if update.learnt is None:
        return document
    return document | {
        "risks": dict(zip(rows.names, rows.compromise.tolist(), strict=True)),
        "learnt": asdict(update.learnt),
    }


def diff_json(diff: "Diff") -> JsonObject:
    addresses = [asdict(each) for each in diff.addresses]
    states = {name: totals_json(getattr(diff, name)) for name in ("before", "during", "after")}
    return {
        "add": _links(diff.add),
        "remove": _links(diff.remove),
        "moves": diff.moves,
        "addresses": addresses,
    } | states


def overview_json(plan: Plan, found: "Explanation", robustness: Sequence["Robustness"], drift: "Drift") -> JsonObject:
    return _explanation_json(plan, found) | {
        "robustness": [asdict(each) for each in robustness],
        "drift": asdict(drift),
    }


def close_up_json(
    plan: Plan, found: "Explanation", name: str, shard: "ShardDetail | None", target: "TargetDetail | None"
) -> JsonObject:
    result = _explanation_json(plan, found)
    if shard is not None:
        result["access_point"] = {"name": name} | asdict(shard)
    if target is not None:
        result["target"] = {"name": name} | asdict(target)
    return result


def _explanation_json(plan: Plan, found: "Explanation") -> JsonObject:
    figures = found.evaluation
    rows = _by_name(
        plan.network.access_points.names,
        importance=found.importance,
        hardening=found.hardening,
        harm=found.harm,
        blocking=figures.access_point_blocking,
        collateral=figures.access_point_collateral,
    )
    return totals_json(figures) | {
        "exact": figures.exact and found.exact,
        "groups": found.groups,
        "removals": [asdict(each) for each in found.removals],
        "idle": found.idle,
        "overloaded": [asdict(each) | {"loaders": dict(each.loaders)} for each in found.overloaded],
        **({} if found.spills is None else {"spills": asdict(found.spills)}),
        "targets": _by_name(plan.network.targets.names, down=found.down, load=figures.loads),
        "access_points": dict(sorted(rows.items(), key=lambda item: -item[1].importance)),
    }


def scenario_json(scenario: "Scenario") -> JsonObject:
    after = scenario.after
    return (
        totals_json(after)
        | {"before": totals_json(scenario.before)}
        | {"compromised": scenario.compromised, "blocked": scenario.blocked, "cut_off": scenario.cut_off}
        | {"surviving_loads": scenario.surviving_loads}
        | _strain_json(scenario.strain)
        | ({} if scenario.proven is None else {"proven": scenario.proven})
        | {
            "access_points": _by_name(
                scenario.network.access_points.names,
                blocking=after.access_point_blocking,
                collateral=after.access_point_collateral,
            )
        }
    )


def rescue_json(rescue: "Rescue") -> JsonObject:
    keys = (
        "rescued",
        "withheld",
        "still_cut_off",
        "suspects",
        "gave_way",
        "assumption",
        "declined",
        "expected_loss",
        "loss_without",
    )
    loads = {"surviving_loads": rescue.loads} | _strain_json(rescue.strain)
    own = {key: getattr(rescue, key) for key in keys} | {"fingerprint": rescue.plan.assignment.fingerprint}
    return plan_json(rescue.plan) | own | loads


def _strain_json(strain: Mapping[str, "Strain"]) -> JsonObject:
    return {"strain": {name: asdict(each) for name, each in strain.items()}} if strain else {}


def estimate_json(estimate: "Estimate") -> JsonObject:
    columns = estimate.columns
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return {
        "assumptions": estimate.assumptions,
        "tallies": estimate.tallies,
        "access_points": {row.pop("name"): row for row in rows},
    }


def _by_name(names: tuple[str, ...], **columns: Floats) -> JsonObject:
    """Structs are several times faster than dicts. NaN, which sampling may leave, is written as null."""
    figures = msgspec.defstruct("Figures", list(columns), gc=False)
    return dict(zip(names, map(figures, *(values.tolist() for values in columns.values())), strict=True))
