"""The one reader of tables: text, xlsx, JSON or a data frame in, named columns out, and errors that say where."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import compress

import numpy as np

from ringfence.files.cells.numbers import decimal_marks, first_ambiguous, parse_numbers
from ringfence.files.cells.units import mixed_units, without_units
from ringfence.files.disk.source import FilePath, Source, bulk_reading, read_source
from ringfence.files.formats.csv_text import unguarded
from ringfence.files.formats.delimited import read_delimited
from ringfence.files.formats.frames import Frame, frame_grid
from ringfence.files.formats.grid import MAX_ROWS, Grid, joined
from ringfence.files.formats.header import NO_ROW, Columns, note_titles
from ringfence.files.formats.json_text import is_json_object
from ringfence.files.formats.records import is_records, records_grid
from ringfence.files.formats.refused import refuse_other_binary
from ringfence.files.prometheus.reply import is_prometheus
from ringfence.files.reading import Reading
from ringfence.model.arrays import Flags, Floats, first_true
from ringfence.model.errors import CellError, InputError, counted, listed, quoted, warn
from ringfence.model.settings.hints import DECIMAL_MARKS

_log = logging.getLogger(__name__)

__all__ = ["Columns", "Table", "read_table", "table_of", "table_parts"]

_ZIP = b"PK\x03\x04"
_MARK_NAMES = {mark: name for name, mark in DECIMAL_MARKS.items()}


def read_table(file: FilePath | Source, columns: Columns, reading: Reading, *, most_rows: int = MAX_ROWS) -> "Table":
    """Read a file, standard input (``-``) or bytes already read. The content tells the format."""
    source = file if isinstance(file, Source) else read_source(file)
    columns = columns.with_hints(reading.hints)
    with bulk_reading(source.label):
        grid = joined(_grids(source, columns, most_rows))
    return _table(grid, columns, reading, set())


def table_of(
    given: FilePath | Source | Frame, columns: Columns, reading: Reading, argument: str, *, most_rows: int = MAX_ROWS
) -> "Table":
    """Like ``read_table``, and also takes a data frame or a mapping of columns, which messages call ``argument``."""
    if isinstance(given, str | os.PathLike | Source):
        return read_table(given, columns, reading, most_rows=most_rows)
    columns = columns.with_hints(reading.hints)
    with bulk_reading(argument):
        grid = frame_grid(given, columns, argument, most_rows)
    _log_columns(grid, columns)
    return _table(grid, columns, reading, set())


def table_parts(given: Source | Frame, columns: Columns, reading: Reading, argument: str) -> Iterator["Table"]:
    """Like ``table_of``, for a table too large to hold as text. There is at least one part, and any may be empty."""
    if not isinstance(given, Source):
        yield table_of(given, columns, reading, argument)
        return
    columns = columns.with_hints(reading.hints)
    untitled: set[int] = set()
    for grid in _grids(given, columns, MAX_ROWS):
        yield _table(grid, columns, reading, untitled)


def _table(grid: Grid, columns: Columns, reading: Reading, untitled: set[int]) -> "Table":
    note_titles(reading, grid.header, grid.positions, columns)
    reading.used.add("decimal_mark")
    _warn_of_strays(grid, untitled)
    return Table(_without_later_headers(grid), reading)


def _grids(source: Source, columns: Columns, most_rows: int) -> Iterator[Grid]:
    started = time.monotonic()
    rows = 0
    for grid in _grids_by_format(source, columns, most_rows):
        rows += len(grid.rows)
        yield grid
    size = counted(len(source.data), "byte")
    header = "" if grid.header.row == NO_ROW else f" under the header on row {grid.header.row}"
    seconds = time.monotonic() - started
    _log.info(
        "Read %s (%s) in %.2f s, as %s: %s%s.", grid.label, size, seconds, grid.form, counted(rows, "row"), header
    )
    _log_columns(grid, columns)


def _log_columns(grid: Grid, columns: Columns) -> None:
    titles = grid.header.titles
    read = ", ".join(f"{quoted(titles[at])} as {quoted(column)}" for column, at in grid.positions.items())
    others = [title for at, title in enumerate(titles) if title and at not in grid.positions.values()]
    others += grid.left_out
    fate = "kept" if columns.given(titles).keeps_others else "skipped"
    _log.info("%s: took %s%s.", grid.label, read, f"; {fate} {listed(others, 12)}" if others else "")


def _grids_by_format(source: Source, columns: Columns, most_rows: int) -> Iterator[Grid]:
    refuse_other_binary(source.data, source.label)
    if is_prometheus(source.data):
        raise InputError(
            f"{source.label} is a Prometheus reply, and a table is needed here. Make one with ringfence estimate and "
            "its `traffic`, or give a range as `history`."
        )
    if is_records(source.data):
        yield records_grid(source, columns, most_rows)
    elif is_json_object(source.data):
        raise InputError(f"{source.label} is JSON, such as a plan file; a table (CSV or xlsx) is needed here.")
    elif source.data.startswith(_ZIP):
        from ringfence.files.formats.workbook import read_workbook

        yield read_workbook(source, columns)
    else:
        yield from read_delimited(source, columns, most_rows)


class Table:
    """The filled rows under a header, indexed from 0. An optional column that is absent reads as blanks.

    A column that was not asked for goes by its position.
    """

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self._grid = grid
        self._reading = reading
        self._numeric: set[str] = set()
        self.label = grid.label

    def __len__(self) -> int:
        return len(self._grid.rows)

    def __contains__(self, column: str) -> bool:
        return column in self._grid.positions

    def texts(self, column: str) -> list[str]:
        """The cells as typed, without surrounding spaces. A workbook's dates come in ISO 8601."""
        return self._as_typed(self.cells(column))

    def others(self) -> list[tuple[str, list[str]]]:
        """The title and texts of each column that was not asked for, in the file's order."""
        return [(title, self._as_typed(self.cells(position))) for position, title in self.other_titles().items()]

    def other_titles(self) -> dict[int, str]:
        wanted = set(self._grid.positions.values())
        titles = self._grid.header.titles
        return {position: unguarded(title) for position, title in enumerate(titles) if title and position not in wanted}

    def skipped(self) -> list[tuple[str, list[str] | None]]:
        """The title and cells of each column that was not asked for. A frame's cells are not known."""
        known = [(title, self.cells(position)) for position, title in self.other_titles().items()]
        return [*known, *((title, None) for title in self._grid.left_out)]

    def position(self, column: str) -> int:
        return self._grid.positions[column]

    def title(self, column: str) -> str:
        return self._grid.header.titles[self._grid.positions[column]]

    def without_cells(self) -> "Table":
        """Enough to place an error, in little memory."""
        return Table(self._grid._replace(cells=[], rows=self._grid.rows.astype(np.int32)), self._reading)

    def numbers(self, column: str, default: float | None = None) -> Floats:
        """Finite numbers. Blanks take ``default``, which may be NaN; without one they are errors.

        Read a table's probabilities first: their decimal marks can settle what 1,234 means here.
        """
        return self._parsed(column, default, self._decimal_mark(column) if column in self else None)

    def amounts(self, column: str, default: float | None = None) -> Floats:
        """Like ``numbers``, and they may have prefixes such as K, and one unit."""
        with suppress(InputError):  # Few tables have units, so they are looked for only then.
            return self.numbers(column, default)
        cells = self.cells(column)
        bare, scales, first_with = without_units(cells)
        if len(first_with) > 1:
            first, second, *_ = first_with
            raise self.error(
                first_with[second], column, f"{quoted(cells[first_with[second]])} {mixed_units(first, second)}"
            )
        cells[:] = bare
        return self.numbers(column, default) * scales

    def probabilities(self, column: str, default: float | None = None) -> Floats:
        """Like ``numbers``, from 0 to 1. With no thousands to separate, any mark is a decimal one."""
        numbers = self._parsed(column, default, decimal_mark=None)
        problem = "is not a probability; give a value from 0 to 1 (5 percent is 0.05 or 5%)"
        self.refuse(column, (numbers < 0) | (numbers > 1), problem)
        return numbers

    def place(self, index: int | None, column: str | int) -> str:
        """The file, the row as a spreadsheet numbers it, and the column as the file titles it."""
        grid = self._grid
        position = self._position(column)
        title = str(column) if position is None else grid.header.titles[position]
        return f"{self.label if index is None else grid.place_of_row(index)}, column {quoted(title)}"

    def error(self, index: int | None, column: str | int, problem: str) -> InputError:
        return InputError(f"{self.place(index, column)}: {problem}{'' if problem.endswith(('.', '?')) else '.'}")

    def refuse(self, column: str, wrong: Flags, problem: str) -> None:
        """Raise for the first cell that is ``wrong``, quoting it before ``problem``."""
        if (index := first_true(wrong)) is not None:
            raise self.error(index, column, f"{quoted(self.cells(column)[index])} {problem}")

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Restate the model's complaints about these rows with their place in the file."""
        try:
            with bulk_reading(self.label):
                yield
        except CellError as error:
            raise self.error(error.index, error.column, error.problem) from None

    def cells(self, column: str | int) -> list[str]:
        position = self._position(column)
        return [""] * len(self) if position is None else self._grid.cells[position]

    def _position(self, column: str | int) -> int | None:
        return column if isinstance(column, int) else self._grid.positions.get(column)

    def _as_typed(self, cells: list[str]) -> list[str]:
        texts = cells.copy() if self._grid.delimiter else list(map(str, cells))
        return list(map(unguarded, texts)) if "'" in "".join(texts) else texts

    def _parsed(self, column: str, default: float | None, decimal_mark: str | None) -> Floats:
        if column not in self and default is not None:
            return np.full(len(self), default, np.float64)
        cells = self.cells(column)
        numbers = parse_numbers(cells, decimal_mark)
        self._numeric.add(column)
        levels = self._reading.hints.levels
        for index in np.flatnonzero(~np.isfinite(numbers)).tolist():
            cell = cells[index]
            if cell and cell.casefold() in levels:
                numbers[index] = levels[cell.casefold()]
                self._reading.used.add("levels")
            elif cell or default is None:
                advice = f". Or give each word a number, as in `levels` {quoted(f'{cell}=0.01')}"
                raise self.error(index, column, why_no_number(cell) + (advice if cell.isalpha() else ""))
        if default is not None:
            numbers[np.isnan(numbers)] = default
        return numbers

    def _decimal_mark(self, column: str) -> str | None:
        """How to read 1,234 and 1.234: as the column shows, or else as the numbers read before do."""
        cells = self.cells(column)
        index = first_ambiguous(cells)
        if index is None:
            return None
        elsewhere = (mark for other in self._numeric for mark in decimal_marks(self.cells(other)))
        return self.settled_mark(index, column, decimal_marks(cells), elsewhere, has_commas="," in "".join(cells))

    def settled_mark(
        self, index: int, column: str | int, marks: set[str], elsewhere: Iterable[str], *, has_commas: bool
    ) -> str:
        """The decimal mark for an ambiguous cell, from the ``marks`` of its column, or else those ``elsewhere``."""
        mark = self._likeliest_mark(index, column, marks, elsewhere, has_commas=has_commas)
        cell = quoted(self.cells(column)[index])
        _log.debug("%s: %s was read with the decimal %s.", self.place(index, column), cell, _MARK_NAMES[mark])
        return mark

    def _likeliest_mark(
        self, index: int, column: str | int, marks: set[str], elsewhere: Iterable[str], *, has_commas: bool
    ) -> str:
        cell = self.cells(column)[index]
        own_mark = cell[-4]
        if told := self._reading.hints.decimal_mark:
            return DECIMAL_MARKS[told]
        if len(marks) == 1:
            return next(iter(marks))
        marks = marks or set(elsewhere)
        # Semicolons are the sign of a locale in which 1.234 may be over a thousand.
        if not marks and self._grid.delimiter != ";" and not has_commas:
            return "."
        if len(marks) != 1:
            whole = cell.replace(own_mark, "")
            decimal = cell.replace(",", ".")
            if_whole, if_decimal = sorted(DECIMAL_MARKS, key=lambda name: DECIMAL_MARKS[name] == own_mark)
            problem = (
                f"is ambiguous; give `decimal_mark='{if_whole}'` if it is {whole}, "
                f"or `decimal_mark='{if_decimal}'` if it is {decimal}"
            )
            raise self.error(index, column, f"{quoted(cell)} {problem}")
        mark = marks.pop()
        if mark == "," or has_commas:
            warn(
                f"{self.place(index, column)}: {quoted(cell)} is ambiguous, and was read as "
                f"{parse_numbers([cell], mark)[0]:g} to match the decimal {_MARK_NAMES[mark]} elsewhere."
            )
        return mark


def why_no_number(cell: str) -> str:
    if not cell:
        return "is blank; give a number"
    if cell.startswith("="):
        return f"{quoted(cell)} is a formula with no result; open the file in a spreadsheet and save it again"
    return f"{quoted(cell)} is not a usable number; write one like 0.02, 2% or 1500"


def _warn_of_strays(grid: Grid, untitled: set[int]) -> None:
    """Point out values with no title. ``untitled`` gathers the columns pointed out so far."""
    titles = grid.header.titles
    first = min(grid.positions.values(), default=0)
    for position in range(first, len(titles)):
        if not titles[position] and position not in untitled and any(grid.cells[position]):
            untitled.add(position)
            warn(f"{grid.label}: column {position + 1} has no title, so its values are ignored.")


def _without_later_headers(grid: Grid) -> Grid:
    """Files that were joined together repeat the header, and any notes above it that begin with #."""
    titles = grid.header.titles
    last = max((at for at, title in enumerate(titles) if title), default=0)  # The first may follow a byte-order mark.
    has_notes = not titles[0] and "#" in "".join(grid.cells[0])
    if grid.header.row == NO_ROW or not (has_notes or titles[last] in grid.cells[last]):
        return grid
    is_kept = [
        not (has_notes and row[0].startswith("#")) and [row[0].lstrip("\ufeff").strip('"'), *row[1:]] != titles
        for row in zip(*grid.cells, strict=True)
    ]
    if len(titles) == 1:
        warn(f"{grid.place_of_row(is_kept.index(False))}: this repeats the header, and was skipped.")
    return grid._replace(cells=[list(compress(column, is_kept)) for column in grid.cells], rows=grid.rows[is_kept])
