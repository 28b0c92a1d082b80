"""Cells from an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from ringfence.files.disk.source import Source, require_size
from ringfence.files.formats.grid import Grid, cell_text, require_extent
from ringfence.files.formats.header import HEADER_ROWS, Columns, Header, find_header, locate_columns
from ringfence.model.errors import InputError, counted, listed, quoted, warn

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MAX_SHEET_CELLS = 25_000_000

_FILLED_CELL = re.compile(rb""" r=["']([A-Za-z]*)(\d+)["'][^<>/]*>""")
_HIDDEN_ROW = re.compile(rb"""row(?=[^<>]* hidden=["'](?:1|true))[^<>]* r=["'](\d+)""")
_UNCOMPUTED = re.compile(rb'<c (r="\w+")(?: s="\d+")?(?: t="n")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(source: Source, columns: Columns) -> Grid:
    with _damage_reported(source.label):
        sheet, header = _choose_sheet(source, columns)
        label = f"{source.label}, sheet {quoted(sheet.name)}"
        positions = locate_columns(header, columns, label)
        values = sheet.to_python(skip_empty_area=False)[header.row :]
        merged = sheet.merged_cell_ranges or []
        hidden = _hidden_rows(source, sheet.name)
    cells = [[cell_text(row[position]) for row in values] for position in range(len(header.titles))]
    filled = list(map(any, zip(*cells, strict=True)))
    # A cell merged downwards, such as one zone beside four targets, is stored in its top row only.
    for (top, left), (bottom, _) in merged:
        if left < len(cells) and header.row <= top < header.row + len(values):
            for index in range(top - header.row, min(bottom + 1 - header.row, len(values))):
                cells[left][index] = cells[left][top - header.row]
    cells = [list(compress(column, filled)) for column in cells]
    rows = np.flatnonzero(filled) + header.row + 1
    if len(unseen := np.intersect1d(rows, hidden)):
        warn(
            f"{label}: {counted(len(unseen), 'row')} that the sheet hides or filters out, from row {unseen[0]}, "
            "counted too. Delete any that should not."
        )
    return Grid(label, header, positions, cells, rows, "an xlsx workbook")


def _hidden_rows(source: Source, sheet_name: str) -> list[int]:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == sheet_name)
        wanted = next(value for key, value in attributes.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        part = next(link.attrib["Target"] for link in links if link.get("Id") == wanted)
        content = archive.read(part[1:] if part.startswith("/") else f"xl/{part}")
    return [int(number) for number in _HIDDEN_ROW.findall(content)] if b"hidden=" in content else []


def _choose_sheet(source: Source, columns: Columns) -> tuple["CalamineSheet", Header]:
    """The first of the visible sheets that name most wanted columns."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(_repacked(source))
    candidates = []
    for entry in book.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(entry.name)
            top = sheet.to_python(skip_empty_area=False, nrows=HEADER_ROWS)
            candidates.append((sheet, find_header([list(map(cell_text, row)) for row in top], columns)))
    if not candidates:
        raise InputError(f"{source.label} has no visible sheet; unhide the one with the table.")
    usable = [(sheet, header) for sheet, header in candidates if header.found.issuperset(columns.required)]
    chosen, header = max(usable or candidates, key=lambda pair: (len(pair[1].found), bool(pair[1].titles)))
    if rivals := [sheet.name for sheet, _ in usable if sheet is not chosen]:
        warn(
            f"{source.label}: sheet {quoted(chosen.name)} was read, and not {listed(rivals)}; "
            "to read another, save it as a file of its own."
        )
    return chosen, header


def _repacked(source: Source) -> io.BytesIO:
    """The workbook, checked against the limits and with its broken cells made visible."""
    repacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive, zipfile.ZipFile(repacked, "w") as copy:
        require_size(sum(part.file_size for part in archive.infolist()), source.label, " when decompressed")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source.label} is not an xlsx workbook; save the table as xlsx or CSV.")
        for part in archive.infolist():
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if b"sheetData" in content:
                _require_span(content, source.label)
                # Calamine reads #DIV/0! and formulas never computed as blanks, which would take defaults.
                content = _UNCOMPUTED.sub(rb'<c \1 t="str"><v>=\2</v></c>', content)
                content = content.replace(b' t="e"', b' t="str"')
            copy.writestr(part.filename, content)
    repacked.seek(0)
    return repacked


def _require_span(sheet: bytes, label: str) -> None:
    """Calamine allocates the whole rectangle, so one stray cell far away could exhaust memory."""
    last_rows = {cell[1]: cell[2] for cell in _FILLED_CELL.finditer(sheet)}
    height = max(map(int, last_rows.values()), default=0)
    width = max(map(_column_number, last_rows), default=0)
    require_extent(label, height, height * width, most_cells=MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1]))


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, Warning, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage raises many types, and a Rust panic is not even an Exception.
        raise InputError(
            f"{label} is a damaged workbook ({quoted(str(error))}); save it again, as xlsx or CSV."
        ) from error
