"""A plan at a glance, as ``plan`` and ``evaluate`` show it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType

from ringfence.model.assignment import Links
from ringfence.model.errors import counted
from ringfence.model.features import OUTAGE_RULES, model_features
from ringfence.model.network import Network
from ringfence.model.results import Plan, Result, is_rough
from ringfence.model.turnover import turnover
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.words import (
    BASELINE_NAMES,
    accuracy,
    drift_remarks,
    outage_rule,
    percent,
    some_of,
    times,
    verdict,
    what_moves_bought,
    worst_off,
)

if TYPE_CHECKING:
    from ringfence.analysis.baselines import Baseline
    from ringfence.analysis.comparison import Comparison
    from ringfence.analysis.drift import Drift
    from ringfence.analysis.forecast import Forecast

_WHOLE_PLAN_ROWS, _WORST_ROWS = 24, 8  # A plan that fits on a screen is shown whole.
_CLEARLY_LESS = 0.8  # A baseline is pointed out only if its lead is more than the noise of its draws.
_LEAST_VISIBLE_LOAD = 0.005  # Loads are shown to two decimals.


def plan_sections(
    result: Result, comparison: "Comparison | None", forecast: "Forecast | None"
) -> list[RenderableType | None]:
    notes = None if forecast is None else together(line("Forecast", "bold"), *map(line, forecast.notes))
    if is_rough(result.evaluation):
        return [_headline(replace(result, lower_bound=None, optimal=False)), notes, _footer(result)]
    return [
        _headline(result),
        _comparison(result, comparison.baselines if comparison else ()),
        drift_section(result, comparison.drift) if comparison else None,
        notes,
        _access_points(result),
        _footer(result),
    ]


def drift_section(plan: Plan, drift: "Drift") -> RenderableType:
    ratio = times(drift.shuffle_collateral, drift.collateral)
    rows = [
        ["this plan", f"~{percent(drift.collateral)}", "", f"{drift.max_load:.2f}"],
        [BASELINE_NAMES["shuffle"], f"~{percent(drift.shuffle_collateral)}", ratio, f"{drift.shuffle_max_load:.2f}"],
    ]
    return together(
        table(["If risks and traffic drift as in real fleets", "collateral", "ratio", "top load"], rows, "lrrr"),
        *map(line, drift_remarks(plan, drift)),
    )


def _headline(result: Result) -> RenderableType:
    evaluation = result.evaluation
    rows = [
        ("Blocked traffic", percent(evaluation.blocking), accuracy(evaluation)),
        (
            "  unavoidable",
            percent(evaluation.unavoidable),
            "at access points that are compromised or under DoS",
        ),
        ("  collateral", percent(evaluation.collateral), "at healthy access points, cut off by others"),
    ]
    rule = outage_rule(result.network) if model_features(result.network) & OUTAGE_RULES else ""
    notes = [rule, f"{evaluation.note}." if evaluation.note else "", verdict(result)]
    return together(table([""] * 3, rows, "lrl", first_row_style="bold"), *(line(note) for note in notes if note))


def _comparison(result: Result, baselines: Sequence["Baseline"]) -> RenderableType:
    own = result.evaluation
    rows = [["this plan", percent(own.blocking), percent(own.collateral), "", f"{own.max_load:.2f}"]]
    for baseline in baselines:
        name = BASELINE_NAMES[baseline.name] + (f" (mean of {baseline.draws})" if baseline.draws > 1 else "")
        figures = [
            ("" if baseline.exact else "~") + percent(value) for value in (baseline.blocking, baseline.collateral)
        ]
        rows.append([name, *figures, times(baseline.collateral, own.collateral), f"{baseline.max_load:.2f}"])
    better = [BASELINE_NAMES[each.name] for each in baselines if each.collateral < _CLEARLY_LESS * own.collateral]
    return together(
        table(["Compared with", "blocked", "collateral", "ratio", "top load"], rows, "lrrrr"),
        line(f"This plan has more collateral than {better[0]}, which need not meet its constraints.")
        if better
        else None,
        line(baselines[0].note) if baselines and baselines[0].note else None,
        line(worst_off(result, baselines[0], result.network.access_points.names)) if baselines else None,
    )


def _access_points(result: Result) -> RenderableType:
    rows, evaluation = result.network.access_points, result.evaluation
    order = np.argsort(-evaluation.access_point_blocking, kind="stable")
    shown = order if len(order) <= _WHOLE_PLAN_ROWS else order[:_WORST_ROWS]
    title = "Worst off first" if len(shown) == len(order) else f"Worst off of {len(order):,}"
    cells = [
        [
            rows.names[row],
            percent(rows.share[row]),
            percent(evaluation.access_point_blocking[row]),
            percent(evaluation.access_point_collateral[row]),
            some_of([result.network.targets.names[target] for target in result.assignment.shard(row)]),
        ]
        for row in shown
    ]
    return table([title, "traffic", "blocked", "collateral", "targets"], cells, "lrrrl")


def _footer(result: Result) -> RenderableType:
    names, loads, sizes = result.network.targets.names, result.evaluation.loads, result.assignment.sizes
    idle = int((np.bincount(result.assignment.members, minlength=len(names)) == 0).sum())
    extremes = f"{loads.min():.2f} on {names[loads.argmin()]} to {loads.max():.2f} on {names[loads.argmax()]}"
    spread = extremes if np.ptp(loads) >= _LEAST_VISIBLE_LOAD else f"{loads.max():.2f} on each"
    kind = "Load" if result.network.history is None else "Peak load"
    load = f"{kind} on {counted(len(names), 'target')} (1 is fair): {spread}{f'; {idle:,} idle' if idle else ''}."
    span = f"{sizes.min()} to " if sizes.min() < sizes.max() else ""
    moves = "" if result.moves is None else f"; {counted(result.moves, 'move')} from the previous plan"
    return together(
        line(load),
        line(f"Shards have {span}{counted(sizes.max(), 'target')}: {counted(sizes.sum(), 'link')} in all{moves}."),
        None
        if result.constraints.previous is None
        else line(_came_and_went(result.network, result.constraints.previous)),
        line(bought) if (bought := what_moves_bought(result)) else None,
    )


def _came_and_went(network: Network, previous: Links) -> str:
    new_rows, gone_rows, new_targets, gone_targets = map(len, turnover(network, previous))
    return (
        f"Since the previous plan: {counted(new_rows, 'new access point')} and {gone_rows:,} departed; "
        f"{counted(new_targets, 'new or unused target')} and {gone_targets:,} departed."
    )
