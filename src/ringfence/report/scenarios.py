"""The results of ``what-if`` and ``sweep``, for the terminal."""

import math

import numpy as np
from rich.console import RenderableType

from ringfence.analysis.sweep import Sweep
from ringfence.analysis.what_if import Scenario
from ringfence.model.errors import counted
from ringfence.model.results import Plan
from ringfence.report.terminal import line, table, together
from ringfence.report.words import accuracy, percent, some_of

_BAR_WIDTH = 30


def scenario_listing(plan: Plan, scenario: Scenario) -> list[RenderableType | None]:
    rows = scenario.network.access_points
    totals = [
        [name, percent(state.blocking), percent(state.unavoidable), percent(state.collateral), accuracy(state)]
        for name, state in (("before", scenario.before), ("after", scenario.after))
    ]

    def group(title: str, names: tuple[str, ...]) -> RenderableType:
        share = sum(rows.share[rows.position[name]] for name in names)
        return line(
            f"{title} ({len(names):,}, with {percent(min(share, 1))} of the traffic): {some_of(names, 20)}"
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
        for row in np.argsort(-rise, kind="stable")[:5]
        if rise[row] > 1e-15
    ]
    proof = {
        None: None,
        True: "Proven: no other choice blocks more.",
        False: "Not proven: this is the worst that a search found.",
    }[scenario.proven]
    return [
        table(["", "blocked", "unavoidable", "collateral", ""], totals, "lrrrl"),
        together(
            group("Compromised", scenario.compromised) if scenario.compromised else None,
            line(proof) if proof else None,
            group("Cut off for certain", scenario.cut_off),
        ),
        table(["Others hit hardest", "blocked before", "after"], at_risk, "lrr") if at_risk else None,
    ]


def sweep_listing(sweep: Sweep) -> list[RenderableType | None]:
    values = [point.collateral for point in sweep.points if point.collateral > 0] or [1.0]
    floor, span = min(values) / 2, math.log(2 * max(values) / min(values))
    rows = [
        [
            str(point.targets),
            str(point.shard_size or "chosen"),
            ("" if point.exact else "~") + percent(point.blocking),
            percent(point.collateral),
            "#" * round(_BAR_WIDTH * math.log(max(point.collateral / floor, 1)) / span)
            + (f" {point.unassigned:,} WITH NO TARGET" if point.unassigned else ""),
        ]
        for point in sweep.points
    ]
    skipped = [
        line(f"Skipped {counted(each.targets, 'target')}, shard size {each.shard_size or 'chosen'}. {each.reason}")
        for each in sweep.skipped[:5]
    ]
    return [
        table(["Targets", "shard size", "blocked", "collateral", "(log scale)"], rows, "rrrrl"),
        together(*skipped, line(f"{len(sweep.skipped) - 5:,} more were skipped.") if len(sweep.skipped) > 5 else None)
        if skipped
        else None,
        together(line(f"{percent(sweep.unavoidable)} is unavoidable with any number of targets."), _goal(sweep)),
    ]


def _goal(sweep: Sweep) -> RenderableType | None:
    if sweep.goal is None:
        return None
    if sweep.fewest is None:
        advice = "only less risk can" if sweep.goal < sweep.unavoidable else "try more targets"
        return line(f"No setting meets the goal of {percent(sweep.goal)}; {advice}.", "bold")
    size = f", in shards of {sweep.fewest.shard_size}" if sweep.fewest.shard_size else ""
    return line(
        f"The fewest targets found to meet the goal of {percent(sweep.goal)}: {sweep.fewest.targets}{size}.", "bold"
    )
