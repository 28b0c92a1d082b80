from collections import Counter

import pytest

from ringfence import AccessPoints, Constraints, InfeasibleError, Network, Targets, compare, evaluate, odds, plan
from tests import twins


def equal_network(rows, width, risk=0.01):
    zones = [f"z{target // 2}" for target in range(width)]
    return Network(AccessPoints([f"a{row}" for row in range(rows)], risk), Targets(width, zone=zones))


@pytest.mark.parametrize(("spread", "possible"), [(False, 15), (True, 12)])
def test_shuffle_draws_every_allowed_shard_equally_often(spread, possible):
    result = plan(equal_network(30_000, 6), Constraints(shard_size=2, spread_zones=spread), algorithm="shuffle")
    assert list(Counter(result.assignment.values()).values()) == pytest.approx([30_000 / possible] * possible, rel=0.1)


def test_partition_makes_separate_even_pools_across_zones():
    result = plan(equal_network(9, 6), Constraints(shard_size=2, spread_zones=True), algorithm="partition")
    assert Counter(result.assignment.values()) == {("t1", "t3"): 3, ("t2", "t5"): 3, ("t4", "t6"): 3}


def test_mesh_falls_with_any_compromise():
    assert plan(equal_network(10, 40), algorithm="mesh").evaluation.blocking == pytest.approx(1 - 0.99**10)


def test_a_baseline_that_breaks_a_constraint_is_refused():
    with pytest.raises(InfeasibleError, match="with `algorithm='mesh'`, 'a0' has 6 targets"):
        plan(equal_network(4, 6), Constraints(shard_size=2), algorithm="mesh")


def test_the_shuffle_comparison_agrees_with_the_classic_odds():
    result = plan(equal_network(400, 8, risk=1e-7), Constraints(shard_size=3), algorithm="shuffle")
    shuffle = compare(result)[0]
    assert (shuffle.name, shuffle.draws) == ("shuffle", 30)
    assert shuffle.collateral == pytest.approx(399 * 1e-7 * odds(8, 3).blocked, rel=0.02)


@pytest.mark.parametrize("exposure", [1, 0.5])
def test_the_mesh_comparison_is_the_real_mesh(exposure):
    network = twins.random_network(3, 8, 5, risk=0.3, extended=True)
    rows = AccessPoints(network.access_points.names, 0.05, exposure=exposure)
    network = Network(rows, network.targets, network.zone_failure)
    mesh = evaluate(network, dict.fromkeys(rows.names, network.targets.names))
    assert compare(plan(network, algorithm="partition"))[2].collateral == pytest.approx(mesh.collateral, rel=1e-12)
