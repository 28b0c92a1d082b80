from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence.evaluation import exact
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.tables.down_table import fold_rates
from ringfence.model.assignment import Assignment
from ringfence.model.network import AccessPoints, Network, Targets
from tests import twins


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("case", twins.REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    network = twins.reference_network(case)
    result = evaluate_exactly(network, Assignment.of(network, case["assignment"]))
    assert {key: getattr(result, key) for key in case["expected"]} == close(case["expected"], 1e-13)
    assert result.exact
    assert result.interval == (result.blocking, result.blocking)


@given(twins.plans())
def test_each_access_point_matches_rational_arithmetic(plan):
    network, assignment = plan
    rows = network.access_points
    cut_off = np.array([float(twins.obvious_cut_off(network, assignment, row)) for row in range(len(rows))])
    result = evaluate_exactly(network, assignment)
    assert result.access_point_collateral == close(rows.healthy * cut_off)
    assert result.access_point_blocking == close(rows.unavoidable + rows.healthy * cut_off)


@pytest.mark.parametrize(("rows", "width"), [(30, 2), (14, 7)], ids=["equal shards", "wide shards"])
@pytest.mark.parametrize("extended", [False, True])
def test_larger_plans_match_the_twin(rows, width, extended):
    network = twins.random_network(1, rows, width, extended=extended)
    assignment = twins.random_assignment(2, network, 1, width)
    assert evaluate_exactly(network, assignment).collateral == close(twins.obvious_collateral(network, assignment))


def test_nearly_certain_hazards_keep_their_digits():
    network = Network(AccessPoints(["a", "b", "c"], [0, 1 - 1e-13, 1e-20]), Targets(2))
    assignment = twins.from_shards(network, [[0, 1], [0], [1]])
    assert evaluate_exactly(network, assignment).access_point_collateral[0] == close(1e-20 * (1 - 1e-13))


def test_down_table_holds_every_subset():
    rates = np.random.default_rng(0).uniform(0, 0.2, 32)
    outcomes = np.eye(32)[0]
    for pattern, rate in enumerate(rates):
        outcomes = np.exp(-rate) * outcomes + np.bincount(np.arange(32) | pattern, -np.expm1(-rate) * outcomes, 32)
    down = np.empty(32)
    fold_rates(down, rates, 32)
    assert down == close([outcomes[np.arange(32) & subset == subset].sum() for subset in range(32)])
    assert not rates.any()


@given(twins.plans(), st.randoms(use_true_random=False))
def test_relabelling_changes_nothing(plan, random):
    network, assignment = plan

    def shuffled(table):
        order = random.sample(range(len(table)), len(table))
        return replace(table, **{name: [getattr(table, name)[row] for row in order] for name in table.__match_args__})

    other = Network(shuffled(network.access_points), shuffled(network.targets), network.zone_failure)
    before, after = (
        evaluate_exactly(network, assignment),
        evaluate_exactly(other, Assignment.of(other, assignment)),
    )
    assert (after.blocking, after.collateral) == close((before.blocking, before.collateral))


def test_threads_do_not_change_a_digit():
    network = twins.random_network(3, 4000, 30, risk=0.001)
    assignment = twins.random_assignment(4, network, 1, 5)
    one, many = (evaluate_exactly(network, assignment, threads) for threads in (1, 3))
    assert np.array_equal(one.access_point_collateral, many.access_point_collateral)


def test_a_shard_of_sixteen_is_exact():
    network = twins.random_network(5, 9, 20, risk=0.2)
    assignment = twins.random_assignment(6, network, 16, 16)
    result = evaluate_exactly(network, assignment)
    assert result.exact
    assert result.collateral == close(twins.obvious_collateral(network, assignment))


@pytest.mark.parametrize("seed", range(4))
def test_the_pair_index_agrees_with_the_full_scan(seed, monkeypatch):
    network = twins.random_network(seed, 3000, 40, risk=1e-4, extended=seed > 1)
    risks = network.access_points.compromise * 10.0 ** np.random.default_rng(seed).integers(-9, 1, 3000)
    risks[:6] = [1, 0.9, 0.9, 0.5, 0, 0]  # These dwarf the rest of their targets' rates.
    network = replace(network, access_points=replace(network.access_points, compromise=risks, exposure=1))
    assignment = twins.random_assignment(seed, network, 0, 5)
    scanned = evaluate_exactly(network, assignment)
    monkeypatch.setattr(exact, "_STEPS_WORTH_AN_INDEX", 0)
    monkeypatch.setattr(exact, "cut_off_cohorts", None)
    assert evaluate_exactly(network, assignment).access_point_collateral == close(
        scanned.access_point_collateral, 1e-12
    )
