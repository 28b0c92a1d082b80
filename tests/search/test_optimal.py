from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import instances
from ringfence import AccessPoints, Constraints, InfeasibleError, Network, RingfenceWarning, Targets, plan
from ringfence.search.constraints.rules import rules_of
from ringfence.search.proof import lower_bound
from ringfence.search.proof.lower_bound import collateral_bound
from tests import twins
from tests.tools import long

INSTANCES = instances.read_all()
SHAPES = [(2, 2), (3, 2), (4, 2), (5, 2), (2, 3), (3, 3), (2, 4), (6, 1), (3, 3), (4, 3)]
pytestmark = pytest.mark.filterwarnings("ignore:No link in `previous`")


def slow_if(is_slow, value):
    return pytest.param(value, marks=[pytest.mark.slow] if is_slow else [])


def small_instance(seed):
    network = twins.random_network(seed, *SHAPES[seed % 10], risk=[0.003, 0.05, 0.4][seed % 3], extended=seed % 7 < 3)
    if seed % 11 == 0:  # Equal rows, where symmetry breaking could go wrong.
        network = replace(network, access_points=AccessPoints(network.access_points.names, 0.1))
    if seed // 10 % 2:
        network = twins.with_random_rule(seed, network)
    network, constraints = twins.random_constraints(seed, network) if seed % 13 else (network, Constraints())
    return twins.with_random_guarantees(seed, network, constraints) if seed // 20 % 2 else (network, constraints)


@pytest.mark.parametrize("batch", [0, *map(long, range(1, 10))])
def test_bound_is_below_brute_force_which_equals_branch_and_bound(batch):
    for seed in range(300 * batch, 300 * (batch + 1)):
        network, constraints = small_instance(seed)
        optimum = twins.every_collateral(network, constraints).min()
        if optimum == np.inf:
            with pytest.raises(InfeasibleError, match="cannot be met"):
                plan(network, constraints, algorithm="optimal")
            continue
        result = plan(network, constraints, algorithm="optimal")
        assert result.optimal, seed
        assert result.evaluation.collateral == pytest.approx(optimum, rel=1e-9, abs=1e-18), seed
        assert collateral_bound(network, rules_of(network, constraints), 0.02) <= optimum, seed


@pytest.mark.parametrize("seed", [1, 5, 15, 22, 35, 46, 64, 70, 71, 75])
def test_the_fast_brute_force_is_the_obvious_one(seed):
    network, constraints = small_instance(seed)
    optimum = twins.obvious_optimum(network, constraints)
    assert twins.every_collateral(network, constraints).min() == pytest.approx(np.inf if optimum is None else optimum)


EACH_SHAPE_AND_SIZE = (0, 5, 7, 10, 14, 15, 21, 22)


@pytest.mark.parametrize("seed", [slow_if(seed not in EACH_SHAPE_AND_SIZE, seed) for seed in range(24)])
def test_the_bound_is_below_good_plans_where_it_is_tight(seed):
    rows, width, risk = [(60, 1, 0.01), (80, 2, 0.02), (200, 6, 0.02), (300, 16, 0.1), (40, 4, 0.45), (400, 8, 0.001)][
        seed % 6
    ]
    constraints = Constraints(
        shard_size=[None, 1, min(width, 2), min(width, 5)][seed // 6], allow_unassigned=seed % 5 == 0
    )
    network = twins.random_network(seed, rows, width, risk=risk)
    found = plan(network, constraints, iterations=20_000).evaluation.collateral
    assert 0.1 * found < collateral_bound(network, rules_of(network, constraints), 1) <= found


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_coarse_grid_never_overstates_the_value_of_a_shard(size):
    network = twins.random_network(0, 30, 4)
    nodes = lower_bound._nodes_of(network, rules_of(network, Constraints()))
    rate, slope, pair_price, random = 0.02, 0.15, 0.1, np.random.default_rng(0)
    one, other, joint = np.exp(random.uniform(np.log(rate / 4), np.log(nodes.total_rate), (3, 500_000)))
    down = -np.expm1([-one, -other])
    singles = (slope * np.log(down) + rate / (rate + np.array([one, other]))).mean(axis=0)
    coupling = np.log1p((1 / down - 1).prod(axis=0) * np.expm1(joint))
    true = (
        size * singles + size // 2 * slope * coupling + size * (size - 1) / 2 * pair_price * rate / (rate + joint)
    ).min()
    coarse, fine = (
        lower_bound._shard_values(nodes, rate, np.array([slope]), np.array([size]), pair_price, step).item()
        for step in (0.6, 0.02)
    )
    assert coarse <= fine <= true


@pytest.mark.parametrize("instance", INSTANCES, ids=lambda instance: instance.name)
def test_the_bound_lies_between_the_reference_bound_and_the_best_plan(instance):
    network, known = instance.network(), instance.known
    bound = known["unavoidable"] + collateral_bound(network, rules_of(network, instance.constraints()), 0.3)
    assert known.get("lower_bound", known["unavoidable"]) < bound < known["best_blocking"]
    if instance.name.startswith("large-low"):
        assert bound > 0.7 * known["best_blocking"]


@pytest.mark.parametrize(
    "instance",
    [slow_if("16x3" in each.name, each) for each in instances.named(INSTANCES, "small", "medium")],
    ids=lambda instance: instance.name,
)
def test_known_optima_are_proven(instance):
    result = plan(instance.network(), algorithm="auto" if "small" in instance.name else "optimal", iterations=10**8)
    assert result.optimal
    assert result.lower_bound == result.evaluation.blocking == pytest.approx(instance.known["best_blocking"], rel=1e-10)


def test_an_unfinished_proof_gives_a_good_plan_and_a_valid_bound():
    instance = instances.named(INSTANCES, "medium-low-16x3")[0]
    result = plan(instance.network(), algorithm="optimal", iterations=4000)
    assert not result.optimal
    assert result.evaluation.blocking == pytest.approx(instance.known["best_blocking"], rel=0.01)
    assert instance.known["lower_bound"] < result.lower_bound < instance.known["best_blocking"]


def test_too_many_targets_for_a_proof_is_said():
    with pytest.warns(RingfenceWarning, match="too large for branch and bound"):
        assert not plan(twins.random_network(0, 40, 20), algorithm="optimal", iterations=500).optimal


def test_a_proof_of_impossibility_gives_the_least_load_that_would_do():
    network = Network(AccessPoints(list("abcde"), 0.01, traffic=[3, 3, 2, 2, 3]), Targets(2))
    with pytest.raises(InfeasibleError, match=r"cannot be met: .*Raise `max_load` to 1\.077\."):
        plan(network, Constraints(shard_size=1, max_load=1.05))


def test_the_summary_gives_the_verdict(run):
    assert (
        "Proven optimal" in run("plan", instances.OWN_FOLDER / "small-low-1.csv", "--targets 3 --iterations 100000").out
    )
    assert (
        "No plan can bring collateral below 1.5"
        in run("plan", instances.OWN_FOLDER / "large-low-1.csv", "--targets 10 --algorithm grow").out
    )


def test_the_bound_where_no_one_has_both_risk_and_traffic():
    network = Network(AccessPoints(list("abc"), [0, 0, 0.1], traffic=[5, 3, 0]), Targets(2))
    assert collateral_bound(network, rules_of(network, Constraints()), 1) == 0


def test_pricing_large_sizes_in_runs_only_loosens_the_bound(monkeypatch):
    network = twins.random_network(0, 3000, 60, risk=0.002)
    rules = rules_of(network, Constraints(shard_size=20))
    rules = rules._replace(sizes=rules.sizes._replace(most=rules.sizes.most + 30))
    in_runs = collateral_bound(network, rules, 1)
    monkeypatch.setattr(lower_bound, "_SIZES_PRICED_ALONE", 100)
    assert 0 < in_runs <= collateral_bound(network, rules, 1) * 1.001


def test_an_edited_plan_loses_its_proof(run):
    run("plan", instances.OWN_FOLDER / "small-low-1.csv", "--targets 3 --algorithm optimal -o plan.json")
    assert "Proven optimal" in run("evaluate plan.json").out
    Path("plan.json").write_text(Path("plan.json").read_text().replace("0.0128041", "0.5"))
    edited = run("evaluate plan.json")
    assert (edited.status, "Blocked traffic" in edited.out) == (0, True)
    assert "do better" not in edited.out
