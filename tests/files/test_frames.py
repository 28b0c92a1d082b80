from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence import AccessPoints, InputError, RingfenceWarning, read_links, read_network
from ringfence.model.columns import values_of


class Frame:
    """The least that a data frame offers."""

    def __init__(self, columns):
        self.columns, self._values = list(columns), columns

    def __getitem__(self, title):
        return self._values[title]


class LazyFrame(Frame):
    def collect(self):
        return Frame(self._values)


class Unknown:
    """Compares as pandas' NA does."""

    def __ne__(self, other):
        return self

    def __bool__(self):
        raise TypeError("ambiguous")


@pytest.fixture(params=["mapping", "stand-in", "pandas"])
def frame(request):
    if request.param == "pandas":
        return pytest.importorskip("pandas").DataFrame
    return dict if request.param == "mapping" else Frame


def contents(network):
    tables = (network.access_points, network.targets)
    return [{name: list(column) for name, column in values_of(rows).items()} for rows in tables]


def test_a_frame_reads_as_its_file_does(frame, save):
    access_points = {
        "Tenant": [101, None, 102],
        "compromise": ["2%", None, None],
        "Traffic (GB)": np.array([1.234, np.nan, 5]),
        "Min Targets": [2, None, np.nan],
        "group": [7, None, 7],
        "group_compromise": [None, None, 0.01],
        "notes": [["anything"], None, {}],
    }
    targets = {"worker": [" w1 ", "w2"], "zone": ["east", np.nan], "capacity": [Decimal("1.5"), np.int8(3)]}
    files = (
        save("Tenant,compromise,Traffic (GB),Min Targets,group,group_compromise\n101,2%,1.234,2,7,\n\n102,,5,,7,0.01"),
        save("worker,zone,capacity\n w1 ,east,1.5\nw2,,3\n", "targets.csv"),
    )
    network = read_network(frame(access_points), frame(targets), compromise=0.3)
    assert network.access_points.names == ("101", "102")
    assert contents(network) == contents(read_network(*files, compromise=0.3))


@pytest.mark.parametrize("blank", [None, float("nan"), np.float32("nan"), np.datetime64("NaT", "s"), Unknown(), " "])
def test_missing_values_are_blanks(blank):
    rows = read_network({"name": ["a"], "compromise": [blank], "address": [blank]}, 1, compromise=0.2).access_points
    assert (rows.compromise[0], rows.address) == (0.2, ("",))


@given(st.floats(0, 1), st.floats(5e-324, allow_infinity=False))
def test_floats_come_through_exactly(risk, traffic):
    # The text beside them has a decimal comma, which must not sway how they are read.
    table = {"name": ["a", "b"], "compromise": [np.float64(risk), "0,5"], "traffic": [traffic, "0,5"]}
    rows = read_network(table, 1).access_points
    assert (rows.compromise[0], rows.traffic[0]) == (risk, traffic)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"name": ["a", "b"], "compromise": [0, 2]}, r"^`access_points`, row 1 \(from 0\), column 'compromise': '2'"),
        ({"name": ["a", "b"], "compromise": [0, None]}, "row 1 .* is blank; .*`compromise`"),
        ({"tenant": ["a", "a"], "compromise": [0, 0]}, "row 1 .* column 'tenant': 'a' is a duplicate"),
        ({"name": ["a", None], "compromise": [0, None], "note": ["", "x"]}, "row 1 .* column 'compromise'"),
        ({"name": ["a"], "compromise": [np.inf]}, "'inf' is not a usable number"),
        ({"name": ["a"], "compromise": [True]}, "'TRUE' is not a usable number"),
        ({"name": [["a"]], "compromise": [0]}, "row 0 .* column 'name': give one string or number"),
        ({"name": ["a"], "compromise": [0], "trafic": [1]}, "^`access_points`: column 'trafic' looks like"),
        ({"name": ["a"], "Name": ["b"]}, "duplicates"),
        ({"host": ["a"]}, "there is no column 'name'"),
        ({"name": [], "compromise": []}, "there are no access points"),
        ({}, "is empty"),
    ],
)
def test_faults_are_placed(frame, columns, message):
    with pytest.raises(InputError, match=message):
        read_network(frame(columns), 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"name": ["a", "b"], "compromise": [0]}, "'compromise': it has 1 value, and 'name' has 2"),
        ({"name": "ab", "compromise": [0, 0]}, "'name': give a list"),
        ({"name": ["a"], "compromise": {0: 0.5}}, "'compromise': give a list"),
        ([{"name": "a"}], "must be a path, a data frame or a mapping of columns"),
        (None, "not None"),
        (LazyFrame({"name": ["a"]}), "collect it first"),
    ],
)
def test_what_is_no_table_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        read_network(given, 2)


def test_lookalike_titles_are_pointed_out(frame):
    with pytest.warns(RingfenceWarning, match="'traffic_gb' is ignored|equal traffic.*'traffic=traffic_gb'"):
        read_network(frame({"name": ["a"], "traffic_gb": [1]}), 2, compromise=0)


@pytest.mark.parametrize("names", [["w1", "w2"], {"w1": 1, "w2": 2}])
def test_names_stand_for_targets(names):
    assert read_network({"name": ["a"]}, names, compromise=0).targets.names == ("w1", "w2")


def test_links(frame):
    links = frame({"tenant": [101, 101, 102], "worker": [1, 2, None]})
    assert read_links(links) == {"101": ("1", "2"), "102": ()}
    with pytest.raises(InputError, match=r"row 0 .* column 'worker': there is no target named '1'"):
        read_links(links, read_network({"name": [101, 102]}, 2, compromise=0))


def test_what_only_pandas_has():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(
        {"name": ["columns", "b"], "max_targets": pandas.array([2, None], "Int64"), "address": [pandas.NaT] * 2}
    )
    indexed = table.set_index("name")
    rows = read_network(indexed, 2, compromise=0).access_points
    assert (rows.names, rows.max_targets.tolist(), rows.address) == (("columns", "b"), [2, -1], ("", ""))
    assert AccessPoints(indexed.index, 0).names == rows.names
    assert AccessPoints(pandas.Series(rows.names, index=rows.names), 0).names == rows.names
    with pytest.raises(InputError, match="whole table"):
        AccessPoints(table, 0)
    with pytest.raises(InputError, match="duplicates"):
        read_network(table[["name", "name"]], 2, compromise=0)
