import json
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import instances
from tests import twins

TABLE = "name,compromise,dos,traffic\nweb,0.01,0.002,70\napi,0.02,0,25\nvpn,0.3,0,1\nmail,0.01,0,4\n"
EVALUATION_KEYS = {
    "blocking",
    "unavoidable",
    "collateral",
    "exact",
    "interval",
    "method",
    "max_load",
    "assignment",
    "access_points",
}


@pytest.fixture
def table(run):
    Path("sites.csv").write_text(TABLE)
    return "sites.csv"


def test_plan_then_evaluate(run, table):
    planned = run("plan", table, "--targets 3 --iterations 500 -o plan.json --json").json
    evaluated = run("evaluate plan.json --json").json
    assert set(planned) >= EVALUATION_KEYS | {"lower_bound", "optimal"}
    assert {key: evaluated[key] for key in EVALUATION_KEYS} == {key: planned[key] for key in EVALUATION_KEYS}
    assert planned["unavoidable"] <= planned["lower_bound"] <= planned["blocking"]
    assert stat.S_IMODE(Path("plan.json").stat().st_mode) == 0o600


@pytest.mark.parametrize("case", twins.REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_case_from_tables(run, case):
    for name in ("access_points", "targets"):
        columns = list({key: None for row in case[name] for key in row})
        rows = [columns, *([str(row.get(key, "")) for key in columns] for row in case[name])]
        Path(f"{name}.csv").write_text("\n".join(map(",".join, rows)))
    links = [f"{name},{target}" for name, shard in case["assignment"].items() for target in shard]
    Path("links.csv").write_text("\n".join(["access_point,target", *links]))
    zones = ["--zone-failure", case["zone_failure"]] if "zone_failure" in case else []
    result = run("evaluate access_points.csv --targets targets.csv --links links.csv --json", zones).json
    assert {key: result[key] for key in case["expected"]} == pytest.approx(case["expected"], rel=1e-12, abs=0)


def test_the_summary_compares_and_lists(run, table):
    out = run("plan", table, "--targets 2 --iterations 500").out
    for phrase in (
        "unavoidable",
        "collateral",
        "shuffle sharding",
        "plain partitioning",
        "full mesh",
        "vpn",
        "Load on 2",
    ):
        assert phrase in out


def test_the_summary_stays_short(run):
    table = instances.write_table(instances.fleet(10_000, 100), Path("fleet.csv"))
    outcome = run("plan", table, "--targets 100 --shard-size 3 --algorithm shuffle")
    assert outcome.status == 0
    assert len(outcome.out.splitlines()) <= 30


def test_names_and_traffic_are_enough(run):
    Path("tenants.csv").write_text("tenant,traffic\na,1\nb,2\n")
    assert run("plan tenants.csv --targets 1 --compromise 1% --json").json["blocking"] == pytest.approx(0.0199)


def test_an_unassigned_access_point_is_announced(run, table):
    outcome = run("plan", table, "--targets 1 --allow-unassigned --iterations 100 --json")
    assert outcome.json["assignment"]["vpn"] == []
    assert "NO TARGET" in outcome.err
    assert "'vpn'" in outcome.err


def test_names_print_as_plain_text(run):
    Path("odd.csv").write_text('name,compromise\n[bold red]x[/],0.1\n"a\x1b[2Jb",0.1\n:smile:,0.1\n')
    out = run("plan odd.csv --targets 2 --iterations 10").out
    assert all(name in out for name in ("[bold red]x[/]", "a\\x1b[2Jb", ":smile:"))
    assert "\x1b" not in out


def test_replanning_and_diff(run, table):
    run("plan", table, "--targets 3 --shard-size 2 --iterations 500 -o old.json")
    new = run(
        "plan", table, "--targets 5 --shard-size 2 --from old.json --max-moves 2 --iterations 500 -o new.json --json"
    )
    changes = run("diff old.json new.json --json").json
    assert new.json["moves"] == changes["moves"] == len(changes["add"]) == len(changes["remove"]) == 2
    assert changes["after"]["blocking"] == new.json["blocking"] < changes["before"]["blocking"]
    listing = run("diff old.json new.json").out
    assert listing.index("1. Add 2 links") < listing.index("2. Then remove 2 links") < listing.index("during")
    in_place = run("plan", table, "--targets 5 --from new.json -o new.json --iterations 10")
    assert in_place.status == 0
    assert "new.json was made with --shard-size" in in_place.err


def test_odds(run):
    assert run("odds --targets 50 --shard-size 4 --json").json["shards"] == 230_300
    assert "70.858%" in run("odds --targets 50 --shard-size 4").out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,dos\na,0.1\n", "column 'compromise': is missing"),
        ("name,compromise\na,0.1\nb,1.5\n", "row 3, column 'compromise': '1.5' is not a probability"),
        ("name,compromise\na,NaN\n", "row 2, column 'compromise'"),
        ("name,compromise\na,0.1\na,0.2\n", "row 3, column 'name': 'a' is a duplicate"),
        ("name,compromise\n", "no access points"),
        ("name,compromise,traffic\na,0.1,0\n", "column 'traffic': all traffic is zero"),
    ],
)
def test_a_bad_table_exits_2_and_writes_nothing(run, content, message):
    Path("bad.csv").write_text(content)
    outcome = run("plan bad.csv --targets 2 -o plan.json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "bad.csv" in outcome.err
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["bad.csv"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("plan sites.csv --targets 0", 2, "1 or more"),
        ("plan sites.csv --targets 2.5", 2, "one whole number"),
        ("plan sites.csv --targets 2 -o sites.csv", 2, "also an input"),
        ("plan sites.csv --targets 2 --from links.csv -o links.csv", 2, "also an input"),
        ("plan sites.csv --targets 2 --compromise lots", 2, "--compromise"),
        ("plan sites.csv --targets 2 --pin links.csv", 2, "row 2, column 'access_point'"),
        ("plan sites.csv --targets 2 --shard-size 3", 3, "cannot be met"),
        ("evaluate sites.csv", 2, "not a plan file"),
        ("evaluate sites.csv --targets 2", 2, "both --targets and --links"),
        ("evaluate plan.json --zone-failure 0.1", 2, "--zone-failure does not apply"),
        ("evaluate missing.json", 2, "missing.json"),
    ],
)
def test_bad_usage(run, table, arguments, status, message):
    Path("links.csv").write_text("access_point,target\nwbe,t1\n")
    run("plan", table, "--targets 2 --algorithm mesh -o plan.json")
    outcome = run(arguments)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert Path(table).read_text() == TABLE


def test_ctrl_c_on_a_terminal_keeps_the_plan(run):
    pty = pytest.importorskip("pty")
    table = instances.OWN_FOLDER / "large-low-1.csv"
    screen, terminal = pty.openpty()
    arguments = [
        sys.executable,
        "-m",
        "ringfence",
        "plan",
        table,
        *["--targets", "10", "--time-limit", "40", "-o", "plan.json", "--json"],
    ]
    with (
        os.fdopen(screen, "rb", 0) as shown,
        os.fdopen(terminal, "wb") as errors,
        subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        text = b""
        while b"collateral" not in text:
            text += shown.read(1000)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=60)
    assert process.returncode == 130
    assert b"Searching [" in text
    assert json.loads(out)["interrupted"]
    assert run("evaluate plan.json --json").json["blocking"] == json.loads(out)["blocking"]


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from ringfence.cli import run; run(['--help']); print({'numpy', 'numba', 'rich'} & "
        "set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("set()\n")
