import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence.files.disk import source
from ringfence.files.disk.source import Source
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, read_table
from ringfence.model.errors import InputError, RingfenceWarning


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}") if number else book.active
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def read(book):
    data = book if isinstance(book, bytes) else saved(book)
    return read_table(Source("a.xlsx", data), Columns(["name"], ["traffic", "zone"]), Reading())


def test_cells_keep_their_meaning():
    rows = [["007", 1.234], [], [12, "0,5"], [datetime.date(2024, 3, 1), "2%"], [True, 1e-20]]
    table = read(workbook([["Read me"]], [["Fleet"], [], ["Name", "Traffic"], *rows]))
    assert table.texts("name") == ["007", "12", "2024-03-01", "TRUE"]
    assert table.numbers("traffic").tolist() == [1.234, 0.5, 0.02, 1e-20]
    assert table.place(1, "name") == "a.xlsx, sheet 'S1', row 6, column 'Name'"


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=1/2", "formula with no result")])
def test_a_broken_cell_is_not_taken_for_a_blank(cell, message):
    with pytest.raises(InputError, match=f"row 3, column 'traffic': .*{message}"):
        read(workbook([[], [None, "name", "traffic"], [None, "a", cell]])).numbers("traffic", 1)


def test_a_merged_cell_covers_its_rows():
    book = workbook([["name", "zone"], ["a", "east"], ["b"], ["c"]])
    book.active.merge_cells("B2:B3")
    assert read(book).texts("zone") == ["east", "east", ""]


def test_a_choice_of_sheets_is_made_aloud_and_skips_hidden_ones():
    book = workbook([["name"], ["a"]], [["name"], ["b"]], [["name"], ["c"]])
    book["S1"].sheet_state = "hidden"
    with pytest.warns(RingfenceWarning, match="'Sheet' was read, and not 'S2';"):
        assert read(book).texts("name") == ["a"]


def test_a_far_cell_is_refused_before_it_exhausts_memory():
    book = workbook([["name"], ["a"]])
    book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="spans more than the limit"):
        read(book)


def test_the_decompressed_size_is_limited(monkeypatch):
    data = saved(workbook([["name"], ["a" * 30_000]]))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 2 * len(data))
    with pytest.raises(InputError, match="when decompressed"):
        read(data)


def test_other_archives_are_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.csv", "name\na\n")
    with pytest.raises(InputError, match="not an xlsx workbook"):
        read(stream.getvalue())
    with pytest.raises(InputError, match="damaged workbook"):
        read(stream.getvalue()[:-30])


SAMPLE = saved(workbook([["name", "traffic"], ["a", 1], ["b", 2]]))


@pytest.mark.filterwarnings("ignore::ringfence.model.errors.RingfenceWarning")
@given(st.integers(0, 800), st.integers(0, 9), st.text('<>/"cvr A19=', max_size=4))
def test_a_damaged_sheet_gives_a_table_or_a_clean_error(start, length, junk):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAMPLE)) as archive, zipfile.ZipFile(stream, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            copy.writestr(name, part[:start] + junk.encode() + part[start + length :] if "sheet1" in name else part)
    try:
        assert len(read(stream.getvalue())) <= 3
    except InputError as error:
        assert str(error).startswith("a.xlsx")
