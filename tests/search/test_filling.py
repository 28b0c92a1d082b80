"""Searching on collateral plus overload."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest

import ringfence
from ringfence import AccessPoints, Constraints, InfeasibleError, Network, Targets
from ringfence.evaluation.overload.enumerated import enumerated_overload
from ringfence.evaluation.overload.room import room_of, sent_over, serving_links
from ringfence.model.results import loss_of
from ringfence.search.annealing.full.full_targets import FullTargets
from ringfence.search.phases.likely_periods import with_likely_periods
from tests import twins
from tests.search.test_move_prices import started
from tests.tools import long


def loss(network, assignment):
    return loss_of(ringfence.evaluate(network, assignment))


def without_dos(network):
    """The search's scenarios leave it out."""
    return replace(network, access_points=replace(network.access_points, dos=0.0))


@pytest.mark.parametrize("seed", range(4))
def test_the_scenarios_follow_the_walk(seed):
    network = twins.filling(seed, without_dos(twins.random_network(seed, 9, 6)), 0.7, periods=3)
    start = twins.random_assignment(seed, network, 1, 3)
    walk = started(FullTargets, network, start)
    walk.tally["temperature"] = 1e-3
    walk.advance(300)
    now = walk.current()
    assert now.to_dict() != start.to_dict()
    scenarios = walk._overload.scenarios
    hazards = np.repeat(np.arange(len(scenarios.starts) - 1), np.diff(scenarios.starts))
    for index in range(40):
        is_down = scenarios.live[:, index] == 0
        is_silent = np.isin(np.arange(9), hazards[scenarios.struck_in == index])
        sent = sent_over(network, serving_links(network, now, is_down, is_silent))[scenarios.period[index]]
        assert scenarios.excess[~is_down, index] == pytest.approx((sent - room_of(network))[~is_down], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_scenarios_estimate_the_overload(seed):
    network = twins.filling(seed, without_dos(twins.random_network(seed, 8, 6)), 0.6, periods=seed)
    assignment = twins.random_assignment(seed, network, 2, 3)
    drawer = started(FullTargets, network, assignment)._drawer
    draws = [drawer.draw()[0] for _ in range(10)]
    estimate = np.mean([each.weight @ each.excess.clip(0).sum(axis=0) for each in draws])
    assert estimate == pytest.approx(enumerated_overload(network, assignment), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_a_tiny_plan_is_near_the_best_of_all(seed):
    network = twins.filling(seed, twins.random_network(seed, 3, 3, extended=seed % 2), 0.5 + seed / 15)
    shards = itertools.product(twins.all_shards(3)[1:], repeat=3)
    best = min(loss(network, twins.from_shards(network, each)) for each in shards)
    assert loss_of(ringfence.plan(network).evaluation) <= 1.05 * best


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12)), *map(long, range(12, 30))]
)
def test_every_constraint_is_kept_and_no_plan_is_lost(seed):
    network, constraints = twins.random_constraints(seed, twins.random_network(seed, 7, 5, extended=seed % 2))
    network, constraints = twins.with_random_guarantees(seed, network, constraints)
    with warnings.catch_warnings(action="ignore"):
        try:
            ringfence.plan(network, constraints, iterations=1000)
        except InfeasibleError:
            with pytest.raises(InfeasibleError):
                ringfence.plan(replace(network, utilization=0.6), constraints, iterations=1000)
            return
        found = ringfence.plan(replace(network, utilization=0.6), constraints, iterations=1000)
    assert not ringfence.violations(found.network, found.assignment, constraints)
    assert found.lower_bound <= found.evaluation.blocking


@pytest.mark.slow
def test_planning_for_overload_loses_less_than_planning_without_it_or_shuffling():
    plain = twins.random_network(1, 60, 12, risk=0.002)
    network = replace(plain, utilization=0.6)
    own = loss_of(ringfence.plan(network, iterations=10_000).evaluation)
    blind = ringfence.plan(plain, Constraints(max_load=1.25), iterations=50_000)
    assert own < 0.8 * loss(network, blind.assignment.to_dict())
    assert own < 0.8 * loss_of(ringfence.plan(network, algorithm="sized-shuffle").evaluation)


def test_only_a_plan_that_loses_nothing_is_called_optimal():
    network = Network(AccessPoints(["a", "b"], 0.1, traffic=[9, 1]), Targets(2), utilization=0.9)
    full = ringfence.plan(network, iterations=500)
    assert loss_of(full.evaluation) > 0
    assert not full.optimal
    assert ringfence.plan(replace(network, utilization=0.1), iterations=500).optimal


def test_likely_periods_give_a_past_to_those_who_have_none():
    random = np.random.default_rng(0)
    traffic = random.lognormal(0, 1, (20, 30)) * (random.random((20, 30)) < 0.5)
    traffic[0] = 0
    traffic[1] = 5
    names = [f"ap{row}" for row in range(20)]
    network = Network(AccessPoints(names, 0.01), Targets(4), history=twins.history_of(names, traffic), utilization=0.5)
    likely = with_likely_periods(network, seed=0)
    assert likely.utilization == pytest.approx(0.5)
    assert likely.history.traffic[0].any()
    assert (likely.history.traffic[1] > 0).mean() > 0.9  # A steady tenant seldom borrows.
