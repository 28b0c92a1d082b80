"""The result of ``odds``, for the terminal."""

from rich.console import RenderableType

from ringfence.evaluation.odds import Odds
from ringfence.model.errors import counted
from ringfence.report.terminal.layout import line, table
from ringfence.report.words import percent


def odds_sections(odds: Odds, targets: int, compromised: int) -> list[RenderableType]:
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
