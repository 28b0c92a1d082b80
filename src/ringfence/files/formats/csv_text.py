"""CSV that is safe to open in a spreadsheet, and that ``read_table`` reads back unchanged."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain

_FORMULA_STARTS = ("=", "+", "-", "@")
_needs_quotes = re.compile(r'[,;|"\t\r\n\x1a]').search


def table_text(header: Sequence[str], rows: Iterable[Iterable[str | float | None]]) -> str:
    """Floats keep every digit, and None is a blank cell."""
    return "".join(",".join(map(_cell, row)) + "\n" for row in chain([header], rows))


def guarded(text: str) -> str:
    """Apostrophes keep a spreadsheet from running ``=1+1``, and the reader from trimming spaces."""
    if _is_padded(text):
        return f"'{text}'"
    return f"'{text}" if _is_formula(text) else text


def unguarded(cell: str) -> str:
    """Undo ``guarded``. Other apostrophes, as in 't Hooft, are part of the name."""
    if not cell.startswith("'"):
        return cell
    if _is_padded(cell):
        return cell[1:-1] if cell.endswith("'") else cell
    return cell[1:] if _is_formula(cell) else cell


# Both tests look past apostrophes, so that a name which only looks guarded is guarded once more.
def _is_padded(text: str) -> bool:
    inner = text.strip("'")
    return inner != inner.strip()


def _is_formula(text: str) -> bool:
    return text.lstrip("'").startswith(_FORMULA_STARTS)


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = guarded(value)
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text
