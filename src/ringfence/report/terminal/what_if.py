"""The result of ``what-if``, for the terminal."""

import numpy as np
from rich.console import RenderableType

from ringfence.analysis.what_if import Scenario
from ringfence.model.results import Plan
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.words import accuracy, percent, some_of

_MOST_NAMES, _MOST_HIT = 20, 5  # So that it all fits on a screen; the JSON has everyone.
_LEAST_RISE = 1e-15  # Less is rounding.


def what_if_sections(plan: Plan, scenario: Scenario) -> list[RenderableType | None]:
    rows = scenario.network.access_points
    totals = [
        [name, percent(state.blocking), percent(state.unavoidable), percent(state.collateral), accuracy(state)]
        for name, state in (("before", scenario.before), ("after", scenario.after))
    ]

    def group(title: str, names: tuple[str, ...]) -> RenderableType:
        share = sum(rows.share[rows.position[name]] for name in names)
        return line(
            f"{title} ({len(names):,}, with {percent(min(share, 1))} of the traffic): {some_of(names, _MOST_NAMES)}"
            if names
            else f"{title}: none"
        )

    before = scenario.before.access_point_blocking[[plan.network.access_points.position[name] for name in rows.names]]
    after = scenario.after.access_point_blocking
    rise = np.where(
        np.isin(np.arange(len(rows)), [rows.position[name] for name in scenario.blocked]), 0, after - before
    )
    at_risk = [
        [rows.names[row], percent(before[row]), percent(after[row])]
        for row in np.argsort(-rise, kind="stable")[:_MOST_HIT]
        if rise[row] > _LEAST_RISE
    ]
    return [
        table(["", "blocked", "unavoidable", "collateral", ""], totals, "lrrrl"),
        together(
            group("Compromised", scenario.compromised) if scenario.compromised else None,
            _proof(scenario),
            group("Cut off for certain", scenario.cut_off),
        ),
        table(["Others hit hardest", "blocked before", "after"], at_risk, "lrr") if at_risk else None,
    ]


def _proof(scenario: Scenario) -> RenderableType | None:
    if scenario.proven is None:
        return None
    if scenario.proven:
        return line("Proven: no other choice blocks more.")
    return line("Not proven: this is the worst that a search found.")
