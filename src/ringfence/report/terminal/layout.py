"""Lines and tables. Every cell goes through here, so that users' text is never read as markup."""

import sys
from collections.abc import Iterable, Mapping, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from ringfence.report.words import printable

_PIPE_WIDTH = 110  # Off a terminal, Rich would wrap the tables at 80.


def line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def table(
    titles: Sequence[str], rows: Sequence[Sequence[str]], align: str, *, first_row_style: str = ""
) -> Table | None:
    """None without rows. ``align`` has an ``l`` or an ``r`` for each column. Titles that are all empty are left out."""
    if not rows:
        return None
    columns = [
        Column(line(title), justify="right" if side == "r" else "left", overflow="fold", no_wrap=side == "r")
        for title, side in zip(titles, align, strict=True)
    ]
    result = Table(*columns, box=None, pad_edge=False, show_header=any(titles), header_style="bold")
    for index, row in enumerate(rows):
        result.add_row(*map(line, row), style="" if index else first_row_style)
    return result


def table_of(rows: Sequence[Mapping[str, str | None]], align: str) -> Table | None:
    """Each row has its cells by title. A column whose first cell is None is left out."""
    kept = {title: side for (title, cell), side in zip(rows[0].items(), align, strict=True) if cell is not None}
    return table(list(kept), [[row[title] or "" for title in kept] for row in rows], "".join(kept.values()))


def first_rows(titles: Sequence[str], rows: Sequence[Sequence[str]], align: str, most: int) -> Group | None:
    """A table that says so if it is cut."""
    return together(table(titles, rows[:most], align), rest(len(rows) - most)) if rows else None


def rest(count: int) -> Text | None:
    """Under a table of which only the first rows were made."""
    return line(f"… and {count:,} more (see --json).", "dim") if count > 0 else None


def together(*parts: RenderableType | None) -> Group:
    return Group(*(part for part in parts if part is not None))


def show(sections: Iterable[RenderableType | None]) -> None:
    """Print the sections that exist, with a blank line between them."""
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    with console.capture() as capture:
        for section in filter(None, sections):
            console.print(section)
            console.print()
    sys.stdout.write("\n".join(text.rstrip() for text in capture.get().rstrip().split("\n")) + "\n")
