import _thread
import threading
from dataclasses import replace

import numpy as np
import pytest

import ringfence
from benchmarks import instances
from ringfence import AccessPoints, Constraints, InfeasibleError, InputError, Network, Targets, plan, violations
from ringfence.search import strategies
from ringfence.search.annealing.many.growing_shards import LARGEST_CORE
from tests import twins

INSTANCES = {instance.name: instance for instance in instances.read_all()}
pytestmark = pytest.mark.filterwarnings("ignore:No link in `previous`")


@pytest.mark.parametrize("name", [name for name in INSTANCES if name.startswith("small")])
@pytest.mark.slow
def test_annealing_reaches_the_proven_optimum_of_small_instances(name, monkeypatch):
    monkeypatch.setattr(strategies, "_CHEAP_PROOF_BITS", 0)
    result = plan(INSTANCES[name].network(), iterations=20_000)
    assert result.evaluation.blocking == pytest.approx(INSTANCES[name].known["best_blocking"], rel=1e-10)


def test_a_large_instance_beats_the_papers_heuristics():
    instance = INSTANCES["large-low-1"]
    assert plan(instance.network(), iterations=50_000).evaluation.blocking < instance.known["rewire"]


@pytest.mark.parametrize(
    ("name", "iterations", "gain"),
    [("fleet-1000", 60_000, 4), pytest.param("fleet-5000", 90_000, 2.5, marks=pytest.mark.slow)],
)
def test_a_fleet_beats_shuffle_sharding(name, iterations, gain):
    instance = INSTANCES[name]
    result = plan(instance.network(), instance.constraints(), iterations=iterations)
    assert result.evaluation.max_load <= 1.25 + 1e-9
    assert result.evaluation.collateral < instance.known["shuffle_collateral"] / gain


@pytest.mark.parametrize(("rows", "width"), [(30, 6), (80, 20), (3000, 30)], ids=["few", "many", "huge"])
def test_seed_and_iterations_fix_the_plan(rows, width):
    network, constraints = twins.random_network(1, rows, width, risk=1 / rows), Constraints(max_load=1.3)
    first, *others = (plan(network, constraints, iterations=4000, seed=5, threads=count) for count in (1, 2, 5))
    assert all(other.assignment == first.assignment for other in others)
    assert plan(network, constraints, iterations=4000, seed=6).assignment != first.assignment


@pytest.mark.parametrize("seed", [*range(40), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(40, 120))])
def test_annealing_under_any_mix_of_constraints_matches_brute_force(seed, monkeypatch):
    monkeypatch.setattr(strategies, "_CHEAP_PROOF_BITS", 0)
    network, constraints = twins.random_constraints(seed, twins.random_network(seed, 3, 3, extended=seed % 2))
    if constraints.previous is not None and constraints.max_moves is None:  # Or else moves would have a price.
        constraints = replace(constraints, max_moves=9)
    optimum = twins.every_collateral(network, constraints).min()
    if optimum == np.inf:
        with pytest.raises(InfeasibleError):
            plan(network, constraints, iterations=3000)
    else:
        assert plan(network, constraints, iterations=3000).evaluation.collateral == pytest.approx(optimum, rel=0.01)


def test_only_allow_unassigned_leaves_an_access_point_out():
    network = Network(AccessPoints(["busy", "risky"], [0.01, 0.5], traffic=[1000, 1]), Targets(1))
    assert plan(network, iterations=100).assignment.unassigned == ()
    assert plan(network, Constraints(allow_unassigned=True), iterations=100).assignment.unassigned == ("risky",)


def test_private_targets_are_proven_optimal_at_once():
    result = plan(twins.random_network(0, 5, 12), time_limit=600)
    assert (result.evaluation.collateral, result.optimal) == (0, True)


def test_tiny_risks_are_still_optimised():
    network = twins.random_network(0, 5, 10, risk=1e-9)
    assert plan(network, Constraints(shard_size=4), iterations=40_000).evaluation.collateral < 1e-30


@pytest.mark.parametrize("width", [4, 20])
def test_certain_and_impossible_events(width):
    rows = AccessPoints([f"a{row}" for row in range(30)], [1, 1, 0] + [0.01] * 27, dos=[0, 0, 0, 1] + [0] * 26)
    result = plan(Network(rows, Targets(width)), iterations=20_000)
    assert result.assignment["a0"] == result.assignment["a1"]
    assert len(result.assignment["a0"]) == 1


def test_a_very_busy_tenant_gets_the_large_shard_that_it_needs():
    network = twins.random_network(2, 200, 60, risk=0.002)
    rows = replace(network.access_points, traffic=[150] + [1] * 199)
    result = plan(replace(network, access_points=rows), Constraints(max_load=1.2), iterations=20_000)
    assert result.evaluation.max_load <= 1.2 + 1e-9
    assert len(result.assignment["ap1"]) >= 22
    assert np.median(result.assignment.sizes) <= LARGEST_CORE


def test_shards_too_large_to_be_exact_are_still_searched():
    network, constraints = twins.random_network(2, 30, 60, risk=0.02), Constraints(shard_size=18)
    result = plan(network, constraints, iterations=4000)
    assert not result.evaluation.exact
    assert result.evaluation.collateral < plan(network, constraints, algorithm="shuffle").evaluation.collateral


def test_a_load_limit_that_only_a_mesh_meets():
    network = twins.random_network(4, 40, 20)
    assert plan(network, Constraints(max_load=1), iterations=500).evaluation.max_load == pytest.approx(1)


def test_the_search_uses_the_extended_model():
    network = twins.random_network(5, 40, 15, extended=True)
    rows = replace(network.access_points, exposure=1, group_compromise=0)
    unaware = plan(Network(rows, Targets(15)), Constraints(shard_size=3), iterations=40_000)
    aware = plan(network, Constraints(shard_size=3), iterations=40_000)
    assert aware.evaluation.collateral < 0.8 * ringfence.evaluate(network, unaware.assignment).collateral


@pytest.mark.parametrize("delay", [0, *np.geomspace(1e-5, 1e-2, 12)])
@pytest.mark.slow
def test_ctrl_c_at_any_moment_keeps_the_best_plan_so_far(delay):
    network, ctrl_c = INSTANCES["large-low-1"].network(), threading.Timer(delay, _thread.interrupt_main)
    with pytest.raises(ringfence.Interrupted) as caught:
        plan(network, time_limit=600, progress=lambda *_: ctrl_c.ident or ctrl_c.start())
    result = caught.value.result
    assert result.origin.interrupted
    assert violations(network, result.assignment, Constraints()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "`time_limit` must be a number above 0"),
        ({"time_limit": float("nan")}, "`time_limit` must be a number above 0"),
        ({"iterations": 0}, "`iterations` must be a whole number"),
        ({"iterations": 5, "time_limit": 1}, "not both"),
        ({"seed": -1}, "`seed` must be"),
        ({"threads": 0}, "`threads` must be"),
        ({"algorithm": "magic"}, "choose one of auto"),
        ({"algorithm": "mesh", "iterations": 5}, "`iterations` does not apply"),
        ({"algorithm": "shuffle"}, "give `shard_size`"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        plan(twins.random_network(0, 3, 2), **options)


def test_one_tiny_target_does_not_inflate_the_shards():
    network = twins.random_network(1, 600, 40, risk=0.001)
    network = replace(network, targets=Targets(40, capacity=[0.01] + [1] * 39))
    assert plan(network, Constraints(max_load=1.25), iterations=10_000).assignment.sizes.max() <= 16


def test_with_no_search_the_plan_is_as_good_as_a_shuffle():
    network, constraints = twins.random_network(1, 600, 60, risk=0.002), Constraints(shard_size=4)
    unsearched = plan(network, constraints, iterations=1)
    assert unsearched.evaluation.collateral < 1.1 * ringfence.compare(unsearched)[0].collateral


def test_unreliable_targets_get_large_shards():
    network = Network(AccessPoints([f"a{row}" for row in range(20)], 0, max_targets=40), Targets(60, failure=0.1))
    result = plan(network, iterations=3000)
    assert result.evaluation.exact
    assert result.evaluation.collateral == pytest.approx(0.1**16, rel=1e-9, abs=0)
