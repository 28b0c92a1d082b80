"""Overload against reference values, and the sampled figure against the exact one."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringfence
from ringfence import AccessPoints, Network, Targets
from ringfence.evaluation.overload.enumerated import enumerated_overload
from ringfence.evaluation.overload.sampled import sampled_overload
from tests import twins

CASES = json.loads((twins.DATA / "overload.json").read_text())
by_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def sampled(network, assignment, precision=0.02, threads=1):
    return sampled_overload(network, assignment, precision, 1e8, threads)


def assert_near(found, exact):
    """Within twice the margin, since one interval in 100 may miss."""
    margin = max(found.interval[1] - found.mean, found.mean - found.interval[0])
    assert found.mean == pytest.approx(exact, abs=2 * margin + 1e-15, rel=1e-6)


@by_case
def test_reference_values(case):
    network = twins.reference_network(case)
    figures = ringfence.evaluate(network, case["assignment"])
    assert figures.overload == pytest.approx(case["expected"]["overload"], rel=1e-9, abs=1e-30)
    assert figures.overload_interval == (figures.overload, figures.overload)
    unlimited = ringfence.evaluate(replace(network, unit_capacity=None), case["assignment"])
    assert (unlimited.overload, unlimited.blocking) == (None, figures.blocking)


@by_case
def test_sampling_finds_the_reference_values(case):
    network = twins.reference_network(case)
    exact = case["expected"]["overload"]
    found = sampled(network, ringfence.Assignment.of(network, case["assignment"]))
    assert_near(found, exact)
    assert found.interval[1] <= 1.03 * exact or not exact  # Rare events too.


@pytest.mark.parametrize("seed", range(30))
def test_sampling_under_the_whole_model(seed):
    network = twins.random_network(seed, 6, 5, risk=[1e-6, 0.02, 0.3][seed % 3], extended=seed % 2)
    network = twins.filling(seed, twins.with_random_rule(seed, network), 0.4 + seed / 50, periods=seed % 4)
    assignment = twins.random_assignment(seed, network, 0 if seed % 5 == 0 else 2, 5)
    assert_near(sampled(network, assignment), enumerated_overload(network, assignment))


@given(twins.plans(), st.sampled_from([0.3, 0.9, 1.0]))
def test_sampling_where_events_are_certain_or_all_but_impossible(plan, utilization):
    network = replace(plan[0], utilization=utilization)
    assignment = ringfence.Assignment.of(network, plan[1])
    assert_near(sampled_overload(network, assignment, 0.1, 1e7, 1), enumerated_overload(network, assignment))


def test_a_spill_by_hand():
    rows = AccessPoints(["poison", "big", "other"], [0.1, 0, 0], traffic=[0, 8, 4])
    network = Network(rows, Targets(3), utilization=0.8)
    # Each target has room for 5. Once t1 is down, t2 is sent 8.
    figures = ringfence.evaluate(network, {"poison": ["t1"], "big": ["t1", "t2"], "other": ["t3"]})
    assert (figures.collateral, figures.overload) == (0, pytest.approx(0.1 * 3 / 12))


def test_a_target_that_is_exactly_full_turns_nothing_away():
    network = Network(AccessPoints(list("abcdefg"), 0.0, traffic=0.1), Targets(3), utilization=1.0)
    assert ringfence.evaluate(network, dict.fromkeys("abcdefg", network.targets.names)).overload == 0


def test_the_sampled_figure_does_not_depend_on_threads():
    network = twins.filling(0, twins.random_network(0, 300, 20, risk=0.002), 0.7, periods=3)
    assignment = twins.random_assignment(0, network, 2, 4)
    assert sampled(network, assignment, threads=1) == sampled(network, assignment, threads=2)


def test_an_overload_that_was_never_seen_still_has_an_interval():
    network = twins.filling(0, twins.random_network(0, 300, 20, risk=1e-4), 0.02)
    mean, (low, high) = sampled(network, twins.random_assignment(0, network, 4, 4))
    assert low == 0 <= mean < high < 1e-4


def test_a_fleet_fills_as_traffic_grows_and_targets_leave():
    network = Network(AccessPoints(["a", "b"], 0.1, traffic=[30, 10]), Targets(4), utilization=0.5)
    busier = replace(network, access_points=replace(network.access_points, traffic=np.array([45, 15])))
    assert busier.utilization == pytest.approx(0.75)
    assert replace(network, targets=Targets(2)).utilization == pytest.approx(1.0)
