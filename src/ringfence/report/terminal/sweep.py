"""The result of ``sweep``, for the terminal."""

import math

from rich.console import RenderableType

from ringfence.analysis.sweep import Sweep
from ringfence.model.results import loss_of
from ringfence.report.figures import about, overload_cell, percent
from ringfence.report.terminal.layout import line, table_of, together
from ringfence.report.terms import Terms
from ringfence.report.words import aim_of, name_of_loss

_BAR_WIDTH = 30
_MOST_SKIPPED_SHOWN = 5  # Their reasons are much alike.


def sweep_sections(sweep: Sweep, terms: Terms) -> list[RenderableType | None]:
    values = [loss_of(point) for point in sweep.points if loss_of(point) > 0] or [1.0]
    floor = min(values) / 2
    span = math.log(2 * max(values) / min(values))
    rows = [
        {
            terms("Targets"): str(point.targets),
            "shard size": str(point.shard_size or "chosen"),
            "full": None if point.utilization is None else f"{point.utilization:.0%}",
            "blocked": about(point.blocking, point.exact),
            "collateral": percent(point.collateral),
            "overload": overload_cell(point.overload, False),
            f"({name_of_loss(point)}, on a log scale)": "#"
            * round(_BAR_WIDTH * math.log(max(loss_of(point) / floor, 1)) / span)
            + (f" {point.unassigned:,} WITH NO {terms.target.upper()}" if point.unassigned else ""),
        }
        for point in sweep.points
    ]
    skipped = [
        line(f"Skipped {terms.targets(each.targets)}, shard size {each.shard_size or 'chosen'}. {each.reason}")
        for each in sweep.skipped[:_MOST_SKIPPED_SHOWN]
    ]
    if len(sweep.skipped) > len(skipped):
        skipped.append(line(f"{len(sweep.skipped) - len(skipped):,} more were skipped (see --json)."))
    return [
        table_of(rows, "rrrrrrl"),
        together(*skipped) if skipped else None,
        together(
            line(f"{percent(sweep.unavoidable)} is unavoidable with any number of {terms.target}s."),
            _goal(sweep, terms),
        ),
    ]


def _goal(sweep: Sweep, terms: Terms) -> RenderableType | None:
    goals = [percent(goal) for goal in (sweep.goal, sweep.goal_loss) if goal is not None]
    if not goals:
        return None
    if sweep.fewest is None:
        is_hopeless = sweep.goal is not None and sweep.goal < sweep.unavoidable
        advice = "it is below the unavoidable part" if is_hopeless else terms("try more targets")
        return line(f"No setting meets the goal of {' and '.join(goals)}; {advice}.", "bold")
    size = f", in shards of {sweep.fewest.shard_size}" if sweep.fewest.shard_size else ""
    return line(f"The fewest {terms.target}s found to {aim_of(sweep)}: {sweep.fewest.targets}{size}.", "bold")
