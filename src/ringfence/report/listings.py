"""The results of ``odds``, ``diff`` and ``experiment``, for the terminal."""

from statistics import fmean
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.text import Text

from ringfence.evaluation.odds import Odds
from ringfence.model.errors import counted
from ringfence.report.terminal import line, table, together
from ringfence.report.words import accuracy, percent, printable

if TYPE_CHECKING:
    from ringfence.analysis.changes import Diff
    from ringfence.analysis.experiment.findings import Findings


def odds_listing(odds: Odds, targets: int, compromised: int) -> list[RenderableType]:
    size = len(odds.overlap) - 1
    rows = [(str(count), percent(chance, 5)) for count, chance in enumerate(odds.overlap)]
    one_in = f" (1 in {1 / odds.blocked:,.0f})" if 1e-18 < odds.blocked < 0.1 else ""
    return [
        line(f"{size} of {counted(targets, 'target')}: {counted(odds.shards, 'possible shard')}", "bold"),
        table(["Targets shared by two shards", "chance"], rows, "rr"),
        line(
            f"With {counted(compromised, 'other')} compromised, an access point is cut off with chance "
            f"{percent(odds.blocked, 5)}{one_in}."
        ),
    ]


def diff_listing(diff: "Diff") -> list[RenderableType]:
    states = {"before": diff.before, "during (all added, none removed)": diff.during, "after": diff.after}
    rows = [
        (name, percent(state.blocking), percent(state.collateral), accuracy(state)) for name, state in states.items()
    ]
    figures = table(["", "blocked", "collateral", ""], rows, "lrrl")
    if not diff.add and not diff.remove:
        return [line("The two plans have the same links.", "bold"), figures]
    return [
        _step(f"1. Add {counted(len(diff.add), 'link')} ({counted(diff.moves, 'move')})", "+", diff.add),
        _step(f"2. Then remove {counted(len(diff.remove), 'link')}", "-", diff.remove),
        figures,
    ]


def findings_listing(findings: "Findings") -> list[RenderableType]:
    rows = [
        [
            f"{figure.number}: {figure.title}",
            *(f"{round(fmean(ratios) - 1, 4) + 0.0:+.2%}" for ratios in figure.ratios.values()),
        ]
        for figure in findings.figures
    ]
    titles = ["Figure", *findings.figures[0].ratios]
    return [
        line("Mean blocking above the optimum (10 × 3), or above the best exact heuristic (100 × 10)"),
        table(titles, rows, "l" + "r" * (len(titles) - 1)),
        *(
            together(line(f"Observation {each.number}: {each.claim}", "bold"), line(each.measured))
            for each in findings.observations
        ),
    ]


def _step(title: str, sign: str, links: tuple[tuple[str, str], ...]) -> RenderableType:
    text = "\n".join(printable(f"  {sign} {name} -> {target}") for name, target in links)
    return together(line(title, "bold"), Text(text, overflow="fold") if links else None)
