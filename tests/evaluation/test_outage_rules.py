"""Quorums and tolerances, in every figure that an evaluation gives."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence import AccessPoints, InputError, Network, Plan, Targets, blocked_shares, evaluate, explain
from ringfence.evaluation import exact
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.evaluation.wide import strict_rules
from ringfence.evaluation.wide.loss_counts import NONE, losses_around
from tests import twins

CASES = json.loads((twins.DATA / "outage-rules.json").read_text())
seeds = st.integers(0, 10**6)


def fully_exposed(network):
    return replace(network, access_points=replace(network.access_points, exposure=1))


def assert_obvious(network, assignment, number=float):
    expected = [float(twins.obvious_cut_off(network, assignment, row, number)) for row in range(len(assignment))]
    found = evaluate(network, assignment)
    assert found.exact
    assert found.access_point_collateral == pytest.approx(network.access_points.healthy * expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_cases(case):
    found = evaluate(twins.reference_network(case), case["assignment"])
    assert found.exact
    assert {name: getattr(found, name) for name in case["expected"]} == pytest.approx(
        case["expected"], rel=1e-12, abs=0
    )


@given(twins.plans(most_targets=5), seeds)
def test_any_rule_on_any_network_is_what_rational_arithmetic_gives(plan, seed):
    network, assignment = plan
    assert_obvious(twins.with_random_rule(seed, network, most=3), assignment, twins.Fraction)


@pytest.mark.parametrize("seed", range(40))
def test_counting_gives_what_following_every_state_gives(seed):
    network = fully_exposed(twins.random_network(seed, 5, 9, risk=[1e-9, 0.1][seed % 2], extended=True))
    network = replace(network, targets=replace(network.targets, zone=[f"z{each % 4}" for each in range(9)]))
    rule = [{"tolerate": 0}, {"tolerate": 1}, {"tolerate_zones": 1}, {"tolerate_zones": 2}, {"quorum": 6}][seed % 5]
    network, shards = replace(network, **rule), twins.random_assignment(seed, network, 6, 7)
    assignment = twins.from_shards(network, [shards.shard(row % 3 + row // 4) for row in range(5)])
    assert strict_rules.units_of(network, assignment).is_counted.all()
    assert_obvious(network, assignment)


def ingesters(rule, exposure=1.0):
    """Three tenants on 480 ingesters: all of them, the first six, and just one."""
    rows = AccessPoints(["large", "small", "tiny"], [1e-6, 2e-7, 3e-5], exposure=exposure)
    network = Network(rows, Targets(480, failure=1e-7, zone=[f"z{each % 3}" for each in range(480)]), **rule)
    return network, twins.from_shards(network, [range(480), range(6), [7]])


def test_hundreds_of_targets_are_exact_with_one_or_none_tolerated():
    def at_least_one(*rates):
        return -math.expm1(-sum(rates))

    def two_or_more(chances):
        by_count = [1.0, 0.0, 0.0]
        for each in chances:
            none, one, more = by_count
            by_count = [none * (1 - each), one * (1 - each) + none * each, more + one * each]
        return by_count[2]

    failure, small, tiny = (-math.log1p(-chance) for chance in (1e-7, 2e-7, 3e-5))
    by_target = two_or_more([at_least_one(failure, tiny), *[1e-7] * 479])
    by_zone = two_or_more([at_least_one(160 * failure, tiny), *[at_least_one(160 * failure)] * 2])
    for rule, cut_off in [
        ({"tolerate": 0}, at_least_one(480 * failure, small, tiny)),
        ({"tolerate": 1}, 2e-7 + (1 - 2e-7) * by_target),
        ({"tolerate_zones": 1}, 2e-7 + (1 - 2e-7) * by_zone),
    ]:
        found = evaluate(*ingesters(rule))
        assert found.exact
        assert found.access_point_collateral[0] == pytest.approx((1 - 1e-6) * cut_off, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "rule", [{"tolerate": 2}, {"quorum": 3}, {"tolerate": 1}, {"tolerate": 2, "tolerate_zones": 1}], ids=str
)
def test_what_counting_cannot_settle_gets_an_interval_that_holds_the_truth(rule, monkeypatch):
    network = replace(twins.random_network(2, 12, 16, risk=0.04, extended=True), **rule)
    assignment = twins.random_assignment(2, network, 2, 11)
    truth = evaluate(network, assignment)
    counted = strict_rules.units_of(network, assignment)._replace(is_counted=assignment.sizes > 6)
    monkeypatch.setattr(exact, "units_of", lambda *_: counted)
    found = evaluate(network, assignment)
    assert (found.exact, "sampled" in found.note) == (False, True)
    assert found.interval[0] <= truth.blocking <= found.interval[1] < found.interval[0] + 0.1 * truth.collateral


def test_a_wide_shard_with_partial_exposure_is_not_called_exact():
    network, assignment = ingesters({"tolerate": 1}, exposure=0.5)
    found, at_most = evaluate(network, assignment), evaluate(*ingesters({"tolerate": 1}))
    assert not found.exact
    assert found.unavoidable < found.interval[0] <= found.blocking <= found.interval[1] <= at_most.blocking * 1.001


@given(st.lists(st.floats(0, 1), max_size=7), st.integers(-1, 7))
def test_losses_are_counted_as_by_convolution(chances, count):
    by_count = np.array([1.0])
    for chance in chances[1:]:
        by_count = np.convolve(by_count, [1 - chance, chance])
    padded = np.concatenate([[0, 0], by_count, np.zeros(9)])
    expected = padded[count + 1], padded[count + 2], padded[count + 3 :].sum()
    assert losses_around(np.array(chances, float), 0, NONE, count, np.empty(9)) == pytest.approx(expected, abs=1e-15)


@given(seeds)
def test_who_is_cut_off_by_given_targets(seed):
    network = twins.with_random_rule(seed, twins.random_network(seed, 6, 7), most=3)
    assignment, is_down = twins.random_assignment(seed, network, 0, 7), np.random.default_rng(seed).random(7) < 0.4
    expected = [twins.is_cut_off(network, row, assignment.shard(row), is_down.nonzero()[0]) for row in range(6)]
    assert cut_off_by(network, assignment, is_down).tolist() == expected


@pytest.mark.parametrize("seed", range(8))
def test_sampling_follows_the_rule(seed):
    network = twins.with_random_rule(seed, twins.random_network(seed, 8, 7, extended=True), most=3)
    assignment = twins.random_assignment(seed, network, 0, 7)
    truth = evaluate(network, assignment).blocking
    low, high = evaluate(network, assignment, method="monte-carlo", samples=200_000, confidence=0.9999).interval
    assert low <= truth <= high
    assert blocked_shares(Plan(network, assignment), samples=100_000).mean() == pytest.approx(truth, abs=0.006)


@pytest.mark.parametrize("seed", range(12))
def test_importance_is_the_slope_under_any_rule(seed):
    network = twins.random_network(seed, 6, 24, extended=True)
    if seed % 2:
        network, sizes = twins.with_random_rule(seed, network, most=3), (1, 8)
    else:
        rule = [{"tolerate": 0}, {"tolerate": 1}, {"tolerate_zones": 1}][seed % 3]
        network, sizes = replace(fully_exposed(network), **rule), (1, 22)
    assignment, rows = twins.random_assignment(seed, network, *sizes), network.access_points

    def blocking(row, risk):
        changed = replace(rows, compromise=np.where(np.arange(6) == row, risk, rows.compromise))
        return evaluate(replace(network, access_points=changed), assignment).blocking

    found = explain(Plan(network, assignment))
    assert found.exact
    assert found.importance == pytest.approx([blocking(row, 1) - blocking(row, 0) for row in range(6)], rel=1e-9)


@pytest.mark.parametrize("method", ["enumeration", "expansion", "truncated"])
def test_the_papers_formulas_refuse_a_rule_by_name(method):
    with pytest.raises(InputError, match="cannot honour `quorum`"):
        evaluate(Network(AccessPoints(["a"], 0.1), 3, quorum=2), {"a": ["t1"]}, method=method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network(AccessPoints(["a"], 0.1), 3, quorum=0), "`quorum` must be a whole number, 1 or more"),
        (lambda: Network(AccessPoints(["a"], 0.1), 3, tolerate=-1), "`tolerate` must be a whole number, 0 or more"),
        (lambda: Network(AccessPoints(["a"], 0.1), 3, tolerate_zones=1), "`tolerate_zones` needs a zone"),
        (lambda: AccessPoints(["a"], 0.1, quorum=0), "quorum of 'a': 0 live targets"),
        (lambda: AccessPoints(["a"], 0.1, max_collateral=2), "max_collateral of 'a': 2 is not a probability"),
    ],
)
def test_bad_rules_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
