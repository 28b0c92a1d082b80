"""A move's predicted change equals recomputation, in every engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence import Constraints, Plan, evaluate, violations
from ringfence.evaluation.chance import new_stream, uniform
from ringfence.model.checks.checker import count_moves
from ringfence.model.checks.features import features_of
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.few_targets import FewTargets
from ringfence.search.annealing.huge.huge_fleets import HugeFleets
from ringfence.search.annealing.many import live_updates
from ringfence.search.annealing.many.growing_shards import draw_by_price
from ringfence.search.annealing.many.link_prices import price_collateral
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import breach_of, rules_of
from ringfence.search.constraints.zones import IMPOSSIBLE
from ringfence.search.phases.packing import packed
from ringfence.search.starts.first_plan import Pick, draw_shards, sizes_to_start_from
from ringfence.search.state import subset_sums
from ringfence.search.state.masks import masks_of
from tests import twins

seeds = st.integers(0, 10**6)


def started(engine, network, assignment, constraints=None):
    constraints = constraints or Constraints()
    problem = Problem(network, rules_of(network, constraints), features_of(network, constraints))
    walk = engine(problem, assignment, new_stream(0))
    walk.prepare(len(assignment))
    walk.resync()
    return walk


def separable(network, keep_groups):
    """The search models exposure and groups exactly, but not the two on one access point."""
    rows = network.access_points
    rows = replace(rows, exposure=np.where(rows.group_compromise > 0, 1, rows.exposure))
    return replace(network, access_points=rows if keep_groups else replace(rows, exposure=1, group_compromise=0))


def without_penalties(network, constraints):
    """Without the limits that a search may pass on its way."""
    rows, targets = replace(network.access_points, max_collateral=-1), replace(network.targets, max_users=-1)
    constraints = replace(constraints, max_load=None, max_collateral=None)
    return Plan(replace(network, access_points=rows, targets=targets), {}, constraints)


def with_shard(network, assignment, changes):
    return twins.from_shards(network, [changes.get(row, assignment.shard(row)) for row in range(len(assignment))])


@pytest.mark.parametrize("width", range(1, 8))
def test_sum_over_subsets(width):
    values, sets = np.random.default_rng(width).random(1 << width), np.arange(1 << width)
    expected = [values[sets & ~whole == 0].sum() for whole in sets]
    subset_sums.sum_over_subsets(values)
    assert values == pytest.approx(expected)


@given(seeds, st.integers(1, 5), st.booleans())
def test_subset_sums_price_a_new_shard_and_a_swap(seed, width, swaps):
    network = separable(twins.random_network(seed, 6, width, risk=0.2, extended=True), keep_groups=False)
    before, rows = twins.random_assignment(seed, network, 0, width), network.access_points
    safe, weight = 1 - rows.compromise, rows.share * (1 - rows.dos)
    sums, masks = subset_sums.new_sums(network), masks_of(before.offsets, before.members)
    subset_sums.rebuild(sums, masks, safe, weight)
    move = (
        (masks[0], masks[1], safe[0] / safe[1], weight[0] - weight[1])
        if swaps
        else (masks[0], masks[1], safe[0], weight[0])
    )
    after = with_shard(network, before, {0: before.shard(1)} | ({1: before.shard(0)} if swaps else {}))

    expected = evaluate(network, before).blocking - evaluate(network, after).blocking
    assert subset_sums.gain_of_shift(sums, *move) == pytest.approx(expected, abs=1e-13)
    subset_sums.shift(sums, *move)
    subset_sums.resum(sums)
    assert 1 - sums.served[-1] == pytest.approx(evaluate(network, after).blocking, abs=1e-13)


@given(seeds, st.integers(1, 7))
@pytest.mark.slow
def test_fleet_follows_a_run_of_changes(seed, width):
    network = separable(twins.random_network(seed, 9, width, risk=0.2, extended=True), keep_groups=True)
    network = twins.with_random_rule(seed, network, most=3) if seed % 2 else network
    assignment, random = twins.random_assignment(seed, network, 0, width), np.random.default_rng(seed)
    walk = started(ManyTargets, network, assignment)
    for row in random.integers(9, size=6).tolist():
        shard = random.permutation(width)[: random.integers(width + 1)].astype(np.uint32)
        live_updates.reshard(walk._tables, walk._rules, walk.ledger, walk.tally, row, shard)
        assignment = with_shard(network, assignment, {row: shard})
        assert walk.tally["collateral"] == pytest.approx(evaluate(network, assignment).collateral, abs=1e-13)
    harm = walk._tables.harm.copy()
    walk.resync()
    assert harm == pytest.approx(walk._tables.harm, abs=1e-13)
    assert walk.ledger.loads.level == pytest.approx(assignment.loads)


RULES = [{}, {"quorum": 2}, {"tolerate": 1}, {"tolerate": 0}]


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("place", [0, 2, 3])
def test_link_prices_are_right_to_first_order(place, rule):
    network = replace(twins.random_network(3, 60, 16, risk=0.002), **rule)
    assignment = twins.random_assignment(3, network, 3, 3)
    prices, together = np.zeros(17), np.zeros(16)
    price_collateral(started(ManyTargets, network, assignment)._tables, 0, place, prices, together)
    kept = [target for index, target in enumerate(assignment.shard(0)) if index != place]
    others = [target for target in range(16) if target not in kept]

    def collateral(shard):
        return evaluate(network, with_shard(network, assignment, {0: shard})).collateral

    expected = np.array([collateral([*kept, target]) - collateral(kept) for target in others])
    assert prices[others] == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_pair_estimate_is_near_on_a_large_fleet(rule):
    network = replace(twins.random_network(1, 20_000, 200, risk=0.0004), **rule)
    assignment = twins.random_assignment(1, network, 2, 4)
    estimate = started(HugeFleets, network, assignment).tally["collateral"]
    assert estimate == pytest.approx(evaluate(network, assignment).collateral, rel=0.01)


@pytest.mark.parametrize("engine", [FewTargets, ManyTargets, HugeFleets])
def test_a_hot_walk_keeps_the_rules_and_its_totals(engine):
    walks = 0
    for seed in range(160):
        network = separable(twins.random_network(seed, 10, 7, extended=True), engine is ManyTargets)
        network, constraints = twins.random_constraints(seed, network)
        if seed % 2:
            network, constraints = twins.with_random_guarantees(
                seed, twins.with_random_rule(seed, network), constraints
            )
        if features_of(network, constraints) - engine.SUPPORTS:
            continue
        rules, firm = rules_of(network, constraints), without_penalties(network, constraints)
        sizes = sizes_to_start_from(network, rules)
        if (sizes == IMPOSSIBLE).any():
            continue
        start = draw_shards(network, rules, sizes, new_stream(seed), Pick.ROOMY)
        start = packed(network, rules, start, Budget(iterations=100)).assignment
        if violations(firm.network, start, firm.constraints):
            continue
        walk, walks = started(engine, network, start, constraints), walks + 1
        walk.tally["temperature"] = 0.01
        walk.advance(20 if engine is HugeFleets else 300)
        now = walk.current()
        assert violations(firm.network, now, firm.constraints) == [], seed
        assert violations(firm.network, walk.best(), firm.constraints) == [], seed
        assert (breach_of(walk.ledger) > 0) == bool(violations(network, now, constraints)), seed
        assert walk.ledger.loads.level == pytest.approx(now.loads, abs=1e-9)
        assert walk.ledger.moves["made"] == count_moves(network, now, constraints.previous or {})
        if engine is not HugeFleets:
            assert walk.tally["collateral"] == pytest.approx(evaluate(network, now).collateral, abs=1e-12)
            assert walk.tally["best_collateral"] == pytest.approx(evaluate(network, walk.best()).collateral, abs=1e-12)
    assert walks > 30


def test_draws_follow_the_boltzmann_weights():
    prices, stream = np.array([1.0, np.inf, 0.0, 2.0, 0.5]), new_stream(1)
    counts = np.bincount([draw_by_price(prices, 3, 1.0, stream) for _ in range(20_000)], minlength=5)
    assert counts / 20_000 == pytest.approx(np.exp(-prices) / np.exp(-prices).sum(), abs=0.012)


def test_the_generator_is_splitmix64():
    assert uniform(np.zeros(1, np.uint64)) == (0xE220A8397B1DCDAF >> 11) / 2**53
