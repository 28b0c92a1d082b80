"""Cells from a data frame or a mapping of columns. Frames are told by shape, so no library of them is imported."""

from collections.abc import Mapping, Set
from decimal import Decimal
from itertools import compress
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np

from ringfence.files.cells.numbers import StoredNumber
from ringfence.files.formats.grid import Grid, cell_text, require_extent
from ringfence.files.formats.header import NO_ROW, Columns, Header, locate_columns
from ringfence.model.arguments import described, is_data_frame, is_list_like
from ringfence.model.errors import InputError, counted, quoted

_NUMBERING = " (from 0)"


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...

    def __getitem__(self, title: Any, /) -> Any: ...


Frame = DataFrame | Mapping[str, Any]


def frame_grid(frame: object, columns: Columns, label: str, most_rows: int, *, keeps_others: bool = False) -> Grid:
    """Only the wanted columns are kept, since a frame may have many others, holding anything."""
    titled = _titled_columns(frame, label)
    titles = [str(title).strip() for title, _ in titled]
    found = frozenset(filter(None, map(columns.named_by, titles)))
    positions = locate_columns(Header(NO_ROW, titles, found), columns, label)

    chosen = list(positions.values())
    if keeps_others or columns.given(titles).keeps_others:
        chosen += [position for position in range(len(titles)) if position not in positions.values()]
    kept = [titles[position] for position in chosen]
    values = [_values(titled[position][1], titles[position], label) for position in chosen]
    height = len(values[0])
    require_extent(label, height, height * len(values), most_rows)
    _require_equal_lengths(kept, values, label)
    cells = [_texts(column, title, label) for title, column in zip(kept, values, strict=True)]

    filled = _filled_rows(cells, [column for position, (_, column) in enumerate(titled) if position not in chosen])
    if not all(filled):
        cells = [list(compress(column, filled)) for column in cells]
    places = {column: place for place, column in enumerate(positions)}
    left_out = [title for position, title in enumerate(titles) if position not in chosen]
    header = Header(NO_ROW, kept, found)
    return Grid(
        label, header, places, cells, np.flatnonzero(filled), "a frame", numbering=_NUMBERING, left_out=left_out
    )


def _require_equal_lengths(titles: list[str], values: list[list[Any]], label: str) -> None:
    for title, column in zip(titles, values, strict=True):
        if len(column) != len(values[0]):
            raise InputError(
                f"{label}, column {quoted(title)}: it has {counted(len(column), 'value')}, and {quoted(titles[0])} "
                f"has {len(values[0]):,}; give one for each row."
            )


def _filled_rows(cells: list[list[str]], other_columns: list[Any]) -> list[bool]:
    """As in a file, a row is blank only if its other columns are blank too."""
    filled = list(map(any, zip(*cells, strict=True)))
    if not all(filled):
        for other in filter(is_list_like, other_columns):
            for row, value in enumerate(_as_list(other)[: len(filled)]):
                filled[row] = filled[row] or _text(value) != ""
    return filled


def _titled_columns(frame: Any, label: str) -> list[tuple[object, Any]]:
    if isinstance(frame, Mapping):
        return list(frame.items())
    if not is_data_frame(frame):
        raise InputError(f"{label} must be a path, a data frame or a mapping of columns, not {described(frame)}.")
    if hasattr(type(frame), "collect"):
        raise InputError(f"{label} is a lazy frame; collect it first.")
    if hasattr(type(frame), "items"):  # In pandas, only this keeps two columns of one title apart.
        titled = list(frame.items())
    else:
        titled = [(title, frame[title]) for title in getattr(frame, "column_names", frame.columns)]
    # After set_index or groupby, pandas holds the names in the index.
    index = getattr(frame, "index", None)
    for title in getattr(index, "names", ()):
        if index is not None and title is not None and title not in frame.columns:
            titled.append((title, index.get_level_values(title)))
    return titled


def _values(column: object, title: str, label: str) -> list[Any]:
    # A mapping would give its keys, and a set has no order.
    if not is_list_like(column) or isinstance(column, Mapping | Set):
        raise InputError(
            f"{label}, column {quoted(title)}: give a list with one value for each row, not {described(column)}."
        )
    return _as_list(column)


def _as_list(column: Any) -> list[Any]:
    # These give Python's own numbers, and are faster than iterating.
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(column, method):
            return list(getattr(column, method)())
    return list(column)


def _texts(values: list[Any], title: str, label: str) -> list[str]:
    texts = []
    for row, value in enumerate(values):
        text = _text(value)
        if text is None:
            place = f"{label}, row {row}{_NUMBERING}, column {quoted(title)}"
            raise InputError(f"{place}: give one string or number, not {described(value)}.")
        texts.append(text)
    return texts


def _text(value: Any) -> str | None:
    """The cell as a workbook would give it; None if no cell can hold ``value``."""
    if isinstance(value, str):
        return value.strip()
    if type(value) in (float, int):  # Nearly every other cell, and the checks below are slow.
        return cell_text(value) if value == value else ""
    if isinstance(value, bytes | bytearray) or is_list_like(value):
        return None
    if _is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return cell_text(bool(value))
    if isinstance(value, Integral | Decimal):
        return StoredNumber(value)
    return cell_text(float(value) if isinstance(value, Real) else value)


def _is_missing(value: object) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA refuses to say."""
    try:
        return value is None or bool(value != value)
    except TypeError:
        return True
