"""Cells from text with commas, semicolons, tabs or bars between them."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter

import numpy as np

from ringfence.files.disk.encoding import as_utf8, is_utf8
from ringfence.files.disk.source import Source
from ringfence.files.formats.drawn import from_aligned, without_drawing
from ringfence.files.formats.grid import Grid, require_extent
from ringfence.files.formats.header import HEADER_ROWS, Columns, Header, find_header, locate_columns
from ringfence.files.formats.refused import refuse_other_text
from ringfence.model.arrays import Ints
from ringfence.model.errors import InputError, counted, quoted

_DELIMITERS = ",;\t|"
_DECLARATION = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?[,;\t ]*[\r\n]', re.IGNORECASE)
_HEADER_BYTES = 2**20
_BLOCK_CHARACTERS = 2**17  # Small enough to stay in the processor's cache.
_BLOCK_CHARACTERS_PER_COLUMN = 128  # So that a block of a wide table still has many rows.
_BATCH_ROWS = 512  # Enough to spread the cost of turning rows into columns.
_BATCH_CELLS = 2**19  # Bounds the memory that a batch of a wide table takes.
_VISIBLE = bytes(range(ord("!"), ord("~") + 1))
_PADDING = b" \t" + bytes(range(128, 256))  # Beyond ASCII there are other spaces.
_DOS_END_OF_FILE = b"\x1a"


def read_delimited(source: Source, columns: Columns, most_rows: int) -> Iterator[Grid]:
    """The table in parts, of which the first is empty."""
    label = source.label
    was_utf8 = is_utf8(source.data)
    data = source.data if was_utf8 else as_utf8(source)
    if data.endswith(_DOS_END_OF_FILE):
        data = data[:-1]
    lines = max(data.count(b"\n"), data.count(b"\r"))
    require_extent(label, lines, 0, most_rows)
    undrawn = without_drawing(data)
    is_printed = undrawn is not data
    data = undrawn
    delimiter, header = _find_layout(data, columns)
    if not header.found:
        refuse_other_text(data, label)
        if aligned := from_aligned(data, columns, label):
            is_printed = True
            data = aligned
            delimiter, header = _find_layout(aligned, columns)
    positions = locate_columns(header, columns, label)
    width = len(header.titles)
    require_extent(label, lines, max(lines * width, data.count(delimiter.encode())), most_rows)

    shape = _RowShape(label, delimiter, width, least=max(positions.values(), default=0) + 1)
    layout = "laid out for the eye" if is_printed else f"with {quoted(delimiter)} between cells"
    form = f"{'UTF-8 text' if was_utf8 else 'text'} {layout}"
    empty = Grid(label, header, positions, [[] for _ in header.titles], np.empty(0, np.int64), form, delimiter)
    yield empty
    for cells, row_numbers in _parts(data, header.row, shape):
        yield empty._replace(cells=cells, rows=row_numbers)
    shape.finish()


def _find_layout(data: bytes, columns: Columns) -> tuple[str, Header]:
    """The delimiter is the one that reveals the best header, so no guess rests on the data."""
    top = data[:_HEADER_BYTES].removeprefix(codecs.BOM_UTF8)
    declared = _DECLARATION.match(top)
    start = top.decode(errors="ignore")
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


def _parts(data: bytes, header_row: int, shape: "_RowShape") -> Iterator[tuple[list[list[str]], Ints]]:
    """The columns under the header, some rows at a time to save memory, with the numbers of those rows."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", newline="")
    block_size = max(_BLOCK_CHARACTERS, _BLOCK_CHARACTERS_PER_COLUMN * shape.width)
    batch_size = min(_BATCH_ROWS, _BATCH_CELLS // shape.width)
    # Titles are free text, so only the rows under the header must be well quoted.
    first = 1 + len(_batch(_rows(lines, shape.delimiter), header_row, 1, shape.label))
    while block := lines.read(block_size) + lines.readline():
        if cells := _plain_columns(block, shape.delimiter, shape.width):
            shape.has_plain_rows = True
            yield cells, np.arange(first, first + len(cells[0]))
            first += len(cells[0])
            continue
        unread = io.StringIO(block, newline="")
        rows = _rows(chain(unread, lines), shape.delimiter, strict=True)  # A quoted cell may run past the block.
        while unread.tell() < len(block):
            batch = _batch(rows, batch_size, first, shape.label)
            yield shape.columns(batch, first)
            first += len(batch)


def _plain_columns(block: str, delimiter: str, width: int) -> list[list[str]] | None:
    """The fast path: no quotes, and every line full. Otherwise None."""
    if '"' in block:
        return None
    text = (block.replace("\r\n", "\n") if "\r" in block else block).removesuffix("\n")
    # What is left of a line without its visible text shows its shape, and whether any cell needs trimming.
    outline = text.encode().translate(None, _VISIBLE.replace(delimiter.encode(), b"")) + b"\n"
    line = delimiter.encode() * (width - 1) + b"\n"
    breaks = outline.translate(None, _PADDING.replace(delimiter.encode(), b""))
    if breaks != line * (len(breaks) // len(line)) or _may_have_huge_cell(text, delimiter):
        return None
    cells = text.replace("\n", delimiter).split(delimiter)
    if breaks != outline:
        cells = list(map(str.strip, cells))
    columns = [cells[position::width] for position in range(width)]
    return columns if all(columns[0]) else None


def _may_have_huge_cell(text: str, delimiter: str) -> bool:
    """A cell over the limit would cover a whole stretch of half that length."""
    half = csv.field_size_limit() // 2
    return any(text.find(delimiter, start, start + half) < 0 for start in range(0, len(text) - half, half))


def _batch(rows: Iterator[list[str]], count: int, first: int, label: str) -> list[list[str]]:
    batch: list[list[str]] = []
    try:
        batch.extend(islice(rows, count))
    except csv.Error as error:
        problem = 'a quote (") is not closed, or text follows it; close it, and double any quote inside a cell'
        if "limit" in str(error):
            problem = f"a cell has over {csv.field_size_limit():,} characters; look for an unclosed quote"
        raise InputError(f"{label}, row {first + len(batch)}: {problem}.") from None
    return batch


class _RowShape:
    """Brings rows to the header's width, where that cannot put a value in the wrong column."""

    def __init__(self, label: str, delimiter: str, width: int, least: int) -> None:
        self.label = label
        self.delimiter = delimiter
        self.width = width
        self.least = least
        self.has_plain_rows = False
        self.first_padded: InputError | None = None

    def columns(self, batch: list[list[str]], first: int) -> tuple[list[list[str]], Ints]:
        numbers = np.arange(first, first + len(batch))
        if set(map(len, batch)) == {self.width} and all(map(str.strip, map(itemgetter(0), batch))):
            self.has_plain_rows = True
        else:
            filled = [index for index, row in enumerate(batch) if "".join(row).strip()]
            batch = [self._fitted(batch[index], first + index) for index in filled]
            numbers = numbers[filled]
        return [list(map(str.strip, map(itemgetter(position), batch))) for position in range(self.width)], numbers

    def _fitted(self, row: list[str], number: int) -> list[str]:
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
