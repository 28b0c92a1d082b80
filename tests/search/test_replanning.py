from dataclasses import replace

import pytest

from ringfence import Constraints, InfeasibleError, RingfenceWarning, Targets, evaluate, plan
from tests import twins

SIZE = Constraints(shard_size=3)


@pytest.fixture(params=[8, 24], ids=["few targets", "many targets"])
def old(request):
    return plan(twins.random_network(1, 60, request.param, risk=0.01), SIZE, algorithm="shuffle")


def replan(network, old, iterations=20_000, **changes):
    return plan(network, replace(SIZE, previous=old.assignment, **changes), iterations=iterations)


def test_no_moves_and_no_change_keep_the_plan(old):
    result = replan(old.network, old, max_moves=0)
    assert (result.assignment, result.moves) == (old.assignment, 0)


def test_a_short_search_never_spoils_a_good_plan(old):
    good = plan(old.network, SIZE, iterations=20_000)
    assert replan(old.network, good, iterations=10).evaluation.collateral <= good.evaluation.collateral


@pytest.mark.slow
def test_one_move_is_spent_where_it_helps_most(old):
    def after(name, dropped, added):
        return evaluate(old.network, {**old.assignment, name: {*old.assignment[name], added} - {dropped}}).collateral

    targets = old.network.targets.names
    best = min(
        after(name, dropped, added)
        for name, shard in old.assignment.items()
        for dropped in shard
        for added in targets
        if added not in shard
    )
    assert replan(old.network, old, max_moves=1).evaluation.collateral == pytest.approx(best, rel=1e-9)


def test_a_larger_budget_buys_more(old):
    results = [replan(old.network, old, max_moves=budget) for budget in (3, 15, 60)]
    assert [result.moves for result in results] == pytest.approx([3, 15, 60], abs=1)
    assert results[0].evaluation.collateral > results[1].evaluation.collateral > results[2].evaluation.collateral


def test_a_departed_target_forces_only_its_own_moves(old):
    smaller = replace(old.network, targets=Targets(old.network.targets.names[1:]))
    forced = sum("t1" in shard for shard in old.assignment.values())
    result = replan(smaller, old, max_moves=forced)
    assert result.moves == forced
    assert all(set(shard) - {"t1"} <= set(result.assignment[name]) for name, shard in old.assignment.items())


def test_new_access_points_cost_no_moves(old):
    larger = twins.random_network(1, 70, len(old.network.targets), risk=0.01)
    result = replan(larger, old, max_moves=0)
    assert all(result.assignment[name] == shard for name, shard in old.assignment.items())
    assert len(result.assignment["ap70"]) == 3


def test_grow_only_keeps_every_link(old):
    wider = replace(old.network, targets=Targets(len(old.network.targets) + 2))
    result = replan(wider, old, shard_size=None, grow_only=True)
    assert all(set(shard) <= set(result.assignment[name]) for name, shard in old.assignment.items())
    assert result.evaluation.collateral < old.evaluation.collateral


def test_a_previous_plan_of_other_names_is_pointed_out(old):
    with pytest.warns(RingfenceWarning, match="check the names"):
        plan(old.network, Constraints(previous={"stranger": ["t1"]}), iterations=10)


def test_a_tenant_that_has_become_busy_is_spread_thin():
    network = twins.random_network(1, 400, 40, risk=0.001)
    network = replace(network, access_points=replace(network.access_points, traffic=1))
    old = plan(network, Constraints(shard_size=4, max_load=1.1), iterations=20_000)
    busy = replace(network, access_points=replace(network.access_points, traffic=[160] + [1] * 399))
    assert replan(busy, old, shard_size=None, max_load=1.1, max_moves=40).evaluation.max_load <= 1.1 + 1e-9
    with pytest.raises(InfeasibleError, match=r"cannot be met: .* takes 7 moves"):
        replan(busy, old, shard_size=None, max_load=1.1, max_moves=3)


def test_allow_unassigned_gives_up_only_what_the_moves_cannot_mend(old):
    smaller = replace(old.network, targets=Targets(old.network.targets.names[1:]))
    forced = sum("t1" in shard for shard in old.assignment.values())
    results = [replan(smaller, old, 10, allow_unassigned=True, max_moves=budget) for budget in (forced, forced - 2)]
    assert [len(result.assignment.unassigned) for result in results] == [0, 2]
