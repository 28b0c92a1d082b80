"""The result of ``sweep``, for the terminal."""

import math

from rich.console import RenderableType

from ringfence.analysis.sweep import Sweep
from ringfence.report.figures import about, percent
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.terms import Terms

_BAR_WIDTH = 30
_MOST_SKIPPED_SHOWN = 5  # Their reasons are much alike.


def sweep_sections(sweep: Sweep, terms: Terms) -> list[RenderableType | None]:
    values = [point.collateral for point in sweep.points if point.collateral > 0] or [1.0]
    floor = min(values) / 2
    span = math.log(2 * max(values) / min(values))
    rows = [
        [
            str(point.targets),
            str(point.shard_size or "chosen"),
            about(point.blocking, point.exact),
            percent(point.collateral),
            "#" * round(_BAR_WIDTH * math.log(max(point.collateral / floor, 1)) / span)
            + (f" {point.unassigned:,} WITH NO {terms.target.upper()}" if point.unassigned else ""),
        ]
        for point in sweep.points
    ]
    skipped = [
        line(f"Skipped {terms.targets(each.targets)}, shard size {each.shard_size or 'chosen'}. {each.reason}")
        for each in sweep.skipped[:_MOST_SKIPPED_SHOWN]
    ]
    if len(sweep.skipped) > len(skipped):
        skipped.append(line(f"{len(sweep.skipped) - len(skipped):,} more were skipped (see --json)."))
    return [
        table([terms("Targets"), "shard size", "blocked", "collateral", "(collateral, on a log scale)"], rows, "rrrrl"),
        together(*skipped) if skipped else None,
        together(
            line(f"{percent(sweep.unavoidable)} is unavoidable with any number of {terms.target}s."),
            _goal(sweep, terms),
        ),
    ]


def _goal(sweep: Sweep, terms: Terms) -> RenderableType | None:
    if sweep.goal is None:
        return None
    if sweep.fewest is None:
        advice = "it is below the unavoidable part" if sweep.goal < sweep.unavoidable else terms("try more targets")
        return line(f"No setting meets the goal of {percent(sweep.goal)}; {advice}.", "bold")
    size = f", in shards of {sweep.fewest.shard_size}" if sweep.fewest.shard_size else ""
    return line(
        f"The fewest {terms.target}s found to block at most {percent(sweep.goal)}: {sweep.fewest.targets}{size}.",
        "bold",
    )
