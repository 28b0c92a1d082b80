from dataclasses import replace

import numpy as np
import pytest

from ringfence.evaluation import exact
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.tables import cohorts
from ringfence.evaluation.wide import large_shards
from tests import twins


@pytest.mark.parametrize("risk", [0.2, 0.002])
def test_interval_holds_the_truth_and_the_estimate_is_near(risk):
    network = twins.random_network(1, 10, 30, risk=risk)
    assignment = twins.random_assignment(2, network, 17, 20)
    result = evaluate_exactly(network, assignment)
    truth = twins.obvious_collateral(network, assignment)
    assert not result.exact
    assert "more than 16 targets" in result.note
    assert result.interval[0] <= result.unavoidable + truth <= result.interval[1]
    assert result.collateral == pytest.approx(truth, rel=0.03)


def test_sampling_narrows_the_certain_bounds(monkeypatch):
    network = twins.random_network(1, 10, 30, risk=0.2)
    assignment = twins.random_assignment(2, network, 17, 20)
    sampled = evaluate_exactly(network, assignment)
    monkeypatch.setattr(large_shards, "_MOST_SAMPLING_STEPS", 0)
    certain = evaluate_exactly(network, assignment)
    assert certain.interval[0] < sampled.interval[0] < sampled.interval[1] <= certain.interval[1]
    assert certain.blocking == pytest.approx(certain.interval[1])


@pytest.mark.parametrize("seed", range(4))
def test_extended_model_with_the_limit_lowered(seed, monkeypatch):
    network = twins.random_network(seed, 12, 7, risk=0.15, extended=True)
    assignment = twins.random_assignment(seed, network, 5, 7)
    truth = evaluate_exactly(network, assignment)
    monkeypatch.setattr(exact, "LARGEST_EXACT_SHARD", 4)
    monkeypatch.setattr(large_shards, "_BLOCK_STEPS", 0)
    monkeypatch.setattr(large_shards, "_MOST_SAMPLES", 20_000)
    result = evaluate_exactly(network, assignment)
    assert not result.exact
    assert result.interval[0] <= truth.blocking <= result.interval[1]
    assert result.access_point_collateral == pytest.approx(truth.access_point_collateral, rel=0.05)


def test_a_wide_mesh_is_exact():
    network = twins.random_network(1, 8, 5 * cohorts.LARGEST_EXACT_SHARD, extended=True)
    network = replace(network, access_points=replace(network.access_points, exposure=1))
    network = replace(network, targets=replace(network.targets, failure=0))
    assignment = twins.from_shards(network, [np.arange(len(network.targets))] * 8)
    result = evaluate_exactly(network, assignment)
    truth = twins.obvious_collateral(network, assignment)
    assert result.interval[0] * (1 - 1e-12) <= result.unavoidable + truth <= result.interval[1] * (1 + 1e-12)
    assert evaluate_exactly(replace(network, zone_failure=0), assignment).exact
