"""A plan at a glance, as ``plan`` and ``evaluate`` show it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType

from ringfence.model.checks.turnover import turnover
from ringfence.model.errors import counted
from ringfence.model.links import Links
from ringfence.model.results import Plan, Result, is_rough, loss_of
from ringfence.report.figures import (
    about,
    accuracy,
    has_exact_overload,
    overload_accuracy,
    overload_cell,
    percent,
    times,
)
from ringfence.report.overload import on_capacity
from ringfence.report.rings import on_sizes
from ringfence.report.rivals import gain_of, headline_of, is_drawn, on_assumed_risks, remarks_on, rivals_in
from ringfence.report.terminal.layout import line, rest, table, table_of, together
from ringfence.report.terms import terms_of
from ringfence.report.words import (
    drift_remarks,
    has_a_rule_to_state,
    hints_for,
    outage_rule,
    shuffle_beside,
    shuffle_loss_after,
    some_of,
    verdict,
    what_moves_bought,
    worst_off,
)

if TYPE_CHECKING:
    from ringfence.analysis.compare.comparison import Comparison
    from ringfence.analysis.compare.drift import Drift
    from ringfence.analysis.history.forecast import Forecast

_WHOLE_PLAN_ROWS = 24
_WORST_ROWS = 5
_LEAST_VISIBLE_LOAD = 0.005  # Loads are shown to two decimals.


def plan_sections(
    result: Result, comparison: "Comparison | None", forecast: "Forecast | None"
) -> list[RenderableType | None]:
    notes = None if forecast is None else together(line("Forecast", "bold"), *map(line, forecast.notes))
    if is_rough(result.evaluation):
        return [
            _headline(replace(result, lower_bound=None, optimal=False)),
            _assumption(result),
            notes,
            _footer(result),
        ]
    return [
        _headline(result, comparison),
        _comparison(result, comparison) if comparison else _assumption(result),
        drift_section(result, comparison.drift) if comparison else None,
        notes,
        _access_points(result),
        _footer(result),
    ]


def drift_section(plan: Plan, drift: "Drift") -> RenderableType:
    def row(name: str, collateral: float, overload: float | None, ratio: str, load: float) -> dict[str, str | None]:
        return {
            "Estimate for when risks and traffic have changed": name,
            "collateral": about(collateral, False, drift.collateral),
            "overload": overload_cell(overload, False),
            "ratio": ratio,
            "top load": f"{load:.2f}",
        }

    ratio = times(shuffle_loss_after(drift), loss_of(drift))
    rows = [
        row("this plan", drift.collateral, drift.overload, "", drift.max_load),
        row(shuffle_beside(plan), drift.shuffle_collateral, drift.shuffle_overload, ratio, drift.shuffle_max_load),
    ]
    return together(table_of(rows, "lrrrr"), *map(line, drift_remarks(plan, drift)))


def _headline(result: Result, comparison: "Comparison | None" = None) -> RenderableType:
    evaluation = result.evaluation
    terms = terms_of(result)
    rows = [
        ("Blocked traffic", percent(evaluation.blocking), accuracy(evaluation)),
        ("  unavoidable", percent(evaluation.unavoidable), terms("at access points that are compromised or under DoS")),
        ("  collateral", percent(evaluation.collateral), terms("at healthy access points whose targets are down")),
    ]
    if evaluation.overload is not None:
        rows.append(
            (
                "Overload",
                percent(evaluation.overload),
                terms(f"turned away by full targets; {overload_accuracy(evaluation)}"),
            )
        )
    rule = terms(outage_rule(result.network)) if has_a_rule_to_state(result.network) else ""
    capacity = on_capacity(result, comparison.surge if comparison else None)
    notes = [rule, terms(f"{evaluation.note}.") if evaluation.note else "", verdict(result), capacity]
    return together(table([""] * 3, rows, "lrl", first_row_style="bold"), *(line(note) for note in notes if note))


def _assumption(result: Result) -> RenderableType | None:
    sentence = on_assumed_risks(result, None)
    return line(sentence) if sentence else None


def _comparison(result: Result, comparison: "Comparison") -> RenderableType:
    own = result.evaluation
    rivals = rivals_in(comparison)
    rows = [
        {
            "Compared with": "this plan",
            "blocked": percent(own.blocking),
            "collateral": percent(own.collateral),
            "overload": overload_cell(own.overload, has_exact_overload(own)),
            "ratio": "",
            "top load": f"{own.max_load:.2f}",
        }
    ]
    for name, each in rivals:
        is_exact = each.exact and not is_drawn(each, comparison)
        figures = [about(each.blocking, is_exact), about(each.collateral, is_exact, own.collateral)]
        ratio = times(loss_of(each), loss_of(own))
        cells = [name, *figures, overload_cell(each.overload, is_exact), ratio, f"{each.max_load:.2f}"]
        rows.append(dict(zip(rows[0], cells, strict=True)))
    against_today = "" if comparison.today is None else f"{gain_of(result, rivals[0])}."
    return together(
        line(f"{headline_of(result, comparison)}.", "bold"),
        *map(line, filter(None, [against_today, on_assumed_risks(result, comparison)])),
        table_of(rows, "lrrrrr"),
        *map(line, remarks_on(result, comparison)),
        line(worst_off(result, comparison.rivals.uniform.figures, result.network.access_points.names)),
    )


def _access_points(result: Result) -> RenderableType:
    rows = result.network.access_points
    evaluation = result.evaluation
    terms = terms_of(result)
    order = np.argsort(-evaluation.access_point_blocking, kind="stable")
    shown = order if len(order) <= _WHOLE_PLAN_ROWS else order[:_WORST_ROWS]
    least = min(filter(None, evaluation.access_point_collateral[shown]), default=1.0)
    cells = [
        [
            rows.names[row],
            percent(rows.share[row]),
            percent(evaluation.access_point_blocking[row]),
            percent(evaluation.access_point_collateral[row], beside=least),
            some_of([result.network.targets.names[target] for target in result.assignment.shard(row)]),
        ]
        for row in shown
    ]
    titles = [terms("Access points, most blocked first"), "traffic", "blocked", "collateral", terms("targets")]
    return together(table(titles, cells, "lrrrl"), rest(len(order) - len(shown)))


def _footer(result: Result) -> RenderableType:
    names = result.network.targets.names
    loads = result.evaluation.loads
    sizes = result.assignment.sizes
    terms = terms_of(result)
    previous = result.constraints.previous
    idle = int((np.bincount(result.assignment.members, minlength=len(names)) == 0).sum())
    extremes = f"{loads.min():.2f} on {names[loads.argmin()]} to {loads.max():.2f} on {names[loads.argmax()]}"
    spread = extremes if np.ptp(loads) >= _LEAST_VISIBLE_LOAD else f"{loads.max():.2f} on each"
    kind = "Load" if result.network.history is None else "Peak load"
    from_least = f"{sizes.min()} to " if sizes.min() < sizes.max() else ""
    moves = "" if result.moves is None else f"; {counted(result.moves, 'move')} from the previous plan"
    sentences = [
        f"{kind} on {terms.targets(len(names))} (1 is a fair share): {spread}{f'; {idle:,} idle' if idle else ''}.",
        f"Shards have {from_least}{terms.targets(sizes.max())}: {counted(sizes.sum(), 'link')} in all{moves}.",
        terms(on_sizes(result.network)),
        "" if previous is None else _came_and_went(result, previous),
        what_moves_bought(result),
        *hints_for(result),
    ]
    return together(*(line(sentence) for sentence in sentences if sentence))


def _came_and_went(result: Result, previous: Links) -> str:
    new_rows, gone_rows, new_targets, gone_targets = map(len, turnover(result.network, previous))
    if not any((new_rows, gone_rows, new_targets, gone_targets)):
        return terms_of(result)("No access point or target has come or gone since the previous plan.")
    return terms_of(result)(
        f"Since the previous plan: {counted(new_rows, 'new access point')} and {gone_rows:,} departed; "
        f"{counted(new_targets, 'new or unused target')} and {gone_targets:,} departed."
    )
