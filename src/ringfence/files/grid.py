"""What the readers of text and of workbooks both return: cells under a header."""

from typing import NamedTuple

from ringfence.files.header import HEADER_ROWS, Header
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
    delimiter: str = ""
    """Empty for a workbook."""


def require_extent(label: str, rows: int, cells: int, most_rows: int = MAX_ROWS, most_cells: int = MAX_CELLS) -> None:
    if rows > most_rows + HEADER_ROWS:
        raise InputError(f"{label} has more than the limit of {most_rows:,} rows; remove some.")
    if cells > most_cells:
        raise InputError(f"{label} spans more than the limit of {most_cells:,} cells; remove unused rows and columns.")
