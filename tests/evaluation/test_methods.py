import itertools
import math

import numpy as np
import pytest
from hypothesis import given

from ringfence import AccessPoints, InputError, Network, Plan, Targets, evaluate, write_plan
from ringfence.evaluation.paper.monte_carlo import binomial_interval, samples_for
from tests import twins

NETWORK = twins.random_network(1, 12, 7, risk=0.03)
LINKS = twins.random_assignment(1, NETWORK, 2, 6)
EXACT = evaluate(NETWORK, LINKS)


@given(twins.plans())
def test_exact_methods_match_the_engine_and_bonferroni_bounds_hold_at_every_order(plan):
    expected = evaluate(*plan)
    for method, noise in [("enumeration", 0), ("expansion", 1e-14)]:
        result = evaluate(*plan, method=method)
        assert (result.exact, result.method) == (True, method)
        assert result.access_point_collateral == pytest.approx(expected.access_point_collateral, rel=1e-11, abs=noise)
    for order in range(1, 5):
        low, high = evaluate(*plan, method="truncated", order=order).interval
        assert 0 <= low <= high <= 1
        assert low - 1e-14 <= expected.blocking <= high + 1e-14


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_truncation_is_equations_6_and_7(order):
    def all_live(row, chosen):
        others = [other for other in range(12) if other != row and set(LINKS.shard(other)) & set(chosen)]
        return np.prod(1 - NETWORK.access_points.compromise[others])

    def has_live_target(row):
        sets = (chosen for size in range(1, order + 1) for chosen in itertools.combinations(LINKS.shard(row), size))
        return np.clip(sum((-1) ** (len(chosen) + 1) * all_live(row, chosen) for chosen in sets), 0, 1)

    expected = [healthy * (1 - has_live_target(row)) for row, healthy in enumerate(NETWORK.access_points.healthy)]
    result = evaluate(NETWORK, LINKS, method="truncated", order=order)
    assert result.access_point_collateral == pytest.approx(expected, abs=1e-13)
    assert not result.exact


def test_truncation_stops_at_the_first_order_within_the_error():
    network = twins.random_network(2, 40, 7, risk=0.1)
    links = twins.random_assignment(2, network, 1, 7)
    result = evaluate(network, links, method="truncated", error=1e-4)
    earlier = evaluate(network, links, method="truncated", order=result.order - 1)
    assert np.ptp(result.interval) <= 1e-4 < np.ptp(earlier.interval)
    assert evaluate(NETWORK, LINKS, method="truncated", order=6).exact


@pytest.mark.parametrize("case", twins.REFERENCE_CASES, ids=lambda case: case["name"])
def test_monte_carlo_agrees_with_the_reference(case):
    network = twins.reference_network(case)
    result = evaluate(network, case["assignment"], method="monte-carlo", samples=2_000_000, confidence=0.9999)
    assert result.interval[0] <= case["expected"]["blocking"] <= result.interval[1]
    assert result.collateral == pytest.approx(case["expected"]["collateral"], abs=np.ptp(result.interval))
    assert not result.exact


def test_monte_carlo_intervals_cover_as_often_as_they_claim():
    intervals = [
        evaluate(NETWORK, LINKS, method="monte-carlo", samples=3000, confidence=0.8, seed=seed).interval
        for seed in range(500)
    ]
    assert 0.77 < np.mean([low <= EXACT.blocking <= high for low, high in intervals]) < 0.88


def test_theorem_4_2_and_the_binomial_interval():
    assert samples_for(0.001, 0.95) == 5_000_000
    assert evaluate(NETWORK, LINKS, method="monte-carlo", error=0.01).samples == 250_000
    assert binomial_interval(0, 100, 0.95) == pytest.approx((0, 1 - 0.025**0.01))


def test_an_access_point_with_no_request_has_no_estimate():
    network = Network(AccessPoints(["a", "idle"], 0.5, traffic=[1, 0]), Targets(1))
    assert math.isnan(evaluate(network, {"a": ["t1"]}, method="monte-carlo", samples=100).access_point_blocking[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "enumeration"}, r"10\^1204 states, in about 10\^\d+ years. Use `method='auto'`"),
        ({"method": "expansion"}, r"terms, in about .* years. Use `method='truncated'`"),
        ({"method": "truncated", "order": 12}, "Use a lower `order`"),
        ({"method": "monte-carlo", "error": 1e-7}, "fewer `samples`"),
        ({"order": 3}, "`order` does not apply to `method='auto'`"),
        ({"method": "truncated", "seed": 1}, "`seed` does not apply"),
        ({"method": "truncated", "order": 2, "error": 0.1}, "not both"),
        ({"method": "monte-carlo", "samples": 0}, "1 or more"),
        ({"method": "monte-carlo", "confidence": 95}, "below 1"),
        ({"method": "guess"}, "choose one of"),
    ],
)
def test_refusals(options, message):
    network = twins.random_network(0, 2000, 60)
    with pytest.raises(InputError, match=message):
        evaluate(network, twins.random_assignment(0, network, 50, 50), **options)


@pytest.mark.slow
def test_an_error_that_is_out_of_reach_is_refused_early():
    network = twins.random_network(0, 5, 60)
    with pytest.raises(InputError, match=r"At order \d the bounds are still .* years"):
        evaluate(network, twins.random_assignment(0, network, 60, 60), method="truncated", error=0.001)


def test_a_rough_estimate_is_not_set_beside_exact_figures(run):
    write_plan(Plan(NETWORK, LINKS, lower_bound=0.01), "plan.json")
    out = run("evaluate plan.json --method truncated --order 2").out
    assert "Bonferroni" in out
    assert "shuffle" not in out
    assert "do better" not in out
