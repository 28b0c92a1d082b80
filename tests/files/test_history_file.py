import gzip
import json
from datetime import date
from pathlib import Path

import pytest

from ringfence.files.formats import delimited
from ringfence.files.history.reader import read_history
from ringfence.model.errors import InputError, RingfenceWarning

LONG = "tenant,period,traffic\n"
DAYS = ("2026-01-01", "2026-01-02", "2026-01-03", "2026-01-04")
EPOCHS = [1_767_225_600 + 86_400 * day for day in range(4)]


@pytest.fixture(params=["whole", "row by row"])
def read(request, save, monkeypatch):
    if request.param == "row by row":
        for size in ("_BLOCK_CHARACTERS", "_BLOCK_CHARACTERS_PER_COLUMN", "_BATCH_ROWS"):
            monkeypatch.setattr(delimited, size, 1)
    return lambda content, **options: read_history(save(content), **options)


def series(values, **labels):
    samples = [[when, str(value)] for when, value in zip(EPOCHS, values, strict=False) if value is not None]
    return {"metric": labels, "values": samples}


def reply(*result, **more):
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}} | more)


def at(*periods):
    return LONG + "".join(f"a,{period},1\n" for period in periods)


ACME, BIRCH = series([1, 2, None, 4], tenant="acme", job="x"), series([None, 5], tenant="birch", job="x")
SHAPES = {
    "long": LONG + "acme,2026-01-04,4\nbirch,2026-01-02,5\nacme,2026-01-01,1\n\nacme,2026-01-02T01:00+01:00,2\n",
    "untidy": 'Value;Time;Name\r\n1; 2026-01-01;acme\r\n2;2026-01-02;"acme"\r\n4;2026-01-04;acme\r\n5;2026-01-02;birch',
    "wide": '\ufeffsep=,\n"Time","acme","birch"\n2026-01-04,4,null\n2026-01-01,1,\n2026-01-02,2,5\n',
    "labelled": 'Time,"{tenant=""acme""}","{tenant=""birch""}"\n'
    f"{EPOCHS[0]}000,1,NaN\n{EPOCHS[1]}000,2,5\n{EPOCHS[3]}000,4,undefined\n",
    "range": reply(ACME, BIRCH),
    "bare range": json.dumps([ACME, BIRCH]),
    "gzipped": gzip.compress(reply(ACME, BIRCH).encode(), mtime=0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_history(read, shape):
    history = read(SHAPES[shape])
    assert (history.names, history.periods, history.incidents) == (("acme", "birch"), DAYS, None)
    assert history.traffic.tolist() == [[1, 2, 0, 4], [0, 5, 0, 0]]


def test_mappings():
    wide = read_history({"acme": [1, None], "day": [date(2026, 1, 1), date(2026, 1, 2)], "birch": [3, 1.234]})
    assert (wide.names, wide.periods, wide.traffic.tolist()) == (("acme", "birch"), DAYS[:2], [[1, 0], [3, 1.234]])
    long = read_history({"name": [7, 7], "period": [2, 1], "traffic": [1, 2], "incidents": [3, None]})
    assert (long.names, long.traffic.tolist(), long.incidents.tolist()) == (("7",), [[2, 1]], [[0, 3]])


@pytest.mark.parametrize(
    ("typed", "filled"),
    [
        ("10 9 12", "9 10 11 12"),
        ("0 24 72", "0 24 48 72"),
        ("2026-01 2026-02 2026-04", "2026-01 2026-02 2026-03 2026-04"),
        ("202611 202612 202701", None),
        ("202651 202652 202701", None),
        ("20260131 20260201 20260203", "20260131 20260201 2026-02-02 20260203"),
        ("2026-01-31 2026-02-28 2026-03-31", None),
        ("2026-01-01 2026-04-01 2026-07-01 2026-10-01", None),
        ("2026-03-28T00:00+01:00 2026-03-29T00:00+01:00 2026-03-30T00:00+02:00", None),
        ("2026-03-28T18:00+01:00 2026-03-29T00:00+01:00 2026-03-29T06:00+02:00 2026-03-29T12:00+02:00", None),
        ("2026-01-01T00:00:02 2026-01-01T01:00:00 2026-01-01T02:00:05", None),
        (
            "2026-01-01T00:00 2026-01-01T01:00 2026-01-01T03:00",
            "2026-01-01T00:00 2026-01-01T01:00 2026-01-01T02:00:00Z 2026-01-01T03:00",
        ),
    ],
)
def test_only_missing_periods_are_filled(save, typed, filled):
    assert read_history(save(at(*typed.split()))).periods == tuple((filled or typed).split())


def test_a_late_cell_settles_the_decimal_mark(read):
    assert read("Time;a;b\n1;1.500;2\n2;3;4\n3;5;0,5\n").traffic.tolist() == [[1500, 3, 5], [2, 4, 0.5]]
    assert read(LONG + 'a,1,"1,500"\na,2,1.500\na,3,0.5\n').traffic.tolist() == [[1500, 1.5, 0.5]]


def test_series_add_up_by_label(read):
    pods = reply(
        series([1, 2], tenant="a", pod="p"), series([3], tenant="a", pod="q"), series([9], tenant="b", pod="p")
    )
    assert read(pods, label="tenant").traffic.tolist() == [[4, 2], [9, 0]]
    with pytest.raises(InputError, match="give `label` one of 'pod', 'tenant'"):
        read(pods)
    assert read('Time,{t="a" p="1"},{t="a" p="2"}\n1,2,3\n', label="t").traffic.tolist() == [[5]]
    for table in (at(1), "Time,a\n1,1\n"):
        with pytest.raises(InputError, match="`label` does not apply"):
            read(table, label="tenant")


def test_counters_become_rates(save):
    history = read_history(save(reply(series([86_400, None, 432_000, 86_400], __name__="hits_total", tenant="a"))))
    assert (history.periods, history.traffic.tolist()) == (DAYS[1:], [[2, 2, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (reply(ACME, BIRCH, isPartial=True), "partial"),
        (reply(ACME, BIRCH, warnings=["a store is down"]), "a store is down"),
        (reply(series([1, "+Inf"], tenant="a")), "1 sample with no finite value"),
        (reply(ACME, BIRCH, series([1])), "1 of its series had no 'tenant'"),
        ("Time,a,b,Fleet\n1,1,2,3\n2,2,2,4\n", "'Fleet' equals the sum"),
        ("Time,a,Total\n1,1,9\n", "'Total' was read as a tenant"),
        (LONG + "acme,1,1\nACME,2,1\n", "'acme' and 'ACME' were read as two tenants"),
        (at(1, 2, 900), "jump, as from '2' to '900'"),
    ],
)
def test_doubts(save, content, message):
    with pytest.warns(RingfenceWarning, match=message):
        read_history(save(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG, "has no rows"),
        (LONG + "a,1,0\n", "every value is 0"),
        (LONG + "a,1,1\na,2,-1\n", "row 3, column 'traffic': '-1' is negative"),
        (LONG + "a,1,1\n,2,1\n", "row 3, column 'tenant': is blank"),
        (LONG + "a,1,1\na,2\n", "row 3: 'a,2' has 2 cells"),
        (LONG + "a,1,1\nb,1,2\nTotal,1,3\n", "'Total' adds up"),
        (at(1, 2, "1.0"), "row 4, column 'period': 'a' already has a row for period '1'"),
        (at(DAYS[0], "soon"), "row 3, column 'period': 'soon' is not a date"),
        (at(DAYS[0], 2), "row 3, column 'period': .* mix a number and a time"),
        (at(*(EPOCHS[0] + second for second in (0, 7, 130, 171, 900))), "row 6, .* not evenly spaced"),
        ("tenant,period,trafic\na,1,1\n", "no column 'traffic'; rename 'trafic'"),
        ("tenat,period,trafic\n1,1,1\n", "no column 'name'"),
        ("period,traffic\n1,1\n", "no column 'name'"),
        ("org,time,qps\na,1,1\n", "row 2, column 'org': .* needs the columns 'name' and 'traffic'"),
        ("Time,a,b\n1,1,1\n2,1,1.2 ?\n", "row 3, column 'b': '1.2 .' is not a usable number"),
        ("Time,a,b\n1,1,1\n1,2,2\n", "row 3, column 'Time': '1' repeats"),
        ("Time,a,a\n1,1,1\n", "columns 2 and 3 both"),
        ("Time,a,b,Total\n1,1,2,3\n", "'Total' adds up"),
        ('Time,a\n1,5\n2,"1,500"\n', "row 3, column 'a': '1,500' is ambiguous"),
        (reply({"metric": {"tenant": "a"}, "value": [1, "1"]}), "instant vector.*query_range"),
        (reply(), "no samples"),
        (reply(series([-1], tenant="a")), "is negative"),
    ],
)
def test_errors_say_where(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_example():
    history = read_history(Path(__file__).parents[2] / "examples" / "history.csv")
    assert len(history.periods) == 84 and history.incidents.any()
    assert (history.traffic / history.traffic.sum(axis=0)).max() < 0.08
