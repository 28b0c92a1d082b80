"""The results of ``explain``, for the terminal."""

from collections import Counter

import numpy as np
from rich.console import RenderableType

from ringfence.analysis.cut_sets import LARGEST_CUT_SET
from ringfence.analysis.drift import Drift
from ringfence.analysis.explain import Explanation
from ringfence.analysis.neighbours import ShardDetail, TargetDetail
from ringfence.evaluation.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arrays import Floats
from ringfence.model.errors import counted
from ringfence.model.network import quorums_of
from ringfence.model.results import Plan
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.terminal.plan import drift_section
from ringfence.report.words import accuracy, percent, some_of

# So that each view fits on a screen; the JSON has everything.
_ROWS, _TARGET_ROWS, _USER_ROWS = 8, 5, 16
_MOST_WEIGHTIEST, _MOST_OF_SHARD = 4, 32
_EVENTS = {"compromise": "{}", "group": "group {}", "failure": "{} fails", "zone": "zone {} is out"}


def overview_sections(plan: Plan, found: Explanation, drift: Drift) -> list[RenderableType | None]:
    rows, targets, figures = plan.network.access_points, plan.network.targets, found.evaluation
    hardening = [
        [
            rows.names[row],
            percent(rows.compromise[row]),
            f"{found.importance[row]:.3g}",
            percent(found.hardening[row]),
            percent(found.harm[row]),
        ]
        for row in _largest(found.hardening)
        if found.hardening[row] > 0
    ]
    groups = [[name, percent(saved)] for name, saved in found.groups.items()]
    weightiest = some_of(
        [f"{rows.names[row]} ({found.importance[row]:.3g})" for row in _largest(found.importance)[:_MOST_WEIGHTIEST]]
    )
    removals = [
        [each.name, percent(each.others_before), percent(1 - each.others_after / each.others_before)]
        for each in found.removals
        if each.others_before
    ]
    down = [
        [targets.names[target], percent(found.down[target]), f"{figures.loads[target]:.2f}"]
        for target in _largest(found.down)[:_TARGET_ROWS]
    ]
    return [
        line(
            f"Blocked traffic {percent(figures.blocking)} ({accuracy(figures)}), of which collateral "
            f"{percent(figures.collateral)}",
            "bold",
        ),
        together(
            table(
                ["Harden first", "compromise", "importance", "blocking saved", "of it, at others"], hardening, "lrrrr"
            )
            if hardening
            else None,
            line(f"Importance is the blocking added per unit of compromise. It is highest for {weightiest}."),
            _caveat(found),
        ),
        table(["Groups to break up", "blocking saved"], groups, "lr") if groups else None,
        table(["Removal helps the others most", "their blocking", "part of it saved"], removals, "lrr")
        if removals
        else None,
        table(["Targets most often down", "down", "load"], down, "lrr"),
        _strain(found),
        drift_section(plan, drift),
    ]


def _caveat(found: Explanation) -> RenderableType | None:
    if found.exact:
        return None
    return line(f"These are approximate, since some shards have over {LARGEST_EXACT_SHARD} targets.")


def _largest(values: Floats) -> list[int]:
    return [int(index) for index in np.argsort(-values, kind="stable")[:_ROWS]]


def _strain(found: Explanation) -> RenderableType:
    rows = [
        [each.target, f"{each.load:.2f}", ", ".join(f"{name} ({load:.2f})" for name, load in each.loaders)]
        for each in found.overloaded[:_TARGET_ROWS]
    ]
    return together(
        line(
            f"Idle targets: {some_of(found.idle)}. Targets with a load over {found.load_limit:g}: "
            f"{some_of([each.target for each in found.overloaded])}."
        ),
        table(["Overloaded", "load", "mostly from"], rows, "lrl") if rows else None,
    )


def close_up_sections(
    plan: Plan, found: Explanation, name: str, shard: ShardDetail | None, target: TargetDetail | None
) -> list[RenderableType | None]:
    sections = []
    if shard is not None:
        sections += _access_point(plan, found, name, shard)
    if target is not None:
        sections += _target(plan, found, name, target)
    return sections


def _access_point(plan: Plan, found: Explanation, name: str, detail: ShardDetail) -> list[RenderableType | None]:
    rows, figures = plan.network.access_points, found.evaluation
    row = rows.position[name]
    shard = some_of(detail.shard, _MOST_OF_SHARD)
    by_size = ", ".join(
        f"{count:,} on {counted(shared, 'target')}" for shared, count in Counter(detail.overlaps.values()).items()
    )
    breakdown = f": {by_size}" if by_size else ""
    overlaps = [
        [
            other,
            percent(rows.compromise[rows.position[other]]),
            some_of([each for each in plan.assignment[other] if each in detail.shard]),
        ]
        for other in list(detail.overlaps)[:_ROWS]
    ]
    return [
        together(
            line(f"Access point {name}: {percent(rows.share[row])} of the traffic, on {shard}", "bold"),
            line(
                f"Blocked {percent(figures.access_point_blocking[row])} of the time, of which collateral "
                f"{percent(figures.access_point_collateral[row])}."
            ),
            line(
                f"Importance {found.importance[row]:.3g}: hardening it fully saves {percent(found.hardening[row])} "
                "of all traffic."
            ),
            _caveat(found),
        ),
        together(
            line(f"It overlaps {counted(len(detail.overlaps), 'access point')}{breakdown}."),
            table(["Overlaps most", "compromise", "shared targets"], overlaps, "lrl") if overlaps else None,
        ),
        _cut_sets(detail, int(quorums_of(plan.network)[row])),
    ]


def _cut_sets(detail: ShardDetail, quorum: int) -> RenderableType:
    rows = [
        [" + ".join(_EVENTS[kind].format(who) for kind, who in cut.events), percent(cut.chance)]
        for cut in detail.cut_sets
    ]
    likeliest = table(["Likeliest ways to be cut off", "chance"], rows, "lr") if rows else None
    if not detail.complete:
        return together(likeliest, line("The search for ways to cut it off was cut short; likelier ones may exist."))
    if likeliest is not None:
        return likeliest
    if len(detail.shard) >= quorum:
        return line(f"No {LARGEST_CUT_SET} or fewer events can cut it off.")
    lack = f"too few targets for its quorum of {quorum}" if detail.shard else "no target"
    return line(f"It has {lack}, and is always blocked.")


def _target(plan: Plan, found: Explanation, name: str, detail: TargetDetail) -> list[RenderableType | None]:
    users = [
        [user, f"{load:.3f}", str(len(plan.assignment[user]) - 1)]
        for user, load in list(detail.dependants.items())[:_USER_ROWS]
    ]
    return [
        together(
            line(f"Target {name}: load {detail.load:.2f}, down {percent(detail.down)} of the time", "bold"),
            line(
                f"While it is down, blocking is {percent(detail.blocking_if_down)} instead of "
                f"{percent(found.evaluation.blocking)}."
            ),
            line(
                f"Used by {counted(len(detail.dependants), 'access point')}. Cut off without it: "
                f"{some_of(detail.cut_off)}."
            ),
        ),
        table(["Largest users", "load", "other targets"], users, "lrr") if users else None,
    ]
