"""``update``: arrivals, departures, new targets and fresh traffic."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Constraints, InfeasibleError, Network, Targets, read_plan, update
from ringfence.analysis.update import update as updating

QUICK = "--iterations 3000"


def history(path, traffic):
    rows = (f"{name},{period},{amount}" for name, amount in traffic.items() for period in range(1, 5))
    Path(path).write_text("\n".join(["tenant,period,traffic", *rows]))


TRAFFIC = {f"t{number:02}": 10 + number for number in range(16)}
MADE = []  # The first plan's file, which takes a second to make.


@pytest.fixture
def first(run):
    history("week1.csv", TRAFFIC)
    rows = (f"w{n},{'ab'[n % 2]},{2 + n % 2},10.0.0.{n}:80" for n in range(8))
    Path("workers.csv").write_text("\n".join(["worker,zone,capacity,address", *rows]))
    Path("pins.csv").write_text("access_point,target\nt00,w0\nt01,w1\n")
    options = "--shard-size 2 --spread-zones --max-load 1.5 --pin pins.csv --utilization 50% --compromise 0.01"
    if not MADE:
        run("plan --history week1.csv --targets workers.csv", options, QUICK, "-o p.json --json")
        MADE.append(Path("p.json").read_bytes())
    Path("p.json").write_bytes(MADE[0])
    return read_plan("p.json").assignment.to_dict()


@pytest.mark.parametrize("news", ["", "--history week1.csv", "--targets workers.csv", "--max-moves 5"])
def test_with_nothing_to_do_it_says_so(run, first, news):
    assert "nothing to do" in run("update p.json -o n.json", news).out
    assert read_plan("n.json").assignment.to_dict() == first


def test_an_arrival_and_a_departure_move_no_one_else_and_keep_the_rules(run, first):
    Path("new.csv").write_text("tenant,traffic,compromise,shard_size\nbig,30,0.2,4\n")
    found = run("update p.json --add new.csv --add x,y --remove t01 -o p.json --json").json
    shards = found["assignment"]
    assert {name: shards[name] for name in first if name in shards} == {n: s for n, s in first.items() if n != "t01"}
    assert [len(shards[name]) for name in ("big", "x", "y")] == [4, 2, 2]
    assert (found["moves"], found["departed_access_points"]) == (0, ["t01"])
    assert found["utilization"] == pytest.approx(0.5 * (280 - 11 + 30 + 2 * 17.5) / 280, rel=0.02)
    plan = read_plan("p.json")
    assert ringfence.violations(plan.network, plan.assignment, plan.constraints) == []
    assert (plan.constraints.pin, plan.constraints.spread_zones) == ({"t00": ("w0",)}, True)
    assert plan.network.access_points.compromise[-3] == 0.2
    assert plan.network.assumed_risks.own == ("big",)


def test_a_replacement_inherits_all_but_the_address(run, first):
    Path("one.csv").write_text("worker,address\nfresh,10.0.1.1:80\n")
    Path("all.csv").write_text(Path("workers.csv").read_text().replace("w1,b,3,10.0.0.1", "fresh,a,9,10.0.1.1"))
    for table in ("one.csv", "all.csv"):
        done = run("update p.json --replace w1=fresh -o n.json --json --targets", table)
        renamed = {name: ["fresh" if each == "w1" else each for each in shard] for name, shard in first.items()}
        assert (done.json["assignment"], done.json["moves"]) == (renamed, 0)
        assert ("takes the zone and capacity" in done.err) == (table == "all.csv")
        plan = read_plan("n.json")
        targets = plan.network.targets
        assert (targets.zone[1], targets.capacity[1], targets.address[1]) == ("b", 3, "10.0.1.1:80")
        assert plan.constraints.pin["t01"] == ("fresh",)
    assert "'fresh' has no address" in run("update p.json --replace w1=fresh").err


@pytest.mark.slow
def test_a_list_of_targets_keeps_the_columns_that_it_lacks(run, first):
    Path("fewer.csv").write_text("worker\n" + "".join(f"w{n}\n" for n in range(7)))
    found = run("update p.json --targets fewer.csv -o n.json --json", QUICK).json
    assert found["utilization"] == pytest.approx(0.5 * 20 / 17)
    assert found["moves"] >= sum("w7" in shard for shard in first.values())
    assert read_plan("n.json").network.targets.address[6] == "10.0.0.6:80"
    assert run("update p.json --targets fewer.csv --max-moves 0").status == 3


@pytest.mark.slow
def test_an_idle_tenant_keeps_its_shard_and_a_stranger_is_named(run, first):
    history("week2.csv", {name: 1.2 * amount for name, amount in TRAFFIC.items() if name != "t05"} | {"who": 3})
    done = run("update p.json --history week2.csv --max-moves 2 -o n.json", QUICK)
    plan = read_plan("n.json")
    assert (len(plan.assignment["t05"]), plan.moves <= 2, "who" in plan.assignment) == (2, True, False)
    assert "had no traffic: 't05'" in done.out
    assert "is now 56.8%, and was 50.0%" in done.out
    assert "lacks 'who'" in done.err
    assert plan.network.access_points.compromise.mean() == pytest.approx(0.01)
    assert update(plan).plan.constraints.max_moves is None
    assert "drops 't05'" in run("plan --history week2.csv --targets 8 --compromise 0.01 --from p.json", QUICK).err


@pytest.mark.slow
def test_traffic_in_another_unit_is_pointed_out(run, first):
    history("week2.csv", {name: amount / 60 for name, amount in TRAFFIC.items()})
    assert "another unit" in run("update p.json --history week2.csv", QUICK).err
    assert run("update p.json --history week2.csv --utilization 50% --json").json["overload"] > 0


@pytest.mark.slow
@pytest.mark.long
def test_new_figures_move_what_plan_from_would(run, first):
    history("week2.csv", dict(zip(TRAFFIC, [*[5] * 12, 40, 5, 5, 40][::-1], strict=True)))
    found = run("update p.json --history week2.csv -o n.json --json", QUICK).json
    plan = read_plan("n.json")
    assert found["moves"] > 0
    assert ringfence.plan(plan.network, plan.constraints, iterations=3000).assignment.to_dict() == found["assignment"]


@pytest.mark.parametrize(
    ("news", "words"),
    [
        ("--add t01", "has 't01' already"),
        ("--add a,a", "'a' twice"),
        ("--add missing.csv", "Cannot read missing.csv"),
        ("--add t01 --remove t01", "both name"),
        ("--remove t1", "did you mean 't01'"),
        ("--replace w9=x", "no worker named 'w9'"),
        ("--replace w1=w2", "in use already"),
        ("--replace w1=x,w2=x", "only one"),
        ("--replace w1", "pairs"),
        ("--replace w1=x --targets workers.csv", "which --targets lacks"),
        ("--history week1.csv -o week1.csv", "also an input"),
        ("--label x", "--label does not apply"),
        ("--since 7d", "--since does not apply"),
    ],
)
def test_bad_input_leaves_the_plan_as_it_was(run, first, news, words):
    before = Path("p.json").read_bytes()
    done = run("update p.json -o p.json", news)
    assert (done.status, Path("p.json").read_bytes()) == (2, before)
    assert words in done.err


def test_a_full_disk_leaves_the_plan_as_it_was(run, first, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    assert run("update p.json --remove t03 -o p.json").status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_limit_that_a_departure_breaks_is_reported_and_mended_on_request():
    rows = AccessPoints(list("abcd"), 0.01)
    plan = ringfence.Plan(
        Network(rows, 2), {"a": ["t1"], "b": ["t1"], "c": ["t2"], "d": ["t2"]}, Constraints(max_load=1.1)
    )
    left = update(plan, remove=["a", "b"])
    assert (left.plan.moves, list(left.broken)) == (0, ["max_load"])
    assert update(left.plan, max_moves=1, iterations=500).plan.evaluation.max_load == 1


def test_an_arrival_that_has_no_room_is_refused():
    plan = ringfence.Plan(Network(AccessPoints(["a", "b"], 0.01), Targets(2, max_users=1)), {"a": ["t1"], "b": ["t2"]})
    with pytest.raises(InfeasibleError, match="max_users"):
        update(plan, add=["c"])
    with pytest.raises(InfeasibleError, match="may have only 0"):
        update(plan, add={"name": ["c"], "pool": ["far"]})


@pytest.mark.parametrize(
    ("rule", "limits"),
    [({}, {}), ({"quorum": 2}, {}), ({}, {"max_overlap": 2}), ({}, {"spread_zones": True, "max_load": 1.3})],
    ids=str,
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2))])
def test_without_a_search_an_arrival_gets_nearly_the_best_shard(monkeypatch, rule, limits, seed):
    monkeypatch.setattr(updating, "_FEW_LINKS", 0)
    random = np.random.default_rng(seed)
    rows = AccessPoints([f"r{n}" for n in range(40)], random.lognormal(-6, 1, 40), traffic=random.lognormal(0, 0.7, 40))
    network = Network(rows, Targets(12, zone=list("abc") * 4), **rule)
    plan = ringfence.plan(network, Constraints(shard_size=3, **limits), iterations=5000)
    found = update(plan, add=["new"]).plan
    assert ringfence.violations(found.network, found.assignment, found.constraints) == []
    free = replace(found.constraints, previous=None)
    options = ({**plan.assignment, "new": shard} for shard in itertools.combinations(network.targets.names, 3))
    allowed = (each for each in options if not ringfence.violations(found.network, each, free))
    assert found.evaluation.collateral <= 1.02 * min(
        ringfence.evaluate(found.network, each).collateral for each in allowed
    )
