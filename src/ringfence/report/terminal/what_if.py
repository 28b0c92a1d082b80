"""The result of ``what-if``, for the terminal."""

import numpy as np
from rich.console import RenderableType

from ringfence.analysis.scenarios.what_if import Scenario
from ringfence.model.names import chosen
from ringfence.model.results import Plan
from ringfence.report.figures import accuracy, has_exact_overload, overload_cell, percent
from ringfence.report.terminal.incident import loads_section, names_with_traffic
from ringfence.report.terminal.layout import line, rest, table, table_of, together

_MOST_HIT = 5  # So that it all fits on a screen; the JSON has everyone.
_LEAST_RISE = 1e-15  # Less is rounding.


def what_if_sections(plan: Plan, scenario: Scenario) -> list[RenderableType | None]:
    rows = scenario.network.access_points
    totals = [
        {
            "": name,
            "blocked": percent(state.blocking),
            "unavoidable": percent(state.unavoidable),
            "collateral": percent(state.collateral),
            " ": accuracy(state),
            "overload": overload_cell(state.overload, has_exact_overload(state)),
        }
        for name, state in (("before", scenario.before), ("after", scenario.after))
    ]
    has_lost_targets = len(scenario.surviving_loads) < len(plan.network.targets)
    return [
        table_of(totals, "lrrrlr"),
        together(
            line(names_with_traffic(rows, "Compromised", scenario.compromised)) if scenario.compromised else None,
            _proof(scenario),
            line(names_with_traffic(rows, "Cut off for certain", scenario.cut_off)),
        ),
        _hit_hardest(plan, scenario),
        loads_section(plan, scenario.surviving_loads, scenario.strain) if has_lost_targets or scenario.strain else None,
    ]


def _hit_hardest(plan: Plan, scenario: Scenario) -> RenderableType | None:
    """Among those that are not blocked for certain."""
    rows = scenario.network.access_points
    before = scenario.before.access_point_blocking[[plan.network.access_points.position[name] for name in rows.names]]
    after = scenario.after.access_point_blocking
    rise = np.where(chosen("access point", scenario.blocked, rows.position), 0, after - before)
    count = int((rise > _LEAST_RISE).sum())
    if not count:
        return None
    shown = np.argsort(-rise, kind="stable")[: min(count, _MOST_HIT)]
    cells = [[rows.names[row], percent(before[row]), percent(after[row])] for row in shown]
    return together(table(["Others hit hardest", "blocked before", "after"], cells, "lrr"), rest(count - len(cells)))


def _proof(scenario: Scenario) -> RenderableType | None:
    if scenario.proven is None:
        return None
    if scenario.proven:
        return line("Proven: no other choice blocks more.")
    return line("This is the worst choice that a search found; a worse one may exist.")
