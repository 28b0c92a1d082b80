"""What the readers of text, workbooks and frames all return: cells under a header."""

import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.numbers import StoredNumber
from ringfence.files.formats.header import HEADER_ROWS, Header
from ringfence.model.arrays import Ints
from ringfence.model.errors import InputError

MAX_ROWS = 20_000_000
MAX_CELLS = 100_000_000


class Grid(NamedTuple):
    """``cells`` has one list of trimmed texts per title, less the blank rows; ``rows`` numbers the rest."""

    label: str
    header: Header
    positions: dict[str, int]
    cells: list[list[str]]
    rows: Ints
    form: str
    """The format, in words."""
    delimiter: str = ""
    """Empty for a workbook or a frame."""
    numbering: str = ""
    """Follows a row's number in messages, where that is not as a spreadsheet has it."""
    left_out: Sequence[str] = ()
    """The titles of a frame's columns whose cells were not read."""

    def place_of_row(self, index: int) -> str:
        return f"{self.label}, row {self.rows[index]}{self.numbering}"


def joined(parts: Iterator[Grid]) -> Grid:
    whole = next(parts)
    rows = [whole.rows]
    for part in parts:
        rows.append(part.rows)
        for column, more in zip(whole.cells, part.cells, strict=True):
            column.extend(more)
    return whole._replace(rows=np.concatenate(rows))


def cell_text(value: object) -> str:
    """A stored value as a cell. A float keeps every digit."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def require_extent(label: str, rows: int, cells: int, most_rows: int = MAX_ROWS, most_cells: int = MAX_CELLS) -> None:
    if rows > most_rows + HEADER_ROWS:
        raise InputError(f"{label} has more than the limit of {most_rows:,} rows; remove some.")
    if cells > most_cells:
        raise InputError(f"{label} spans more than the limit of {most_cells:,} cells; remove unused rows and columns.")
