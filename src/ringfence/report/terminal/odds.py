"""The result of ``odds``, for the terminal."""

from rich.console import RenderableType

from ringfence.evaluation.odds import Odds
from ringfence.model.errors import counted
from ringfence.report.figures import percent
from ringfence.report.terminal.layout import line, table

_DIGITS = 5  # These odds are exact, and get compared with published tables.
_RAREST_ONE_IN = 1e-5  # Below this, `percent` says "1 in N" already.
_COMMONEST_ONE_IN = 0.1  # Above this, "1 in N" rounds too much.


def odds_sections(odds: Odds, targets: int, compromised: int) -> list[RenderableType | None]:
    size = len(odds.overlap) - 1
    rows = [(str(count), percent(chance, _DIGITS)) for count, chance in enumerate(odds.overlap)]
    one_in = f" (1 in {1 / odds.blocked:,.0f})" if _RAREST_ONE_IN < odds.blocked < _COMMONEST_ONE_IN else ""
    return [
        line(f"{size} of {counted(targets, 'target')}: {counted(odds.shards, 'possible shard')}", "bold"),
        table(["Targets shared by two shards", "chance"], rows, "rr"),
        line(
            f"With {counted(compromised, 'other')} compromised, an access point is cut off with a chance of "
            f"{percent(odds.blocked, _DIGITS)}{one_in}."
        ),
    ]
