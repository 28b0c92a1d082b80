"""The result of ``update``, for the terminal."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

from rich.console import RenderableType

from ringfence.files.cells.durations import spelt
from ringfence.model.errors import counted
from ringfence.model.results import Evaluation, Plan, loss_of
from ringfence.model.rings.shards import sizes_by_name
from ringfence.report.figures import has_exact_overload, overload_cell, percent
from ringfence.report.terminal.layout import first_rows, line, table, table_of, together
from ringfence.report.terms import terms_of
from ringfence.report.words import name_of_loss, some_of

if TYPE_CHECKING:
    from ringfence.analysis.update.learning import Learnt, Revised
    from ringfence.analysis.update.update import Update

_MOST_ROWS = 15
_MOST_CULPRITS = 5


def update_sections(old: Plan, update: "Update", heirs: Mapping[str, str]) -> list[RenderableType | None]:
    terms = terms_of(old)
    notes = [*_who_came_and_went(old, update.plan, heirs), *(terms(each) for each in update.notes)]
    return [
        together(line(_headline(old, update), "bold"), *map(line, notes)),
        None if update.learnt is None else _learnt(old, update.learnt),
        _changed_shards(old, update),
        together(_figures(update), *map(line, filter(None, [_gain(update), terms(_fullness(old, update.plan))]))),
    ]


def _headline(old: Plan, update: "Update") -> str:
    if not update.has_changed:
        return "There is nothing to do. The assignment is the same."
    if update.add or update.remove:
        moves = counted(update.plan.moves, "move") if update.plan.moves else "no one else moves"
        if old.network.ring is not None:
            sizes = sizes_by_name(old.network)
            resized = sum(sizes.get(name, size) != size for name, size in sizes_by_name(update.plan.network).items())
            moves = f"it changes {counted(resized, 'size')}" if resized else "no size changes"
        return f"The next plan adds {counted(len(update.add), 'link')} and removes {len(update.remove):,}; {moves}."
    if update.unmoved is not None:
        return "No move is worth making, so there is nothing to do. The assignment is the same."
    return "No one moves."


def _who_came_and_went(old: Plan, new: Plan, heirs: Mapping[str, str]) -> list[str]:
    terms = terms_of(old)
    was = old.network
    now = new.network
    before = dict(zip(was.targets.names, was.targets.address, strict=True))
    addresses = zip(now.targets.names, now.targets.address, strict=True)
    lists = {
        "New access points": [name for name in new.assignment if name not in was.access_points.position],
        "Removed access points": [name for name in old.assignment if name not in now.access_points.position],
        "Replaced targets": [f"{name} by {heir}" for name, heir in heirs.items()],
        "New targets": [name for name in now.targets.names if name not in before and name not in heirs.values()],
        "Removed targets": [name for name in before if name not in now.targets.position and name not in heirs],
        "Targets with a new address": [name for name, address in addresses if before.get(name, address) != address],
    }
    return [f"{terms(title)}: {some_of(names, _MOST_ROWS)}." for title, names in lists.items() if names]


def _changed_shards(old: Plan, update: "Update") -> RenderableType | None:
    changes = defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for side, links in enumerate((update.add, update.remove)):
        for name, target in links:
            changes[name][side].append(target)
    rows = [[name, *(some_of(each) if each else "" for each in both)] for name, both in changes.items()]
    return first_rows([terms_of(old)("Access point"), "gains", "loses"], rows, "lll", _MOST_ROWS)


def _figures(update: "Update") -> RenderableType | None:
    def row(name: str, figures: Evaluation) -> dict[str, str | None]:
        return {
            "": name,
            "blocked": percent(figures.blocking),
            "collateral": ("" if figures.exact else "~") + percent(figures.collateral),
            "overload": overload_cell(figures.overload, has_exact_overload(figures)),
            "top load": f"{figures.max_load:.2f}",
        }

    unmoved = [] if update.unmoved is None else [row("with no move", update.unmoved)]
    return table_of([*unmoved, row("the next plan", update.plan.evaluation)], "lrrrr")


def _gain(update: "Update") -> str:
    if update.unmoved is None or update.unmoved is update.plan.evaluation:
        return ""
    before = loss_of(update.unmoved)
    after = loss_of(update.plan.evaluation)
    loss = name_of_loss(update.unmoved)
    if after < before:
        return f"The moves save {percent(1 - after / before, 2)} of the {loss}."
    return f"The moves are needed to meet the plan's constraints, and save no {loss}."


def _fullness(old: Plan, new: Plan) -> str:
    if new.network.utilization is None:
        return "Targets are assumed never to fill."
    before = "" if old.network.utilization is None else f", and was {old.network.utilization:.1%}"
    return f"The utilisation at the peak is now {new.network.utilization:.1%}{before}."


def _learnt(old: Plan, learnt: "Learnt") -> RenderableType:
    terms = terms_of(old)

    def row(name: str, risk: "Revised") -> list[str]:
        return [
            name,
            f"{risk.outages:.1f}",
            percent(risk.before),
            percent(risk.after),
            f"{percent(risk.low, 2)} to {percent(risk.high, 2)}",
        ]

    rows = [
        row(terms("an access point's mean compromise"), learnt.compromise),
        *(row(f"  {name}", risk) for name, risk in list(learnt.culprits.items())[:_MOST_CULPRITS]),
        row(terms("a target's own failure"), learnt.failure),
    ]
    excused = ", ".join(f"{count:,} in a {excuse}" for excuse, count in learnt.excused.items())
    sentences = [
        f"These blame no one: {excused}." if excused else "",
        f"{learnt.unexplained:,} took several targets that no access point fits, and count as their own failures. "
        "Check that this plan was in force then."
        if learnt.unexplained
        else "",
    ]
    evidence = f"{counted(learnt.outages, 'outage')} in {spelt(learnt.watched_seconds)}"
    return together(
        line(f"Learnt from {evidence}, {learnt.new:,} of them new.", "bold"),
        table(["Risk", "outages", "before", "now", "90 % range"], rows, "lrrrr"),
        *(line(terms(each)) for each in sentences if each),
    )
