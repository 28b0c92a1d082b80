import gc
import gzip
import io
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence.files.disk import source
from ringfence.files.disk.source import Source
from ringfence.files.formats import grid
from ringfence.files.formats.csv_text import table_text
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, read_table
from ringfence.model.errors import InputError, RingfenceWarning

COLUMNS = Columns(["name"], ["dos", "traffic"], aliases={"name": ["tenant"]}, any_unit=["traffic"])
CLEAN = "name,dos,traffic\nCafé,0.02,1234.5\n007,0.00001,80\n"


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(Source("a.csv", data), COLUMNS, Reading(), **options)


def values(content):
    table = read(content)
    return table.texts("name"), table.probabilities("dos", 0).tolist(), table.numbers("traffic", 1).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", ",\n", "\n\n", "\n , ,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        "sep=:\n" + CLEAN.replace(",", ":"),
        'Tenant\n"Fleet" of May; draft\n\n' + CLEAN,
        "name;dos;traffic\nCafé;0,02;1.234,5\n007;1E-05;80\n",
        'Traffic (GB), notes,TENANT , DoS\n"1,234.5",x,Café,2%\n80,,007,0.001 %\n',
        "name,dos,traffic,notes\nCafé,0.02,1234.5,big\n007,0.00001,80\n",
        "name,dos,traffic\nCafé,0.02,1234.5,\n007,0.00001,80,\n",
        ",name,dos,traffic\n0,Café,0.02,1234.5\n1,007,0.00001,80\n",
    ],
)
def test_everyday_spellings_give_the_clean_result(content):
    assert values(content) == (["Café", "007"], [0.02, 0.00001], [1234.5, 80])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Café Müller", "cp1252"), ("Иван Петров", "cp1251"), ("東京のデータセンターです", "cp932")],
)
def test_a_code_page_is_guessed_aloud(name, encoding):
    with pytest.warns(RingfenceWarning, match=encoding):
        assert read(f"name\n{name}\n".encode(encoding)).texts("name") == [name]


def test_names_stay_as_typed():
    names = ["007", "1e3", "NA", "nan", "1.10", "TRUE", "'t Hooft", '5" disk', "#1"]
    assert read("name\n" + "\n".join(names)).texts("name") == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "a.csv is empty"),
        ("nmae,dos\na,0\n", "row 1: there is no column 'name'; rename 'nmae'"),
        ("name,trafic\na,1\n", "'trafic' looks like a misspelling of 'traffic'"),
        ("name,ddos\na,1\n", "misspelling of 'dos'"),
        ("name,dos (%)\na,0.5\n", "like 2%"),
        ("name,dos,DOS\na,0,0\n", "columns 2 and 3 are duplicates"),
        ("name,dos\na,0,05\n", "row 2: 'a,0,05' has 3 cells"),
        ("name,traffic,notes\na,1,\nb,0,5,\n", "row 3: .* has 4 cells"),
        ("name,dos,traffic\na,0,1\nb,1\n", "row 3: 'b,1' has 2 cells"),
        ('name,dos\na,0\n"b,0\nc,0\n', "row 3: a quote .* is not closed"),
        pytest.param('name\n"' + "a\n" * 70_000, "row 2: .* unclosed quote", id="endless-cell"),
        ('Title\n\nName,DoS\n"a\nb",0\n\nc,x\n', "a.csv, row 6, column 'DoS': 'x' is not"),
        ("name,dos\na,5\n", "'5' is not a probability.* 0.05 or 5%"),
        ("name\nCafé\nZoë\nÅsa\n".encode() + b"\xe9\n", "line 5: .* mixes encodings"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (gzip.compress(b"name\n", mtime=0), "gzip"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
    ],
)
def test_errors_name_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        values(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,dos_probability\na,1\n", "'dos_probability' is ignored"),
        ("name,traffic,\na,0,5\n", "column 3 has no title"),
        ("name\na\nname\nb\n", "row 3: this repeats the header"),
    ],
)
def test_what_may_be_a_slip_is_pointed_out(content, message):
    with pytest.warns(RingfenceWarning, match=message):
        read(content)


def test_other_columns_pass_through():
    with pytest.warns(RingfenceWarning, match="could each be"):
        table = read("os,name,tenant,os\nlinux,a,acme,6\n")
    assert table.texts("name") == ["a"]
    assert table.others() == [("os", ["linux"]), ("tenant", ["acme"]), ("os", ["6"])]


def test_row_numbers_hold_far_down_a_table():
    with pytest.raises(InputError, match="row 5003,"):
        values("name,dos\n\n" + "a,0\n" * 5000 + "b,2\n")


def test_limits(save, monkeypatch):
    with pytest.raises(InputError, match="limit of 10 rows"):
        read("name\n" * 200, most_rows=10)
    with pytest.raises(InputError, match="limit of 16,384 columns"):
        read("name" + "," * 20_000)
    with pytest.raises(InputError, match=f"limit of {grid.MAX_CELLS:,} cells"):
        read("name" + "," * 10_000 + "\na" * 20_000)
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 10)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    for path in (save(CLEAN), "-"):
        with pytest.raises(InputError, match="over the limit"):
            read_table(path, COLUMNS, Reading())
    assert gc.isenabled()


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, COLUMNS, Reading())
    with pytest.raises(InputError, match=r"Cannot read '.*\\x1b.csv': No such file"):
        read_table(tmp_path / "\x1b.csv", COLUMNS, Reading())


AWKWARD = st.text(st.characters(codec="utf-8"), min_size=1) | st.text("'\"=+-@ \t\r\n,;a\0\x1a", min_size=1)


@given(st.lists(st.tuples(AWKWARD, st.floats(allow_nan=False, allow_infinity=False))))
def test_written_tables_read_back_exactly(rows):
    table = read(table_text(["name", "traffic"], rows))
    assert list(zip(table.texts("name"), table.numbers("traffic"), strict=True)) == rows


@given(st.lists(AWKWARD))
def test_a_written_column_of_names_reads_back_exactly(names):
    assert read(table_text(["Tenant"], [[name] for name in names])).texts("name") == names


@pytest.mark.parametrize("start", "=+-@\t\r")
def test_written_cells_are_never_formulas(start):
    assert table_text(["name"], [[start + "1"]]).removeprefix("name\n").lstrip('"').startswith("'")
