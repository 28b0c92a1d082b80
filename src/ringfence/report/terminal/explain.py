"""The results of ``explain``, for the terminal."""

from collections import Counter

import numpy as np
from rich.console import RenderableType

from ringfence.analysis.compare.drift import Drift
from ringfence.analysis.explain.cut_sets import LARGEST_CUT_SET
from ringfence.analysis.explain.neighbours import ShardDetail, TargetDetail
from ringfence.analysis.explain.overview import Explanation
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arrays import Floats
from ringfence.model.network import quorums_of
from ringfence.model.results import Plan
from ringfence.report.figures import accuracy, overload_accuracy, percent
from ringfence.report.overload import how_full
from ringfence.report.terminal.layout import first_rows, line, rest, table, together
from ringfence.report.terminal.plan import drift_section
from ringfence.report.terms import terms_of
from ringfence.report.words import EVENTS, some_of

# So that each view fits on a screen; the JSON has everything.
_ROWS = 8
_TARGET_ROWS = 5
_USER_ROWS = 16
_MOST_WEIGHTIEST = 4
_MOST_OF_SHARD = 32
_CLOSE_DIGITS = 4  # One removal from a large fleet shows only in the fourth.


def overview_sections(plan: Plan, found: Explanation, drift: Drift) -> list[RenderableType | None]:
    figures = found.evaluation
    blocked = f"{percent(figures.blocking)} ({accuracy(figures)})"
    groups = [[name, percent(saved)] for name, saved in found.groups.items()]
    return [
        line(f"Blocked traffic {blocked}, of which collateral {percent(figures.collateral)}", "bold"),
        _spills(plan, found),
        _what_to_harden(plan, found),
        table(["Groups most worth breaking up", "traffic saved"], groups, "lr"),
        _what_to_remove(found),
        _most_often_down(plan, found),
        None if found.spills else _strain(plan, found),
        drift_section(plan, drift),
    ]


def _spills(plan: Plan, found: Explanation, about: str | None = None) -> RenderableType | None:
    """All of the worst, or those that are ``about`` one name."""
    if found.spills is None:
        return None
    terms = terms_of(plan)
    figures = found.evaluation
    worst = [each for each in found.spills.worst if about in (None, each.name, *each.overloaded)]
    cells = [
        [EVENTS[each.kind].format(each.name), percent(each.chance), percent(each.shed), how_full(each.overloaded)]
        for each in worst
    ]
    listed = table(["Events that cause most overload", "chance", "shed", terms("targets over capacity")], cells, "lrrl")
    if about is not None:
        return listed
    calm = f"Over capacity with no incident: {how_full(found.spills.calm)}."
    return together(
        line(f"Overload {percent(figures.overload or 0)} ({overload_accuracy(figures)})", "bold"),
        line(calm) if found.spills.calm else None,
        listed or line(terms("No single event that was tried makes targets turn more away.")),
        None if found.spills.complete else line("The fleet is large, so only some events and periods were tried."),
    )


def _what_to_harden(plan: Plan, found: Explanation) -> RenderableType:
    rows = plan.network.access_points
    cells = [
        [
            rows.names[row],
            percent(rows.compromise[row]),
            f"{found.importance[row]:.3g}",
            percent(found.hardening[row]),
            percent(found.harm[row]),
        ]
        for row in _largest(found.hardening, _ROWS)
        if found.hardening[row] > 0
    ]
    weightiest = [
        f"{rows.names[row]} ({found.importance[row]:.3g})" for row in _largest(found.importance, _MOST_WEIGHTIEST)
    ]
    return together(
        table(["Harden first", "compromise", "importance", "traffic saved", "saved for others"], cells, "lrrrr"),
        rest(int((found.hardening > 0).sum()) - len(cells)),
        line("Traffic saved is how much more of all traffic would get through if its compromise fell to 0."),
        line(
            "Importance is how fast blocked traffic grows with its compromise: at 0.5, one more point "
            f"of compromise blocks half a point more. It is highest for {some_of(weightiest)}."
        ),
        _caveat(plan, found),
    )


def _what_to_remove(found: Explanation) -> RenderableType | None:
    cells = [
        [each.name, percent(each.others_before, _CLOSE_DIGITS), percent(each.others_after, _CLOSE_DIGITS)]
        for each in found.removals
        if each.others_before
    ]
    return table(["Most worth removing", "others blocked with it", "without it"], cells, "lrr")


def _most_often_down(plan: Plan, found: Explanation) -> RenderableType:
    names = plan.network.targets.names
    cells = [
        [names[target], percent(found.down[target]), f"{found.evaluation.loads[target]:.2f}"]
        for target in _largest(found.down, _TARGET_ROWS)
    ]
    titles = [terms_of(plan)("Targets most often down"), "down", "load"]
    return together(table(titles, cells, "lrr"), rest(len(names) - len(cells)))


def _caveat(plan: Plan, found: Explanation) -> RenderableType | None:
    if found.exact:
        return None
    return line(f"These are approximate, since some shards have over {terms_of(plan).targets(LARGEST_EXACT_SHARD)}.")


def _largest(values: Floats, count: int) -> list[int]:
    return [int(index) for index in np.argsort(-values, kind="stable")[:count]]


def _strain(plan: Plan, found: Explanation) -> RenderableType:
    rows = [
        [each.target, f"{each.load:.2f}", ", ".join(f"{name} ({load:.2f})" for name, load in each.loaders)]
        for each in found.overloaded
    ]
    targets = f"{terms_of(plan).target}s"
    return together(
        line(
            f"Idle {targets}: {some_of(found.idle)}. {targets.capitalize()} with a load over {found.load_limit:g}: "
            f"{some_of([each.target for each in found.overloaded])}."
        ),
        first_rows(["Overloaded", "load", "mostly from"], rows, "lrl", _TARGET_ROWS),
    )


def close_up_sections(
    plan: Plan, found: Explanation, name: str, shard: ShardDetail | None, target: TargetDetail | None
) -> list[RenderableType | None]:
    sections = []
    if shard is not None:
        sections += _access_point(plan, found, name, shard)
    if target is not None:
        sections += _target(plan, found, name, target)
    return [*sections, _spills(plan, found, name)]


def _access_point(plan: Plan, found: Explanation, name: str, detail: ShardDetail) -> list[RenderableType | None]:
    rows = plan.network.access_points
    figures = found.evaluation
    row = rows.position[name]
    terms = terms_of(plan)
    shard = some_of(detail.shard, _MOST_OF_SHARD)
    by_size = ", ".join(
        f"{count:,} on {terms.targets(shared)}" for shared, count in Counter(detail.overlaps.values()).items()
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
            line(f"{terms.row.capitalize()} {name}: {percent(rows.share[row])} of the traffic, on {shard}", "bold"),
            line(
                f"The chance that its requests are blocked is {percent(figures.access_point_blocking[row])}, "
                "of which collateral "
                f"{percent(figures.access_point_collateral[row])}."
            ),
            line(
                f"If its compromise fell to 0, the share of all traffic saved would be "
                f"{percent(found.hardening[row])}. "
                f"Its importance is {found.importance[row]:.3g}."
            ),
            _caveat(plan, found),
        ),
        together(
            line(f"It shares {terms.target}s with {terms.rows(len(detail.overlaps))}{breakdown}."),
            table(["Shares most with", "compromise", terms("shared targets")], overlaps, "lrl"),
            rest(len(detail.overlaps) - len(overlaps)),
        ),
        _cut_sets(detail, int(quorums_of(plan.network)[row]), terms.target),
    ]


def _cut_sets(detail: ShardDetail, quorum: int, target: str) -> RenderableType:
    rows = [
        [" and ".join(EVENTS[kind].format(who) for kind, who in cut.events), percent(cut.chance)]
        for cut in detail.cut_sets
    ]
    likeliest = table(["Likeliest ways to be cut off", "chance"], rows, "lr")
    if not detail.complete:
        return together(likeliest, line("The search for ways to cut it off was cut short; likelier ones may exist."))
    if likeliest is not None:
        return likeliest
    if len(detail.shard) >= quorum:
        return line(f"It takes more than {LARGEST_CUT_SET} events at once to cut it off.")
    lack = f"too few {target}s for its quorum of {quorum}" if detail.shard else f"no {target}"
    return line(f"It has {lack}, and is always blocked.")


def _target(plan: Plan, found: Explanation, name: str, detail: TargetDetail) -> list[RenderableType | None]:
    terms = terms_of(plan)
    users = [[user, f"{load:.3f}", str(len(plan.assignment[user]) - 1)] for user, load in detail.dependants.items()]
    titles = [terms("Access points that load it most"), "load", terms("other targets")]
    return [
        together(
            line(
                f"{terms.target.capitalize()} {name}: load {detail.load:.2f}, "
                f"chance of being down {percent(detail.down)}",
                "bold",
            ),
            line(
                f"While it is down, blocked traffic is {percent(detail.blocking_if_down)} instead of "
                f"{percent(found.evaluation.blocking)}."
            ),
            line(f"Used by {terms.rows(len(detail.dependants))}. Cut off if it is down: {some_of(detail.cut_off)}."),
        ),
        first_rows(titles, users, "lrr", _USER_ROWS),
    ]
