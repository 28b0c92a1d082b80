"""Outage rules, guarantees and stacks, from the command line."""

import json
from pathlib import Path

import pytest

import ringfence

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def replicas(run):
    """A tenant on three workers, each of which another tenant can take down."""
    Path("tenants.csv").write_text("name,compromise,traffic\nme,0,1\na,0.01,0\nb,0.01,0\nc,0.01,0\n")
    Path("workers.csv").write_text("name,zone\nw1,x\nw2,x\nw3,y\n")
    Path("links.csv").write_text("tenant,worker\nme,w1\nme,w2\nme,w3\na,w1\nb,w2\nc,w3\n")
    return "evaluate tenants.csv --targets workers.csv --links links.csv"


@pytest.mark.parametrize(
    ("options", "blocking"),
    [
        ("", 1e-6),
        ("--quorum 2", 0.000298),
        ("--tolerate 1", 0.000298),
        ("--tolerate 0", 0.029701),
        ("--tolerate-zones 1", 0.000199),
        ("--quorum 4", 1),
    ],
)
def test_a_rule_is_evaluated_and_kept_in_the_plan(run, replicas, options, blocking):
    assert run(replicas, options, "-o plan.json --json").json["blocking"] == pytest.approx(blocking, rel=1e-12)
    assert run("evaluate plan.json --json").json["blocking"] == pytest.approx(blocking, rel=1e-12)
    assert json.loads(Path("plan.json").read_text())["version"] == (3 if options else 1)


def test_a_column_overrides_the_flag_and_a_blank_does_not(run, replicas):
    Path("tenants.csv").write_text("name,compromise,traffic,quorum\nme,0,1,3\na,0.01,0,1\nb,0.01,0,\nc,0.01,0,\n")
    outcome = run(replicas, "--quorum 2 --json")
    assert [each["collateral"] for each in outcome.json["access_points"].values()] == pytest.approx(
        [0.029701, 0, 0.99, 0.99]
    )
    assert "'b' has 1 worker, too few for its quorum of 2" in outcome.err


def test_a_plan_can_be_scored_under_another_rule(run, replicas):
    run(replicas, "-o plan.json")
    assert run("evaluate plan.json --quorum 2 --json").json["blocking"] == pytest.approx(0.000298)


def test_every_view_of_a_plan_follows_its_rule(run, replicas):
    run(replicas, "--tolerate 1 -o plan.json"), run(replicas, "-o plain.json")
    assert "me" in run("what-if plan.json --down w1,w3 --json").json["cut_off"]
    assert "me" not in run("what-if plan.json --down w1 --json").json["cut_off"]
    cut_sets = run("explain plan.json me --json").json["access_point"]["cut_sets"]
    assert [(len(each["events"]), each["chance"]) for each in cut_sets] == [(2, pytest.approx(1e-4))] * 3
    assert run("diff plain.json plan.json --json").json["during"]["blocking"] == pytest.approx(0.000298)
    assert "The outage rule changes" in run("diff plain.json plan.json").out
    summary = " ".join(run("evaluate plan.json").out.split())
    assert "cut off when more than 1 of its workers are down" in summary
    assert "The worst off is me, with a collateral of 0.0298%. With shuffle sharding" in summary


def test_losing_one_target_cuts_off_those_who_tolerate_none(run, replicas):
    run(replicas, "--tolerate 0 -o plan.json")
    assert run("explain plan.json w1 --json").json["target"]["cut_off"] == ["me", "a"]


@pytest.mark.slow
def test_sweep_and_backtest_take_the_rule(run):
    sweep = ["sweep", EXAMPLES / "edge-proxies.csv", "--shard-size 3 --iterations 500 --json"]
    backtest = [
        "backtest",
        EXAMPLES / "history.csv",
        "--targets 12 --window 42 --compromise 0.002 --iterations 500 --json",
    ]
    plain, strict = (run(*sweep, "--targets 9", rule).json["points"][0] for rule in ("", "--quorum 3"))
    assert strict["collateral"] > 3 * plain["collateral"]
    plain, strict = (run(*backtest, rule).json["windows"][0] for rule in ("", "--quorum 3"))
    assert strict["shuffle_size"] >= 3
    assert strict["collateral"] > 3 * plain["collateral"]


def test_sweep_takes_its_zones_from_a_table(run):
    Path("workers.csv").write_text(
        "name,zone\n" + "".join(f"{zone}{each},{zone}\n" for zone in "xyz" for each in range(3))
    )
    sweep = ["sweep", EXAMPLES / "edge-proxies.csv", "--shard-size 3 --tolerate-zones 1 --iterations 500"]
    by_table = run(*sweep, "--targets workers.csv --spread-zones --json").json["points"]
    by_count = run(*sweep, "--targets 3,9,12 --like workers.csv --spread-zones --json").json["points"]
    assert [point["targets"] for point in by_count] == [3, 9, 12]
    assert by_count[1:2] == by_table
    assert "--tolerate-zones needs zones: give --like" in run(*sweep, "--targets 9").err


def test_limits_from_columns_and_flags_are_met_and_kept(run):
    Path("tenants.csv").write_text(
        "name,compromise,pool,max_collateral\nbig,0.01,own,0\na,0.01,,\nb,0.02,,5%\nc,0.03,,\n"
    )
    Path("workers.csv").write_text("name,pool,max_users\nd1,own,\nd2,own,\nw1,,2\nw2,,2\nw3,,2\n")
    plan = "plan tenants.csv --targets workers.csv --shard-size 2"
    found = run(plan, "--max-overlap 1 --max-collateral 1% -o plan.json --json").json
    assert (found["optimal"], found["assignment"]["big"]) == (True, ["d1", "d2"])
    assert found["worst_collateral"] == pytest.approx(0.99 * 0.02 * 0.03)
    kept = ringfence.read_plan("plan.json")
    assert (kept.constraints.max_overlap, kept.constraints.max_collateral) == (1, 0.01)
    assert kept.network.access_points.max_collateral.tolist() == [0, -1, 0.05, -1]
    again = run(plan, "--from plan.json --max-moves-each 0 --json")
    assert again.json["moves"] == 0
    assert "was made with --max-overlap" in again.err
    assert run(plan, "--max-overlap 0").status == 3
    assert "--max-moves-each needs" in run(plan, "--max-moves-each 1").err
    assert "cannot honour" in run("plan tenants.csv --targets workers.csv --algorithm grow").err


def test_a_column_of_past_results_is_not_taken_for_a_misspelt_cap(run):
    Path("tenants.csv").write_text("name,compromise,collateral\na,0.01,0\nb,0.01,0\n")
    assert run("plan tenants.csv --targets 1 --json").json["collateral"] > 0


def test_layers_block_in_series(run, replicas):
    run(replicas, "--tolerate 0 -o outer.json"), run(replicas, "--quorum 2 -o inner.json")
    found = run("stack outer.json inner.json outer.json --json").json
    assert found["blocking"] == pytest.approx(1 - (1 - 0.029701) ** 2 * (1 - 0.000298), rel=1e-12)
    assert [layer["part"] for layer in found["layers"][:2]] == pytest.approx([0.029701, 0.970299 * 0.000298])
    assert sum(layer["part"] for layer in found["layers"]) == pytest.approx(found["blocking"])
    assert found["if_dependent"] == pytest.approx([0.029701, 0.0597])
    assert "fail independently" in run("stack outer.json inner.json").out
    assert (run("stack outer.json").status, run("stack outer.json links.csv").status) == (2, 2)


def test_layers_that_may_fail_together_are_pointed_out(run, replicas):
    run(replicas, "--zone-failure 0.01 -o plan.json")
    assert "Several layers have zones named 'x', 'y'" in run("stack plan.json plan.json").err
