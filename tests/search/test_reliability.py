"""The search at its edges: full limits, busy machines, and errors whose advice must hold."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks import instances
from ringfence import AccessPoints, Constraints, History, InfeasibleError, InputError, Network, Targets, plan
from ringfence.evaluation.guarantees import violations
from ringfence.model.network import at_utilization
from ringfence.search import budget, strategies, time_limits
from ringfence.search.annealing import tuning
from ringfence.search.annealing.huge.huge_fleets import HugeFleets
from ringfence.search.annealing.many import chains
from ringfence.search.incumbent import Incumbent
from ringfence.threads import cpu_quota
from tests import twins
from tests.tools import long


def with_groups(rows, width, groups, risk=0.02):
    network = instances.fleet(rows, width)
    safer = network.access_points.compromise / network.access_points.compromise.sum() * 0.03
    names = [f"g{row % groups}" for row in range(rows)]
    return replace(
        network, access_points=replace(network.access_points, compromise=safer, group=names, group_compromise=risk)
    )


@pytest.mark.parametrize(
    ("network", "constraints"),
    [
        (instances.fleet(20, 5), Constraints()),
        (instances.fleet(20, 14), Constraints(shard_size=3, max_load=1.5)),
        pytest.param(instances.fleet(2000, 24), Constraints(shard_size=4), marks=pytest.mark.slow),
        pytest.param(at_utilization(instances.fleet(12, 6), 0.6), Constraints(), marks=pytest.mark.slow),
    ],
)
def test_the_default_plan_does_not_depend_on_the_clock_or_the_threads(monkeypatch, network, constraints):
    monkeypatch.setattr(time_limits, "usual_seconds", lambda _: 0.3)
    quiet = plan(network, constraints, threads=2)
    real = time.monotonic
    monkeypatch.setattr(budget.time, "monotonic", lambda: 100 * real())
    assert plan(network, constraints, threads=1).assignment == quiet.assignment


def test_a_limit_that_start_up_has_used_still_leaves_time_to_search(monkeypatch):
    network = instances.fleet(200, 24)
    first_plan = strategies._first_plan
    monkeypatch.setattr(strategies, "_first_plan", lambda request: time.sleep(1) or first_plan(request))
    result = plan(network, Constraints(shard_size=3), time_limit=0.9)
    assert result.evaluation.collateral < result.first_collateral


@pytest.mark.parametrize(
    ("rows", "width", "size", "steps"),
    [
        (200, 60, 3, 60_000),
        (500, 50, 2, 100_000),
        (120, 24, 4, 40_000),
        long(5000, 100, 4, 200_000),
    ],
)
def test_a_full_limit_on_users_costs_little(rows, width, size, steps):
    """The witness is a plan with no such limit, whose own counts of users then become the limits."""
    network = instances.fleet(rows, width)
    constraints = Constraints(
        shard_size=size, max_load=max(1.25, 1.1 * network.access_points.share.max() * width / size)
    )
    witness = plan(network, constraints, iterations=steps)
    full = replace(network, targets=Targets(width, max_users=np.bincount(witness.assignment.members, minlength=width)))
    found = plan(full, constraints, iterations=steps, seed=1)
    assert found.evaluation.collateral < 1.2 * witness.evaluation.collateral


def test_a_bad_plan_is_left_though_no_single_link_can_move():
    network = replace(instances.fleet(200, 60), targets=Targets(60, max_users=10))
    cells = {
        name: [f"t{3 * (row % 20) + place + 1}" for place in range(3)]
        for row, name in enumerate(network.access_points.names)
    }
    fresh = plan(network, Constraints(shard_size=3), iterations=60_000)
    moved = plan(network, Constraints(shard_size=3, previous=cells, max_moves=600), iterations=60_000)
    assert moved.evaluation.collateral < 1.2 * fresh.evaluation.collateral


@pytest.mark.filterwarnings("ignore:No link in `previous`")
def test_chains_and_group_moves_break_no_constraint(monkeypatch):
    """The incumbent would hide a broken plan, so the engine's own is checked."""
    monkeypatch.setattr(chains, "_IF_LIMITED", 0.9)
    network = replace(with_groups(40, 18, 4), targets=Targets(18, zone=list("xyz") * 6, max_users=7))
    rules = Constraints(shard_size=3, spread_zones=True, max_overlap=2)
    old = plan(network, rules, algorithm="shuffle")
    rules = replace(
        rules, previous=old, max_moves=25, max_moves_each=2, pin={"tenant-1": old.assignment["tenant-1"][:1]}
    )
    offered = []
    offer = Incumbent.offer
    monkeypatch.setattr(
        Incumbent,
        "offer",
        lambda self, links, source: ("annealing" in source and offered.append(links)) or offer(self, links, source),
    )
    results = [plan(network, rules, iterations=10_000, seed=seed) for seed in range(5)]
    assert [violations(network, links, rules) for links in offered] == [[]] * 5
    assert all(each.moves > 15 for each in results)


@pytest.mark.parametrize(
    "shape",
    [
        (110, 20, 5),
        pytest.param((90, 16, 4), marks=pytest.mark.slow),
        pytest.param((150, 24, 6), marks=pytest.mark.slow),
    ],
)
def test_with_groups_free_sizes_are_as_good_as_any_one_size(shape):
    network = with_groups(*shape)
    free, *fixed = (plan(network, Constraints(shard_size=size), iterations=40_000) for size in (None, 2, 3, 4))
    assert free.evaluation.collateral < 1.05 * min(each.evaluation.collateral for each in fixed)


@pytest.mark.filterwarnings("ignore:No hedged plan")
@pytest.mark.slow
@pytest.mark.long
def test_a_hedge_never_turns_a_plan_into_none():
    """Each cap is what a known plan just meets."""
    for seed in range(25):
        network = twins.random_network(seed, 5, 5)
        rules = Constraints(shard_size=2)
        known = plan(network, rules, algorithm="optimal")
        caps = (1.001 * known.evaluation.access_point_collateral + 1e-12).clip(0, 1)
        capped = replace(network, access_points=replace(network.access_points, max_collateral=caps))
        assert not violations(capped, plan(capped, rules, hedge=0.5, iterations=5000), rules)


def test_moves_that_another_limit_may_add_to_are_called_a_minimum():
    network = Network(AccessPoints(list("abc"), 0.01), Targets(4))
    today = {"a": ["t1", "t2"], "b": ["t1", "t2"], "c": ["t3"]}
    with pytest.raises(InfeasibleError, match=r"from 0 to at least 1"):
        plan(network, Constraints(shard_size=2, max_overlap=1, previous=today, max_moves=0))
    with pytest.raises(InfeasibleError, match=r"from 0 to 1\."):
        plan(network, Constraints(shard_size=2, previous=today, max_moves=0))


@pytest.mark.parametrize("spares", [{"pool": [""] * 4 + ["spare"] * 2}, {"max_users": [-1] * 4 + [0] * 2}])
def test_spares_are_named_as_the_cause_of_a_high_load(spares):
    network = Network(AccessPoints([f"c{row}" for row in range(12)], 0.002), Targets(6, **spares))
    with pytest.raises(InfeasibleError, match=r"cannot be met.*at least 1\.5\. .*'t5', 't6', but spares count"):
        plan(network, Constraints(shard_size=1, max_load=1.25))
    assert plan(network, Constraints(shard_size=1, max_load=1.5), iterations=2000).evaluation.max_load == pytest.approx(
        1.5
    )


def test_no_saving_is_put_down_to_moves_that_were_not_made(run):
    Path("tenants.csv").write_text("name,traffic\n" + "".join(f"c{row},{1 + row}\n" for row in range(16)))
    today = "".join(f"c{row},t{row % 4 + 1} t{row % 3 + 5}\n" for row in range(12))
    Path("today.csv").write_text("name,targets\n" + today)
    options = "--targets 8 --shard-size 2 --compromise 0.002 --from today.csv --max-moves 0 --iterations 2000"
    shown = run("plan tenants.csv", options).out
    assert "0 moves" in shown
    assert "save" not in shown


def test_a_plan_is_explained_though_only_one_row_has_traffic_in_its_history():
    rows = AccessPoints(list("abc"), 0.01, group="g", group_compromise=0.1)
    network = Network(rows, Targets(3), history=History(list("abc"), ["mon"], [[1.0], [0.0], [0.0]]))
    given = ringfence.Plan(network, {"a": ["t1", "t2"], "b": ["t2"], "c": ["t3"]})
    assert "a" in [each.name for each in ringfence.explain(given).removals]
    with pytest.raises(InputError, match="`remove` leaves no access point with traffic"):
        ringfence.what_if(given, remove=["a"])


@pytest.mark.parametrize("algorithm", ["auto", "optimal"])
@pytest.mark.filterwarnings("ignore:Branch and bound cannot")
def test_a_search_stops_at_a_plan_that_loses_nothing(algorithm):
    """The time would outlast the test's own limit on time."""
    rows = AccessPoints(list("abcdefgh"), [0.1, 0.1] + [0] * 6)
    network = Network(rows, Targets(6), history=History(rows.names, ["mon", "tue"], np.ones((8, 2))))
    result = plan(network, Constraints(max_load=2), algorithm=algorithm, time_limit=1e4)
    assert (result.evaluation.collateral, result.optimal) == (0, True)


def test_a_huge_fleet_stops_once_more_sweeps_would_buy_nothing(monkeypatch):
    monkeypatch.setattr(tuning, "ESTIMATED_RUN", tuning.ESTIMATED_RUN._replace(most_sweeps=40))
    monkeypatch.setattr(tuning, "STEPS_TO_POLISH", (np.inf, np.inf))
    sweeps = []
    sweep = HugeFleets._sweep
    monkeypatch.setattr(HugeFleets, "_sweep", lambda self: sweeps.append(1) or sweep(self))
    monkeypatch.setattr(tuning, "STEPS_FOR_MANY_RUNS", np.inf)
    monkeypatch.setattr(tuning, "SLICE_GROWTH", 1)
    result = plan(instances.fleet(3000, 48), Constraints(shard_size=4), time_limit=1e4)
    assert len(sweeps) == 40
    assert result.evaluation.collateral < result.first_collateral / 2


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("0::/pods/one", {"pods/cpu.max": "200000 100000", "pods/one/cpu.max": "max 100000"}, 2),
        (
            "3:cpu,cpuacct:/docker/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
        ("", {}, np.inf),
    ],
)
def test_a_containers_quota_is_found(tmp_path, groups, files, cores):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{name}": text for name, text in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n" if text else "")
    assert cpu_quota(tmp_path) == cores
