"""Cells from text with commas, semicolons, tabs or bars between them."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter

import numpy as np

from ringfence.files.encoding import as_utf8
from ringfence.files.grid import Grid, require_extent
from ringfence.files.header import HEADER_ROWS, Columns, Header, find_header, locate_columns
from ringfence.files.source import Source
from ringfence.model.errors import InputError, counted, quoted

_DELIMITERS = ",;\t|"
_DECLARATION = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?[,;\t ]*[\r\n]', re.IGNORECASE)
_HEADER_BYTES = 2**20
_BATCH_ROWS = 512
_DOS_END_OF_FILE = b"\x1a"


def read_delimited(source: Source, columns: Columns, most_rows: int) -> Grid:
    label, data = source.label, as_utf8(source)
    if data.endswith(_DOS_END_OF_FILE):
        data = data[:-1]
    lines = max(data.count(b"\n"), data.count(b"\r"))
    require_extent(label, lines, 0, most_rows)
    delimiter, header = _find_layout(data, columns)
    positions = locate_columns(header, columns, label)
    width = len(header.titles)
    require_extent(label, lines, max(lines * width, data.count(delimiter.encode())), most_rows)

    cells: list[list[str]] = [[] for _ in header.titles]
    row_numbers = [np.empty(0, np.int64)]
    shape = _RowShape(label, delimiter, width, least=max(positions.values(), default=0) + 1)
    for first, batch in _batches(data, delimiter, header.row, label):
        numbers = np.arange(first, first + len(batch))
        if set(map(len, batch)) == {width} and all(map(str.strip, map(itemgetter(0), batch))):
            shape.has_plain_rows = True
        else:
            filled = [index for index, row in enumerate(batch) if "".join(row).strip()]
            batch = [shape.fitted(batch[index], first + index) for index in filled]
            numbers = numbers[filled]
        for position, column in enumerate(cells):
            column.extend(map(str.strip, map(itemgetter(position), batch)))
        row_numbers.append(numbers)
    shape.finish()
    return Grid(label, header, positions, cells, np.concatenate(row_numbers), delimiter)


def _find_layout(data: bytes, columns: Columns) -> tuple[str, Header]:
    """The delimiter is the one that reveals the best header, so no guess rests on the data."""
    declared = _DECLARATION.match(data)
    start = data[:_HEADER_BYTES].decode(errors="ignore")
    layouts = []
    for delimiter in declared[1].decode() if declared else _DELIMITERS:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(_rows(io.StringIO(start, newline=""), delimiter), HEADER_ROWS))
        if declared:
            rows[:1] = [[]]
        layouts.append((delimiter, find_header(rows, columns)))
    return max(layouts, key=lambda layout: (len(layout[1].found), len(layout[1].titles)))


def _rows(lines: Iterator[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _batches(data: bytes, delimiter: str, header_row: int, label: str) -> Iterator[tuple[int, list[list[str]]]]:
    """The rows under the header, a few at a time to save memory, with the number of the first."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    first = 1
    batch: list[list[str]] = []
    try:
        # Titles are free text, so only the rows under the header must be well quoted.
        batch.extend(islice(_rows(lines, delimiter), header_row))
        rows = _rows(lines, delimiter, strict=True)
        while batch:
            first, batch = first + len(batch), []
            batch.extend(islice(rows, _BATCH_ROWS))
            yield first, batch
    except csv.Error as error:
        problem = 'a quote (") is not closed, or text follows it; close it, and double any quote inside a cell'
        if "limit" in str(error):
            problem = f"a cell has over {csv.field_size_limit():,} characters; look for an unclosed quote"
        raise InputError(f"{label}, row {first + len(batch)}: {problem}.") from None


class _RowShape:
    """Brings rows to the header's width, where that cannot put a value in the wrong column."""

    def __init__(self, label: str, delimiter: str, width: int, least: int) -> None:
        self.label, self.delimiter, self.width, self.least = label, delimiter, width, least
        self.has_plain_rows = False
        self.first_padded: InputError | None = None

    def fitted(self, row: list[str], number: int) -> list[str]:
        if len(row) < self.least or "".join(row[self.width :]).strip():
            raise self._ragged(row, number)
        if len(row) > self.width:
            self.first_padded = self.first_padded or self._ragged(row, number)
        else:
            self.has_plain_rows = True
        return row + [""] * (self.width - len(row))

    def finish(self) -> None:
        # A spare delimiter on every row is a habit; on a few, it may have split a cell such as 0,5.
        if self.first_padded and self.has_plain_rows:
            raise self.first_padded

    def _ragged(self, row: list[str], number: int) -> InputError:
        advice = f"put double quotes around any cell that holds {quoted(self.delimiter)}, or remove the extra"
        if len(row) < self.width:
            advice = f"complete or remove the row, and keep the {quoted(self.delimiter)} before a blank cell"
        return InputError(
            f"{self.label}, row {number}: {quoted(self.delimiter.join(row))} has "
            f"{counted(len(row), 'cell')}, and the header has {self.width:,}; {advice}."
        )
