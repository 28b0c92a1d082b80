"""Files that can be read in a way that their authors did not mean. Each is read rightly, or something is said."""

import json
import re
import shlex
import warnings
from pathlib import Path

import openpyxl
import pytest

import ringfence
from ringfence import InputError, Targets, read_history, read_links, read_network
from ringfence.files.reading import Reading
from ringfence.files.tables.down_targets import read_down
from tests import twins

CASES = twins.DATA / "cases" / "reading"
FOUR = {"acme": 0.602, "birch": 0.298, "cedar": 0.080, "dune": 0.020}
QUICK = "--compromise 0.002 --algorithm partition"


def heard(read, *arguments, **options):
    """The result, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = read(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def said(text, pattern):
    """An empty pattern stands for silence."""
    return bool(re.search(pattern, text)) if pattern else not text


def shares(history):
    totals = history.traffic.sum(axis=1)
    return dict(zip(history.names, totals / totals.sum(), strict=True))


def days(count, first=1):
    return [f"2026-01-{day:02}" for day in range(first, first + count)]


def wide(periods, title="time", **columns):
    rows = zip(periods, *columns.values(), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [(title, *columns), *rows]) + "\n"


WAVY = [9, 7, 8, 6, 9, 7, 8, 6, 9, 7]


@pytest.mark.parametrize(
    ("file", "options", "expected", "periods", "warning"),
    [
        (
            "cloudwatch-json/history.json",
            {"columns": {"name": "Label", "period": "Timestamps", "traffic": "Values"}},
            {"acme": 0.9, "birch": 0.1},
            3,
            "",
        ),
        ("counter-csv/history.csv", {}, None, 14, "running totals.*metric_type='counter'"),
        ("counter-csv/history.csv", {"metric_type": "counter"}, {"acme": 0.9, "birch": 0.1}, 13, ""),
        ("counter-csv/history.csv", {"metric_type": "gauge"}, None, 14, ""),
        ("flux-last-window/history.csv", {}, FOUR, 14, "09:41:07.* is cut short"),
        ("grafana-dst-autumn/history.csv", {}, {"acme": 0.9, "birch": 0.1}, 6, ""),
        ("influx-repeated-header/flux.csv", {}, FOUR, 14, ""),
        (
            "influx-repeated-header/history.csv",
            {"columns": {"name": "tags", "traffic": "sum"}},
            None,
            14,
            "^[^\n]*'tenant='[^\n]*$",
        ),
        ("kibana-default-date/history.csv", {"columns": {"period": "@timestamp", "traffic": "count"}}, FOUR, 14, ""),
        ("leading-zeros/history.csv", {}, None, 14, "'0042' and '42' were read as two"),
        ("missing-week/history.csv", {}, None, 28, "7 periods in a row are empty, from '2026-01-19' to '2026-01-25'"),
        ("other-bucket-is-tenant/history.csv", {}, None, 14, "'NULL'.*no tenant.*\n.*'OTHER'.*top few"),
        ("partial-first-week/history.csv", {}, {"acme": 0.9, "birch": 0.1}, 7, "'2025-11-06' is cut short"),
        ("splunk-span-is-tenant/history.csv", {}, FOUR, 14, "'_span', '_spandays' were left out"),
        ("splunk-span-is-tenant/flux-pivot.csv", {}, FOUR, 14, "'result', 'table' were left out"),
        ("tag-prefix-in-names/influx.csv", {"columns": {"name": "tags"}}, None, 14, "begins with 'tenant='"),
        ("tag-prefix-in-names/datadog.csv", {"columns": {"name": "group"}}, None, 14, "begins with 'tenant:'"),
        ("tenants-in-rows/history.csv", {}, {"acme": 0.9, "birch": 0.1}, 3, ""),
        ("thousands-commas/history.csv", {"decimal_mark": "point"}, {"acme": 0.9847, "birch": 0.0153}, 3, ""),
        ("thousands-commas/history.csv", {"decimal_mark": "comma"}, {"acme": 0.0605, "birch": 0.9395}, 3, ""),
        ("year-column-is-tenant/history.csv", {}, {"acme": 0.9, "birch": 0.1}, 6, ""),
    ],
)
def test_reported_histories(file, options, expected, periods, warning):
    history, text = heard(read_history, CASES / file, **options)
    assert len(history.periods) == periods
    assert expected is None or shares(history) == pytest.approx(expected, abs=0.001)
    assert said(text, warning), text


def test_weeks_beside_their_years_are_the_dates():
    assert (
        read_history(CASES / "week-numbers-wrap/history.csv").periods
        == read_history(CASES / "week-numbers-wrap/clean.csv").periods
    )


@pytest.mark.parametrize(
    ("content", "periods", "warning"),
    [
        ("tenant,yr,month,value\na,2026,Jan,1\na,2025,Dec,2\n", ("2025-12", "2026-01"), ""),
        ("Jahr,week,a,b\n2025,W52,1,2\n2026,W01,3,4\n", ("2025-12-22", "2025-12-29"), ""),
        ("tenant,year,day,value\na,2025,365,1\na,2026,1,1\n", ("2025-12-31", "2026-01-01"), ""),
        (wide([51, 52, 1, 2], "week", a=WAVY[:4]), ("51", "52", "1", "2"), "from '51' over the new year to '2'"),
        (wide([1, 2, 52, 53], "week", a=WAVY[:4]), ("52", "53", "1", "2"), "over the new year"),
        (wide([11, 12, 1], "month", a=WAVY[:3]), ("11", "12", "1"), "over the new year"),
        (wide([1, 2, 3], "week", a=[2000] * 3), ("1", "2", "3"), ""),
        (
            wide(["2026-01-20", "2026-02-01", "2026-03-01", "2026-04-01", "2026-05-01"], a=WAVY[:5]),
            ("2026-02-01", "2026-03-01", "2026-04-01", "2026-05-01"),
            "cut short",
        ),
        (wide(["2026-01-01T17:20", *days(4, 2), "2026-01-05T03:10"], a=WAVY[:6]), tuple(days(4, 2)), "and that at"),
        (wide(days(6), a=[*WAVY[:5], 1]), tuple(days(6)), "the last period, '2026-01-06', has under half"),
        (wide(days(10), a=[5, 0, 0, 0, 6, 0, 0, 0, 7, 8]), tuple(days(10)), ""),
        (wide(days(6), a=WAVY[:6], interval=[300] * 6), tuple(days(6)), "under 'interval' are constant"),
        (wide(days(6), a=WAVY[:6], dow=[4, 5, 6, 7, 1, 2]), tuple(days(6)), "under 'dow' .*calendar"),
        (wide(days(6, 11), row=range(6), a=WAVY[:6]), tuple(days(6, 11)), "under 'row'"),
        (wide(days(6), a=[9] * 6, b=[1] * 6), tuple(days(6)), ""),
        (wide(days(3), a=WAVY[:3], __other__=WAVY[1:4]), tuple(days(3)), "top few"),
        ("Tenant;Jan 2026;Feb 2026;Total\na;1;2;3\nb;;4;4\n", ("Jan 2026", "Feb 2026"), "'Total' name no period"),
        ("year,month,day,a\n2026,1,31,5\n2026,2,1,6\n", ("2026-01-31", "2026-02-01"), ""),
        ("tenant,date,hour,value\na,2026-01-01,23,5\na,2026-01-02,0,6\n", ("2026-01-01 23:00", "2026-01-02 00:00"), ""),
        ("date,week,a\n2026-01-01,1,5\n2026-01-02,1,6\n", tuple(days(2)), ""),
        (wide([50, 51, 1], "week", a=WAVY[:3]), ("50", "51", "1"), "over the new year"),
        (wide(days(2), year=[2026] * 2, a=WAVY[:2]), tuple(days(2)), "under 'year'"),
        (wide(days(2), ms=[1767225600000, 1767312000000], a=WAVY[:2]), tuple(days(2)), "under 'ms'"),
        (wide(days(2), a=WAVY[:2], **{"Other (12)": [1, 2]}), tuple(days(2)), "top few"),
        ("tenant,Nov,Dec,Jan\na,1,2,3\n", ("11", "12", "1"), "over the new year"),
        ("tenant,time,value,unit\na,1,5,GB\na,2,500,MB\n", ("1", "2"), "several units"),
        ("name,3,1,2\na,1,2,3\n", ("1", "2", "3"), ""),
        ("time,a\n1,5\n\ufefftime,a\n2,6\n", ("1", "2"), ""),
    ],
)
def test_periods_and_columns_of_other_kinds(save, content, periods, warning):
    history, text = heard(read_history, save(content))
    assert history.periods == periods
    assert said(text, warning), text


def test_the_hour_that_comes_twice_in_a_long_table_of_half_hours(save):
    times = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    rows = [f"{name},2026-11-01 {time},{10 + index}" for name in "ab" for index, time in enumerate(times)]
    history = read_history(save("\n".join(["tenant,time,value", *rows])))
    assert history.traffic.tolist() == [[10, 11, 12, 13, 14, 15]] * 2
    with pytest.raises(InputError, match="already has a row"):
        read_history(save("\n".join(["tenant,time,value", *rows]).replace("11-01", "11-03")))


def test_counters_in_a_table_survive_a_reset_and_a_gap(save):
    history = read_history(save(wide(range(6), a=[100, 110, "", 150, 5, 15])), metric_type="counter")
    assert history.traffic.tolist() == [[10, 20, 20, 5, 10]]


@pytest.mark.parametrize(
    ("table", "expected", "warning"),
    [
        (CASES / "boxed-table-advice/tenants.txt", FOUR, ""),
        (CASES / "lower-case-sizes/tenants.csv", {"acme": 0.198, "birch": 0.802, "cedar": 0}, ""),
        (CASES / "totals-row-without-name/tenants.csv", None, "'0' equals the sum"),
        (CASES / "totals-row-without-name/nullable.csv", None, "N' equals the sum"),
        (CASES / "paper-notation/aps.csv", None, r"'dos=P\(D\)'"),
        (
            "   ┌─tenant─┬─traffic─┐\n1. │ a      │       3 │\n2. │ b      │       1 │\n   └────────┴─────────┘\n",
            {"a": 0.75, "b": 0.25},
            "",
        ),
        (
            "┏━━━━━━┳━━━━━━━━━┓\n"
            "┃ name ┃ traffic ┃\n"
            "┡━━━━━━╇━━━━━━━━━┩\n"
            "│ a    │ 3       │\n"
            "│ b    │ 1       │\n"
            "└──────┴─────────┘\n",
            {"a": 0.75, "b": 0.25},
            "",
        ),
        (
            "┌─────────┬─────────┐\n"
            "│  name   │ traffic │\n"
            "│ varchar │  int64  │\n"
            "├─────────┼─────────┤\n"
            "│ a       │       3 │\n"
            "│ b       │       1 │\n"
            "├─────────┴─────────┤\n"
            "│ 2 rows  2 columns │\n"
            "└───────────────────┘\n",
            {"a": 0.75, "b": 0.25},
            "",
        ),
        ("name,traffic\na,1tb\nb,1024gb\nc,230b\n", {"a": 0.5, "b": 0.5, "c": 0}, ""),
        ("name,traffic\na,3\nname,traffic\nb,1\n", {"a": 0.75, "b": 0.25}, ""),
        ("name,traffic\nfleet,1.2K\na,600\nb,400\nc,203\n", None, "'fleet' equals the sum"),
        ("name,traffic\na,50\nb,30\nc,20\n", None, ""),
        ("name\n007\n7\n", None, "'007' and '7'"),
        ("name\norg:a\norg:b\n", None, "begins with 'org:'"),
        ("name\nedge:8001\nedge:8002\n", None, ""),
        ("name,plan\na,active\nb,Suspended\n", None, "'plan' is ignored.*'Suspended': 'b'"),
        ("name,deleted\na,no\nb,yes\n", None, "'deleted' is ignored.*'b'"),
        ("tenant,2026-01-01,2026-01-02\na,1,2\nb,5,4\n", {"a": 0.25, "b": 0.75}, "each tenant's mean"),
        ("name,paid\na,no\nb,yes\n", None, ""),
    ],
)
def test_tables_of_tenants(save, table, expected, warning):
    network, text = heard(read_network, table if isinstance(table, Path) else save(table), 4, compromise=0.01)
    rows = network.access_points
    assert expected is None or dict(zip(rows.names, rows.share, strict=True)) == pytest.approx(expected, abs=0.001)
    assert said(text, warning), text


@pytest.mark.parametrize(
    ("table", "columns", "addresses", "warning"),
    [
        (
            CASES / "consul-node-address/catalog.json",
            {"worker": "ServiceID"},
            ["192.0.2.1:8080", "192.0.2.2:8080"],
            "^[^\n]*'address=ServiceAddress'.$",
        ),
        (
            CASES / "consul-node-address/catalog.json",
            {"worker": "ServiceID", "address": "ServiceAddress"},
            ["198.51.100.1:8080", "198.51.100.2:8080"],
            "",
        ),
        (CASES / "json-list-as-one-name/hashrings.json", {"worker": "endpoints"}, [""] * 3, ""),
        (
            CASES / "pods-finished-as-workers/pods.txt",
            {},
            [""] * 3,
            "^[^\n]*'STATUS' is ignored.*'web-1', 'job-x'[^\n]*$",
        ),
        (CASES / "workers-plain-list/workers.txt", {}, [f"192.0.2.{host}:8080" for host in range(1, 5)], ""),
        ("a.example.org\r\nb.example.org\r\n", {}, ["a.example.org", "b.example.org"], ""),
        ("name,address,port\na,2001:db8::1,80\nb,192.0.2.1:81,82\n", {}, ["[2001:db8::1]:80", "192.0.2.1:81"], ""),
        ("name,address,ip\na,192.0.2.1:80,192.0.2.1\n", {}, ["192.0.2.1:80"], ""),
        ('["192.0.2.1:80", "192.0.2.2:80"]', {}, ["192.0.2.1:80", "192.0.2.2:80"], ""),
        ("# The pool\nweb:81\n", {}, ["web:81"], ""),
        ("host.name\na.example.org\n", {"worker": "host.name"}, [""], ""),
        ("NAME  STATUS\nn1    Ready\nn2    Ready,SchedulingDisabled\n", {}, [""] * 2, "'STATUS' is ignored.*'n2'"),
        ("name,p\na,0.01\nb,0.02\n", {}, [""] * 2, "'failure=p'"),
        ("name,capacity\na,2\nb,3\nc,4\ncluster,9\n", {}, [""] * 4, "'cluster' equals the sum"),
    ],
)
def test_tables_of_workers(save, table, columns, addresses, warning):
    file = table if isinstance(table, Path) else save(table)
    network, text = heard(read_network, {"name": ["x"]}, file, compromise=0.01, columns=columns)
    assert list(network.targets.address) == addresses
    assert said(text, warning), text


@pytest.mark.parametrize(
    ("table", "columns", "warning"),
    [
        (CASES / "standby-column/links.csv", {}, "'backup' holds the names of targets"),
        (
            CASES / "partitions-merged/assignment.json",
            {"tenant": "topic", "worker": "replicas"},
            "'acme' has several sets",
        ),
        ("tenant,shard,worker\na,0,t1\na,0,t2\na,1,t2\na,1,t3\n", {}, "'a' has several sets"),
        ("tenant,worker,zone\na,t1,x\na,t2,x\na,t3,y\na,t4,y\n", {}, ""),
        ("tenant,worker,standby\na,t1,t2;t3\n", {}, "'standby' holds the names"),
        ("tenant,worker,leader\na,t1,t1\nb,t2,t2\n", {}, ""),
        ("tenant,worker,state\na,t1,STARTED\na,t2,UNASSIGNED\n", {}, "'state' is ignored"),
    ],
)
def test_tables_of_links(save, table, columns, warning):
    _, text = heard(read_links, table if isinstance(table, Path) else save(table), columns=columns)
    assert said(text, warning), text


def test_columns_one_space_apart():
    links = read_links(CASES / "columns-one-space-apart/shards.txt", columns={"tenant": "index", "worker": "node"})
    assert links == {"acme": ("es-0", "es-1"), "birch": ("es-1", "es-2"), "cedar": ("es-3",)}


def reply(*series, **more):
    result = [{"metric": labels, "value": [1e9, str(value)]} for labels, value in series]
    return json.dumps({"status": "success", "data": {"resultType": "vector", "result": result}} | more)


def up(pod, value, **labels):
    return {"__name__": "up", "pod": pod} | labels, value


DOWN = CASES / "down-from-prometheus"
WORKERS = Targets(["w01", "w02", "w03", "w04"], address=[f"127.0.1.{host}:18080" for host in range(1, 5)])
LIVE = [up("w03", 1), up("w04", 1)]


@pytest.mark.parametrize(
    ("file", "down", "warning"),
    [
        (DOWN / "haproxy-status.json", "w01 w02", ""),
        (DOWN / "other-job.json", "", "job 'node'"),
        (DOWN / "restarted.json", "", ""),
        (reply(up("w02", 0), *LIVE), "w01 w02", "1 target, taken as vanished and so down: 'w01'"),
        (reply(up("w02", 0)), "w02", ""),
        (reply(up("w01", 0, id="old"), up("w01", 1), up("w02", 1), *LIVE), "", "'w01' disagree.*live"),
        (reply(up("w01", 0, job="app"), up("w01", 1), up("w02", 1), *LIVE), "w01", "'w01' disagree.*down"),
        (reply(({"instance": "127.0.1.2:9100"}, 0)), "w02", ""),
        (reply(warnings=["PromQL info: metric might not be a counter"]), "", "^[^\n]*a note on the query"),
        (reply(warnings=["store is unreachable"]), "", "may be partial"),
        ('{"status":"success","data":{"resultType":"vector","result":null}}', "", ""),
        ("worker,healthy\nw01,true\nw02,false\n", "w02", "by 'healthy', only 1 of its 2"),
        ("worker,is_down\nw01,1\nw02,0\n", "w01", "by 'is_down'"),
        ("NAME  READY  STATUS\nw01   1/1    Running\nw02   0/1    Running\nw03   0/1    Error\n", "w02 w03", "only 2"),
        ("worker,state\nw01,DOWN\nw02,MAINT\n", "w01 w02", ""),
        ("worker,rack\nw01,r1\n", "w01", "every row counts as down"),
    ],
)
def test_who_is_down(save, file, down, warning):
    found, text = heard(read_down, file if isinstance(file, Path) else save(file), WORKERS, Reading())
    assert found == down.split()
    assert said(text, warning), text


def test_a_list_with_states_blames_the_right_tenant(run):
    case = CASES / "down-with-status"
    assert "Down (2 of 4): node-0, node-1" in run("diagnose", case / "plan.json", "--down", case / "down.csv").out


@pytest.mark.parametrize(
    "file",
    [
        DOWN / "alerts.json",
        DOWN / "haproxy-down.json",
        reply(({"server": "w01", "state": "DOWN"}, 1)),
        reply(({"__name__": "errors", "pod": "w01"}, 0)),
    ],
)
def test_a_metric_that_is_not_up_is_refused(save, file):
    with pytest.raises(InputError, match="not the metric up"):
        read_down(file if isinstance(file, Path) else save(file), WORKERS, Reading())


def test_alerts_that_do_not_show_their_step():
    def evidence(file, **options):
        period = {"since": "2026-12-01", "until": "2026-12-21", "label": "tenant"}
        found, text = heard(
            ringfence.estimate,
            CASES / file / "tenants.csv",
            incidents=CASES / file / "alerts.json",
            **period,
            **options,
        )
        return found.columns["evidence"][0], text

    unknown, warning = evidence("alerts-far-apart")
    assert (unknown.startswith("2 incidents"), "`step`" in warning) == (True, True)
    told, warning = evidence("alerts-far-apart", step="5m")
    assert (told.endswith("lasting 10 minutes"), warning) == (True, "")
    with pytest.raises(InputError, match="no whole number of '7h'"):
        evidence("alerts-far-apart", step="7h")
    assert re.match("(no|0) incident", evidence("null-result")[0])


def test_hidden_rows_are_mentioned(tmp_path):
    book = openpyxl.Workbook()
    book.active.row_dimensions[2].hidden = True
    sheet = book.create_sheet("tenants")
    for row in (["name"], ["a"], ["b"], ["c"]):
        sheet.append(row)
    sheet.row_dimensions[3].hidden = True
    book.save(tmp_path / "book.xlsx")
    network, text = heard(read_network, tmp_path / "book.xlsx", 2, compromise=0.1)
    assert len(network.access_points) == 3
    assert "1 row that the sheet hides or filters out, from row 3" in text


@pytest.mark.parametrize(
    ("arguments", "understood"),
    [
        (["--history", CASES / "cloudwatch-json/history.json"], "2 tenants over 3 periods"),
        (["--history", CASES / "thousands-commas/history.csv"], "'acme', with 98.5%"),
        (["--history", CASES / "counter-csv/history.csv"], "'acme', with 90%"),
    ],
)
def test_advice_works_when_it_is_followed(run, arguments, understood):
    first = run("plan --targets 4", QUICK, arguments).err
    advice = re.search(r"(--columns), as in ('.*?')|give (--[\w-]+) (\w+)", first)
    followed = run("plan --targets 4", QUICK, arguments, shlex.split(" ".join(filter(None, advice.groups()))))
    assert (followed.status, understood in followed.err, "Warning" in followed.err) == (0, True, False), followed.err


@pytest.mark.parametrize(
    ("file", "way_out"),
    [
        (CASES / "access-log/access.log", "is a log .* tenant, period and traffic"),
        ("tenant,year,period,value\na,2025,52,1\na,2026,1,1\n", "column 'year'.*as one date"),
        ("tenant,month,day,value\na,1,31,1\n", "'1', '31' do not make a date"),
        ("ts=1 method=GET path=/x tenant=a\n", "is a log"),
        ("acme,2026-01-01,5\nacme,2026-01-02,6\n", "put a header above it"),
    ],
)
def test_a_shape_that_is_not_read_is_named(save, file, way_out):
    with pytest.raises(InputError, match=way_out) as refusal:
        read_history(file if isinstance(file, Path) else save(file))
    assert "`columns`" not in str(refusal.value)


def test_a_first_worker_is_not_offered_as_a_title(save):
    with pytest.raises(InputError, match="put a header above it, with the title 'name'"):
        read_network({"name": ["x"]}, save("web-1\nweb-2\n"), compromise=0.1)


def test_what_was_understood_is_said_unless_a_script_is_reading(run):
    case = CASES / "other-bucket-is-tenant"
    command = ["plan --history", CASES / "missing-week/history.csv", "--targets", case / "workers.csv", QUICK]
    lines = [line.partition(".csv: ")[2] for line in run(*command).err.splitlines() if line.startswith("Read ")]
    assert lines == [
        "4 tenants over 28 periods of 1 day, from '2026-01-05' to '2026-02-01', of which 7 had no traffic. "
        "The largest is 'acme', with 66.7% of the traffic.",
        "6 workers, beginning with 'w1' at '192.0.2.1:8080'. All have the same capacity.",
    ]
    assert "Read " not in run(*command, "--json").err


def test_messages_have_the_users_words_and_leave_their_names_alone(run):
    Path("access point list").write_text("tenant\ntarget\nb\n")
    Path("targets.csv").write_text("worker\nw1\nw2\n")
    inputs = [["access point list"], "--targets targets.csv", QUICK]
    refusal = run("plan", *inputs, "--shard-size 3").err
    assert "Read access point list: 2 tenants" in refusal
    assert "Read targets.csv: 2 workers" in refusal
    assert "needs 3 workers" in refusal
    run("plan", *inputs, "-o plan.json")
    assert "there is no worker named 'target9'" in run("what-if plan.json --down target9").err


def test_help_speaks_of_tenants_and_workers(run):
    shown = " ".join(run("plan --help").out.split())
    assert "--targets N|TABLE A number of workers" in shown
    assert shown.count("access point") == 1
