import io
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ringfence import read_links, read_network
from ringfence.model.columns import UNSET
from ringfence.model.errors import InputError, RingfenceWarning
from ringfence.model.network import AccessPoints, Network, Targets

NETWORK = Network(AccessPoints(["acme", "bolt"], 0.1), Targets(3))


def test_every_column_is_read(save):
    access_points = save(
        "Tenant,compromise,dos,traffic,address,Min Targets,max-targets,exposure,group,groupCompromise\n"
        "a,0.1,,3,h:1,2,3,0.5,g,\nb,,0.2,1,,,,,g,1%\nc,0,0,0,,,,,,\n"
    )
    targets = save("worker,address,zone,capacity,failure\nw1,h:2,east,2,\nw2,,west,6,0.3\n", "targets.csv")
    network = read_network(access_points, targets, compromise=0.4, zone_failure=0.01)
    rows = network.access_points
    assert (rows.names, rows.address, rows.group) == (("a", "b", "c"), ("h:1", "", ""), ("g", "g", ""))
    assert rows.compromise.tolist() == [0.1, 0.4, 0]
    assert rows.dos.tolist() == [0, 0.2, 0]
    assert rows.traffic.tolist() == [3, 1, 0]
    assert rows.exposure.tolist() == [0.5, 1, 1]
    assert rows.group_compromise.tolist() == [0.01, 0.01, 0]
    assert (rows.min_targets.tolist(), rows.max_targets.tolist()) == ([2, UNSET, UNSET], [3, UNSET, UNSET])
    assert (network.targets.zone, network.targets.address) == (("east", "west"), ("h:2", ""))
    assert (network.targets.capacity.tolist(), network.targets.failure.tolist()) == ([2, 6], [0, 0.3])
    assert network.zone_failure == 0.01


def test_names_alone_are_enough_with_a_compromise(save):
    network = read_network(save("name\na\nb\n"), 2, compromise=0.1)
    assert network.access_points.compromise.tolist() == [0.1, 0.1]
    assert network.targets.names == ("t1", "t2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name\na\n", "column 'compromise': is missing. .*`compromise`"),
        ("name,compromise\na,0\nb,\n", "row 3, column 'compromise': is blank; .*`compromise`"),
        ("name,compromise\n", "there are no access points"),
        ("tenant,compromise\na,0\n\na,0\n", r"table.csv, row 4, column 'tenant': 'a' is a duplicate"),
        ("name,compromise\n,0\n", "row 2, column 'name': is empty"),
        ("name,compromise,traffic\na,0,1\nb,0,\n", "row 3, column 'traffic': is blank"),
        ("name,compromise,traffic\na,0,0\n", "all traffic is zero"),
        ("name,compromise,traffic\na,0,1\nb,0,2\nTotal,0,3\n", "row 4, .* adds up the other rows"),
        ("name,compromise,min_targets\na,0,-1\n", "row 2, column 'min_targets': '-1' is negative"),
        ("name,compromise,max_targets\na,0,1.5\n", "row 2, column 'max_targets': 1.5 is not a count"),
        ("name,compromise,group_compromise\na,0,0.1\n", "needs a name in the group column"),
        ("name,compromise,group,group_compromise\na,0,g,\nb,0,g,0.1\nc,0,g,0.2\n", "row 4, .* differs"),
    ],
)
def test_errors_name_the_file_row_and_column(save, content, message):
    with pytest.raises(InputError, match=message):
        read_network(save(content), 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,group\na,g\n", "no group_compromise is given for 'g'"),
        ("name,traffic\na,\n", "every cell is blank"),
        ("name,group,group_compromise\na,eu,0\nb,EU,0\n", "row 3, .* count as different groups"),
    ],
)
def test_assumptions_are_announced(save, content, message):
    with pytest.warns(RingfenceWarning, match=message):
        read_network(save(content), 2, compromise=0.1)


def test_standard_input_is_read_once(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"name,compromise\na,0.1\n")))
    assert read_network("-", 2).access_points.names == ("a",)
    with pytest.raises(InputError, match="only once"):
        read_links("-")


def test_links_are_grouped(save):
    path = save("worker,tenant\nt2,acme\n,bolt\nt1,acme\nt2,acme\n")
    assert read_links(path, NETWORK) == {"acme": ("t2", "t1"), "bolt": ()}
    assert read_links(save("access_point,target\n"), NETWORK) == {}
    assert read_links(save("access_point,target\ngone,t9\n")) == {"gone": ("t9",)}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("acmee,t1", r"row 3, column 'access_point': .* did you mean 'acme'\?$"),
        ("acme,T1", r"row 3, column 'target': .* did you mean 't1'\?$"),
        (",t1", "row 3, column 'access_point': is blank"),
    ],
)
def test_links_must_name_what_the_network_has(save, row, message):
    with pytest.raises(InputError, match=message):
        read_links(save(f"access_point,target\nbolt,t1\n{row}\n"), NETWORK)


HEADERS = [b"", b"name,compromise\n", b"tenant;worker;traffic\n", b"sep=", b"\xff\xfe", b"PK\x03\x04"]
PIECES = [*(bytes([byte]) for byte in b",;\t\n\r\"'.%-e 015a\0\xe9"), b"1,234", b"1e308", b"name"]


@pytest.mark.filterwarnings("ignore::ringfence.model.errors.RingfenceWarning")
@settings(max_examples=400)
@given(st.sampled_from(HEADERS), st.binary() | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_bytes_give_a_result_or_a_clean_error(save, header, body):
    path = save(header + body)
    for read in (lambda: read_network(path, path, compromise=0.1).targets.names, lambda: read_links(path)):
        try:
            assert all(read())
        except InputError as error:
            assert str(path) in str(error)
            assert str(error).isprintable()
