"""Tables as other tools print them. The inputs are in tests/data/cases/tables."""

import json
import shutil
from pathlib import Path

import pytest

from ringfence import InputError, Network, RingfenceWarning, Targets, read_history, read_links, read_network, read_plan
from ringfence.files.cells.times import iso_moment, moment

CASES = Path(__file__).parent.parent / "data" / "cases" / "tables"
PLAN = "--targets 4 --shard-size 2 --algorithm shuffle -o p.json"


@pytest.fixture
def case(run, tmp_path):
    return lambda name: shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def text(tmp_path):
    def text(content, name="table.txt"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return text


def column(name):
    rows = read_plan("p.json").network.access_points
    return dict(zip(rows.names, getattr(rows, name).tolist(), strict=True))


def test_columns_and_levels_are_the_users_to_name(run, case):
    case("column-names")
    assert "--columns, as in 'name=customer'" in run("plan t.csv", PLAN).err
    assert run("plan t.csv --columns name=customer", PLAN).status == 0
    assert column("traffic") == {"acme": 9, "birch": 1}
    assert "--levels 'low=0.01'" in run("plan levels.csv", PLAN).err
    assert run("plan levels.csv --levels LOW=0.001,medium=1%,high=5%", PLAN).status == 0
    assert column("compromise") == {"acme": 0.001, "birch": 0.05}


@pytest.mark.parametrize("hint", ["--columns traffic=qsp", "--levels low=1", "--metric-type gauge", "--levels low=x"])
def test_a_hint_that_nothing_needs_is_refused(run, case, hint):
    case("kubectl")
    outcome = run("plan t.csv", PLAN, hint)
    assert outcome.status == 2
    assert hint.split()[0] in outcome.err


def test_one_set_of_titles_serves_all_tables(run, text):
    text("org,name,qps\na,Acme,3\nb,Birch,1\n", "t.csv")
    text("host,az\nw1,x\nw2,y\n", "w.csv")
    text("org,host\na,w1\nb,w2\n", "l.csv")
    outcome = run(
        "evaluate t.csv --targets w.csv --links l.csv --compromise 0.1 --json",
        "--columns name=org,traffic=qps,worker=host,zone=az",
    )
    assert (outcome.json["assignment"], outcome.json["max_load"], outcome.err) == ({"a": ["w1"], "b": ["w2"]}, 1.5, "")
    history = read_history(
        {"org": ["a"], "at": [1], "qps": [5]}, columns={"name": "org", "period": "at", "traffic": "qps"}
    )
    assert history.traffic.tolist() == [[5]]


def test_a_default_names_the_columns_that_were_skipped(run, case):
    case("ignored-traffic-column")
    assert "'compromise=risk'" in run("plan t.csv", PLAN).err
    warnings = run("plan t.csv --compromise 0.001", PLAN).err
    assert all(part in warnings for part in ("equal traffic", "'traffic=rps'", "taken as 0.001", "'compromise=risk'"))
    assert run("plan grafana.csv --compromise 0.001", PLAN).status == 0
    assert column("share")["acme"] == pytest.approx(0.988, abs=1e-3)


def test_two_columns_that_could_be_the_name(run, case):
    case("tenant-and-name")
    assert "'name' and 'tenant' could each be" in run("plan t.csv", PLAN).err
    assert "Warning" not in run("plan t.csv --columns name=tenant", PLAN).err
    assert list(column("traffic")) == ["acme", "birch"]


@pytest.mark.parametrize(("file", "traffic"), [("wide", [1250, 13]), ("long", [1250]), ("units", [1200, 12])])
def test_grafana(run, case, file, traffic):
    case("grafana")
    assert run(f"plan {file}.csv --compromise 0.001", PLAN).status == 0
    assert list(column("traffic").values()) == traffic


@pytest.mark.parametrize(
    ("cells", "traffic"),
    [
        (["1.5 GiB", "512 MiB", "0"], [1.5 * 2**30, 2**29, 0]),
        (["1.2 kB/s", "12 B/s", "3MB/s"], [1200, 12, 3e6]),
        (["2B req/s", "3 Mil req/s", "7 req/s"], [2e9, 3e6, 7]),
        (["5 TPS", "1K TPS", "1e2 TPS"], [5, 1000, 100]),
    ],
)
def test_prefixes_and_one_unit(cells, traffic):
    assert (
        read_network({"name": list("abc"), "traffic": cells}, 1, compromise=0).access_points.traffic.tolist() == traffic
    )
    assert read_history({"time": [1, 2, 3], "a": cells}).traffic.tolist() == [traffic]


@pytest.mark.parametrize("cells", [["1 req/s", "2 req/min"], ["500m", "2"], ["1 GB", "1 Gb"]])
def test_two_units_are_refused(cells):
    with pytest.raises(InputError, match="use one unit"):
        read_network({"name": list("ab"), "traffic": cells}, 1, compromise=0)
    with pytest.raises(InputError, match="use one unit"):
        read_history({"time": [1, 2], "a": cells})


@pytest.mark.parametrize("file", ["psql", "mysql", "md"])
def test_drawn_tables(file):
    rows = read_network(CASES / "sql-markdown-tables" / f"{file}.txt", 1, compromise=0).access_points
    assert (rows.names, rows.traffic.tolist()) == (("acme", "birch"), [1200, 12])


@pytest.mark.parametrize(
    "content",
    [
        '```csv\n"name",traffic\n"a b",1200\nc,12\n```\n',
        "name|traffic\na b|1200\nc|12\n(2 rows)\n",
        "name,traffic\n----,-------\na b,1200\nc,12\n\n(2 rows affected)\n",
        "name  traffic\n----  -------\na b      1200\nc          12\n",
        "NAME   NOTE      TRAFFIC\na b              1200\nc      x  y      12\n",
        "┌──────┬─────────┐\n│ name │ traffic │\n├──────┼─────────┤\n"
        "│ a b  │    1200 │\n│ c    │      12 │\n└──────┴─────────┘\n",
        "# Tenants\n\nname | traffic\n:--- | ---:\na b | 1200\nc | 12\n",
        '[{"name": "a b", "traffic": 1200}, {"traffic": "12", "name": "c"}]',
        '{"name": "a b", "traffic": 1200}\n{"name": "c", "traffic": 12}\n',
        '{"count": 2, "rows": [{"name": "a b", "traffic": 1200}, {"name": "c", "traffic": 12}]}',
    ],
)
def test_other_printed_forms(text, content):
    rows = read_network(text(content), 1, compromise=0).access_points
    assert (rows.names, rows.traffic.tolist()) == (("a b", "c"), [1200, 12])


def test_an_error_in_a_drawn_table_names_its_line(text):
    with pytest.raises(InputError, match="row 4, column 'traffic'"):
        read_network(text("| name | traffic |\n|---|---|\n| a | 1 |\n| b | ? |\n"), 1, compromise=0)


@pytest.mark.filterwarnings("ignore::ringfence.RingfenceWarning")
@pytest.mark.parametrize(
    ("file", "names"), [("psql-one-column/w.txt", "w1 w2 w3"), ("kubectl/pods.txt", "w-a-0 w-b-0")]
)
def test_printed_lists_of_workers(file, names):
    assert read_network(CASES / "kubectl/t.csv", CASES / file).targets.names == tuple(names.split())


def test_other_formats_are_named(run, case):
    case("json-yaml")
    assert run("plan t.json", PLAN).status == 0
    assert column("compromise") == {"acme": 0.01, "birch": 0.02}
    assert "is YAML; save the table as CSV" in run("plan t.yaml", PLAN).err
    assert "ringfence estimate and its --traffic" in run("plan prom.json", PLAN).err


def test_a_total_is_no_row_in_any_place_or_table(run, case, text):
    case("total-row-first")
    case("inventory-total-row")
    text("name,capacity\nw1,1\nTOTAL:,3\nw2,2\n", "w.csv")
    for command in ("plan t.csv --targets 4", "plan all.csv --targets 4"):
        assert "adds up the other rows" in run(command, "--compromise 0.1").err
    assert "row 3, column 'name': 'TOTAL:' adds up" in run("plan", CASES / "kubectl/t.csv", "--targets w.csv").err
    assert "'Total' adds up" in run("estimate inv.csv --incidents inc.csv -o o.csv").err
    assert len(read_network({"name": ["all", "a", "b"], "traffic": [1, 5, 2]}, 1, compromise=0).access_points) == 3


@pytest.mark.parametrize(("first", "second"), [("caf\u00e9", "cafe\u0301"), ("shop", "shop."), ("eu_1", "EU-1")])
def test_groups_that_nearly_match(first, second):
    with pytest.warns(RingfenceWarning, match="count as different groups"):
        read_network({"name": list("ab"), "group": [first, second], "group_compromise": [0.1, 0.1]}, 1, compromise=0)


def test_replanning_says_who_came_and_went(run, case):
    case("from-names-mismatch")
    outcome = run("plan t.csv --targets 4 --shard-size 2 --from l.csv --max-moves 0 --iterations 100")
    assert "'Birch' for 'birch'" in outcome.err
    assert "2 new tenants and 2 departed" in outcome.out
    outcome = run("plan t.csv --targets 4 --shard-size 2 --from l2.csv --grow-only --iterations 100 --json")
    assert "'T1' for 't1'" in outcome.err
    assert (outcome.json["departed_targets"], outcome.json["new_access_points"]) == (["T1", "T2"], [])


def reply(*pairs, labels=("user", "pod")):
    series = [
        {"metric": {"job": "x", **dict(zip(labels, pair, strict=False))}, "value": [1, pair[2]]} for pair in pairs
    ]
    return json.dumps({"status": "success", "data": {"resultType": "vector", "result": series}})


REPLY = reply(("acme", "t1", "5"), ("acme", "t2", "1"), ("acme", "t4", "0"), ("birch", "t2", "2"), ("birch", "t3", "2"))
LINKS = {"acme": ("t1", "t2"), "birch": ("t2", "t3")}


@pytest.mark.parametrize(
    "content",
    [
        (CASES / "links-shapes/l.csv").read_text(),
        (CASES / "links-shapes/matrix.csv").read_text(),
        "tenant,workers\nacme,t1 t2\nbirch,t2;t3\n",
        " tenant | workers\n--------+--------\n acme   | {t1,t2}\n birch  | {t2,t3}\n(2 rows)\n",
        "tenant,worker1,worker2\nacme,t1,t2\nbirch,t2,t3\n",
        "tenant,t1,t2,t3\nacme,x,X,\nbirch,,yes,35\n",
        '[{"tenant": "acme", "workers": ["t1", "t2"]}, {"tenant": "birch", "workers": ["t2", "t3"]}]',
        REPLY,
        "".join(f'{{user="{name}", pod="{each}"}} => 1 @[1]\n' for name, shard in LINKS.items() for each in shard),
    ],
)
def test_shapes_of_links(run, text, content):
    tenants = CASES / "links-shapes/t.csv"
    assert read_links(text(content), read_network(tenants, 4)) == LINKS
    replanned = run("plan", tenants, "--targets 4 --shard-size 2 --from table.txt --max-moves 0 --iterations 9 --json")
    assert replanned.json["assignment"]["birch"] == ["t2", "t3"]


def test_links_that_could_be_misread(text):
    rows = read_network(CASES / "links-shapes/t.csv", 4).access_points
    assert read_links(text('tenant,worker\nacme,"a, b"\n'), Network(rows, Targets(["a", "b", "a, b"]))) == {
        "acme": ("a, b",)
    }
    with pytest.raises(InputError, match="no target named 't9'"):
        read_links(text('tenant,worker\nacme,"t1, t9"\n'), Network(rows, Targets(4)))
    with pytest.raises(InputError, match="needs a column 'target'"):
        read_links(text("tenant,host,note\nacme,t1,\n"))
    with pytest.raises(InputError, match="tenant=user,worker=pod"):
        read_links(text(REPLY))
    assert read_links(text(REPLY), columns={"tenant": "user", "worker": "pod"}) == LINKS


def test_shard_sizes_as_a_share_and_as_a_column(run, text):
    text("name,compromise,shard_size\na,0.1,\nb,0.1,7\n")
    shards = run("plan table.txt --targets 20 --shard-size 20% --iterations 100 --json").json["assignment"]
    assert list(map(len, shards.values())) == [4, 7]
    assert "such as 20%" in run("plan table.txt --targets 20 --shard-size 2.5").err
    with pytest.raises(InputError, match="row 2, column 'shard_size'"):
        read_network(text("name,compromise,shard_size,max_targets\na,0.1,3,2\n"), 4)


@pytest.mark.parametrize(
    "written",
    [
        *("14/Jan/26 3:42 PM", "1/14/26 15:42", "14.01.2026 15:42", "14-01-2026 15:42", "Jan 14, 2026 3:42 PM"),
        *("1768405320", "1768405320000", "46036.654166667", "202601141542", "14/Jan/2026:16:42:00 +0100"),
        *("2026-01-14 07:42:00 PST", "2026-01-14 15:42:00 +0000 UTC", "Wed, 14 Jan 2026 15:42:00 GMT"),
        *("Wed Jan 14 2026 18:42:00 GMT+0300 (Arabian Standard Time)", "2026/01/14 3:42 pm", "14 January 2026 15:42"),
    ],
)
def test_one_moment_in_many_forms(written):
    assert moment(written) == iso_moment("2026-01-14T15:42Z")


@pytest.mark.parametrize(
    "written", ["1/2/26", "02-03-2026", "26-01-14", "Jan 14", "2026-01-14 15:42 IST", "maybe", "7"]
)
def test_a_moment_is_never_guessed(written):
    with pytest.raises(ValueError, match="write"):
        moment(written)
