"""Rows that add up the others, which would otherwise pass for a tenant or a worker."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ringfence.files.cells.numbers import parse_numbers
from ringfence.files.cells.units import without_units
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Floats
from ringfence.model.errors import quoted, warn

TOLERANCE = 0.01  # Exports round their figures.
_FEWEST_ROWS = 4  # Among three, such as 50, 30 and 20, one is often the sum of the others by chance.
_TOTAL = re.compile(
    r"\n((?:grand |sub-?)?totals?(?:[ :(].*)?|sum(?:me)?:?|gesamt|overall|\(?all\)?(?:[ _-]\w+)?)(?=\n)"
)
_STEMS = ("total", "sum", "gesamt", "all")  # Each match has one, and these are far quicker to look for.
_MAY_BE_NAMES = ("all", "(all", "overall")


def named_like_totals(names: Sequence[str]) -> Iterator[tuple[int, bool]]:
    """The index of each, and whether the name is so plain a sign as to deserve a warning by itself."""
    text = "\n".join(["", *names, ""]).lower()
    if any(stem in text for stem in _STEMS) and (found := {match[1] for match in _TOTAL.finditer(text)}):
        for index, name in enumerate(map(str.lower, names)):
            if name in found:
                yield index, not name.startswith(_MAY_BE_NAMES)


def refuse_totals(table: Table, column: str, amounts: Sequence[str] = ()) -> None:
    """``amounts`` are the wanted columns in which a total would show. It may show in an unwanted one too."""
    names = table.cells(column)
    suspects = dict(named_like_totals(names))
    for index, is_telling in suspects.items():
        others = [row for row in range(len(names)) if row not in suspects]
        summable: list[str | int] = [*filter(table.__contains__, amounts), *table.other_titles()]
        if any(_adds_up(table.cells(each), index, others) for each in summable) and (is_telling or len(others) > 1):
            raise table.error(index, column, f"{quoted(names[index])} adds up the other rows; remove the row")
        if is_telling:
            warn(
                f"{table.place(index, column)}: {quoted(names[index])} was read as a name; remove it if it is a total."
            )


def _adds_up(cells: list[str], index: int, others: list[int]) -> bool:
    bare, scales, _ = without_units(cells)
    readings = (np.nan_to_num(parse_numbers(bare, mark)) * scales for mark in ".,")
    return any(each[index] > 0 and np.isclose(each[others].sum(), each[index], TOLERANCE, 0) for each in readings)


def question_largest(table: Table, column: str, amounts: Floats) -> None:
    """A total may have any name."""
    largest = int(amounts.argmax())
    if len(amounts) >= _FEWEST_ROWS and np.isclose(amounts.sum() - amounts[largest], amounts[largest], TOLERANCE, 0):
        name = quoted(table.cells("name")[largest])
        warn(f"{table.place(largest, column)}: {name} equals the sum of the other rows; remove it if it is a total.")
