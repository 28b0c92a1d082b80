import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence.files.disk.source import Source
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, read_table
from ringfence.model.errors import InputError, RingfenceWarning


def traffic(*cells, delimiter=",", dos="0"):
    rows = [f"dos{delimiter}traffic", *(f'"{dos}"{delimiter}"{cell}"' for cell in cells)]
    table = read_table(Source("a.csv", "\n".join(rows).encode()), Columns(["dos", "traffic"]), Reading())
    table.probabilities("dos")
    return table.numbers("traffic").tolist()


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.234", 1.234),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,5E-05", 1.5e-5),
        ("0.7%", 0.007),
        ("1,234 %", 0.01234),
        (".5", 0.5),
        ("−2", -2),
        ("\uff11\uff12", 12),
    ],
)
def test_spellings(cell, number):
    assert traffic(cell) == [number]


@pytest.mark.parametrize(
    "cell",
    ["nan", "inf", "1e999", "1_000", "0x10", "1.2.3", "1,23,4", "1 2", "-", "%", "e5", "5 GB", "2²", ""],
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match="row 3, column 'traffic'"):
        traffic("1", cell)


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1,234", "5"], ","),
        (["1.234", "5"], ";"),
        (["1,234", "0,5", "0.5"], ","),
        (["1.234", "1,234"], "\t"),
    ],
)
def test_a_mark_that_nothing_settles_is_refused(cells, delimiter):
    with pytest.raises(InputError, match=r"row 2, .* is ambiguous; .*decimal_mark.* 1234, or .* 1\.234"):
        traffic(*cells, delimiter=delimiter)


@pytest.mark.parametrize(
    ("cell", "other", "number"),
    [
        ("1,234", "0.5", 1234),
        ("1,234", "0,5", 1.234),
        ("1,234", "1,000,000", 1234),
        ("1.234", "0,5", 1234),
        ("1.234", "1.000.000", 1234),
        ("1.234", "0.5", 1.234),
    ],
)
def test_the_column_settles_a_mark(cell, other, number):
    assert traffic(cell, other, delimiter=";")[0] == number


@pytest.mark.parametrize(
    ("cell", "dos", "number"), [("1,234", "0.5", 1234), ("1.234", "0,5", 1234), ("1,234", "0,5", 1.234)]
)
def test_another_column_settles_a_mark_aloud(cell, dos, number):
    with pytest.warns(RingfenceWarning, match=f"read as {number}"):
        assert traffic(cell, dos=dos, delimiter=";") == [number]


def test_a_probability_has_no_thousands():
    table = read_table(Source("a.csv", b"dos;x\n1,000;\n1.000;\n"), Columns(["dos"]), Reading())
    assert table.probabilities("dos").tolist() == [1, 1]


@given(st.lists(st.integers(0, 10**12), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_locale_gives_the_same_numbers(cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    assert traffic(*cells) == [cent / 100 for cent in cents]
