"""The result of ``diff``, for the terminal."""

from rich.console import RenderableType
from rich.text import Text

from ringfence.analysis.compare.changes import Diff
from ringfence.model.errors import counted
from ringfence.model.network import Network
from ringfence.report.figures import accuracy, has_exact_overload, overload_cell, percent
from ringfence.report.terminal.layout import line, table, table_of, together
from ringfence.report.terms import Terms
from ringfence.report.words import outage_rule, printable


def diff_sections(diff: Diff, old: Network, new: Network, terms: Terms) -> list[RenderableType | None]:
    states = {"before": diff.before, "during (all added, none removed)": diff.during, "after": diff.after}
    can_fill = any(state.overload is not None for state in states.values())
    rows = [
        {
            "": name,
            "blocked": percent(state.blocking),
            "collateral": percent(state.collateral),
            " ": accuracy(state),
            "overload": overload_cell(state.overload, has_exact_overload(state))
            or ("not counted" if can_fill else None),
        }
        for name, state in states.items()
    ]
    figures: RenderableType | None = table_of(rows, "lrrlr")
    if (before := outage_rule(old)) != (after := outage_rule(new)):
        figures = together(
            figures, line(terms(f"The outage rule changes too. Before: {before} During and after: {after}"))
        )
    if not diff.add and not diff.remove:
        return [line("The two plans have the same links.", "bold"), _addresses(diff, terms), figures]
    if new.ring is not None:
        return [
            line("The ring makes these changes by itself, once it has the new members and sizes."),
            _step(f"It adds {counted(len(diff.add), 'link')} ({counted(diff.moves, 'move')})", "+", diff.add),
            _step(f"It removes {counted(len(diff.remove), 'link')}", "-", diff.remove),
            line(terms(f"That changes the shards of {counted(len(dict(diff.add + diff.remove)), 'access point')}.")),
            figures,
        ]
    return [
        _step(f"1. Add {counted(len(diff.add), 'link')} ({counted(diff.moves, 'move')})", "+", diff.add),
        _step(f"2. Then remove {counted(len(diff.remove), 'link')}", "-", diff.remove),
        _addresses(diff, terms),
        figures,
    ]


def _addresses(diff: Diff, terms: Terms) -> RenderableType | None:
    if not diff.addresses:
        return None
    rows = [
        (terms(each.kind.replace("_", " ")), each.name, each.old or "none", each.new or "none")
        for each in diff.addresses
    ]
    return together(
        table(["Changed address", "name", "old", "new"], rows, "llll"),
        line("To have the firewalls admit both during the change, export the new plan with --also OLD_PLAN."),
    )


def _step(title: str, sign: str, links: tuple[tuple[str, str], ...]) -> RenderableType:
    text = "\n".join(printable(f"  {sign} {name} -> {target}") for name, target in links)
    return together(line(title, "bold"), Text(text, overflow="fold") if links else None)
