"""Outage rules, pools and the limits that can be promised to a tenant, through the whole search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import instances
from ringfence import AccessPoints, Constraints, InfeasibleError, Network, Targets, compare, evaluate, plan, violations
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.search.feasibility.counting import most_shards
from tests import twins
from tests.tools import long

pytestmark = pytest.mark.filterwarnings("ignore:No link in `previous`")

ROWS = AccessPoints(["a", "b", "c", "d"], 0.01)
FOUR = Network(ROWS, Targets(4, zone=["x", "x", "y", "y"]))


def changed(network, rows=None, targets=None, **settings):
    return replace(
        network,
        access_points=replace(network.access_points, **(rows or {})),
        targets=replace(network.targets, **(targets or {})),
        **settings,
    )


def most_shared(assignment):
    return max(len(set(one) & set(other)) for one, other in itertools.combinations(assignment.values(), 2))


def test_a_plan_made_for_a_quorum_beats_one_made_for_one_live_target():
    network, constraints = instances.fleet(300, 24), Constraints(shard_size=4, max_load=1.4)
    strict = replace(network, quorum=3)
    unaware = evaluate(strict, plan(network, constraints, iterations=20_000).assignment)
    assert plan(strict, constraints, iterations=20_000).evaluation.collateral < 0.9 * unaware.collateral


def test_free_sizes_hold_the_quorum_and_stop_at_what_is_tolerated():
    network = changed(instances.fleet(60, 20), {"quorum": [2, 3] * 30}, tolerate=1)
    sizes = plan(network, iterations=20_000).assignment.sizes
    assert (sizes >= network.access_points.quorum).all()
    assert np.mean(sizes == network.access_points.quorum + 1) > 0.5
    assert (sizes <= network.access_points.quorum + 1).all()


def test_wide_shards_that_tolerate_one_loss_beat_both_baselines():
    result = plan(
        replace(instances.fleet(200, 72), tolerate=1), Constraints(shard_size=18, max_load=1.5), iterations=500
    )
    assert result.evaluation.exact
    assert result.evaluation.collateral < 0.8 * min(each.collateral for each in compare(result))


def test_165_shards_of_4_fit_on_48_targets_where_random_placement_runs_out():
    network, constraints = instances.fleet(165, 48), Constraints(shard_size=4, max_overlap=1)
    result = plan(network, constraints, iterations=30_000)
    assert most_shared(result.assignment) == 1
    assert "runs out" in compare(result)[0].note
    with pytest.raises(InfeasibleError, match=r"random placement found shards for 1[45]\d of the 165") as caught:
        plan(network, constraints, algorithm="shuffle")
    assert not caught.value.proven


def test_random_placement_keeps_to_the_overlap_and_is_the_baseline():
    network, constraints = instances.fleet(120, 48), Constraints(shard_size=4, max_overlap=1)
    one, other = (plan(network, constraints, algorithm="shuffle", seed=seed) for seed in (1, 2))
    assert most_shared(one.assignment) == 1
    assert dict(one.assignment) != dict(other.assignment)
    assert compare(one)[0].collateral < 0.8 * compare(replace(one, constraints=Constraints()))[0].collateral


@pytest.mark.parametrize(
    ("width", "size", "overlap", "largest"),
    [(48, 4, 1, 180), (7, 3, 1, 7), (8, 4, 2, 14), (10, 3, 0, 3), (10, 6, 2, 2)],
)
def test_the_count_that_can_fit_is_that_of_known_designs(width, size, overlap, largest):
    assert most_shards(width, size, overlap) == largest


@pytest.mark.parametrize("seed", range(30))
def test_the_checker_finds_an_overlap_just_when_there_is_one(seed):
    network = twins.random_network(seed, 6, 24)
    assignment = twins.random_assignment(seed, network, 0, [4, 9, 16][seed % 3])
    shared = most_shared(assignment)
    assert overlapping_pair(assignment, shared) is None
    if shared:
        one, other = (assignment.shard(row) for row in overlapping_pair(assignment, shared - 1))
        assert len(set(one) & set(other)) == shared


@pytest.mark.parametrize("hedge", [None, 0.3])
def test_a_cap_at_shuffles_mean_costs_little(hedge):
    network, constraints = instances.fleet(300, 24), Constraints(shard_size=4, max_load=1.4)
    free = plan(network, constraints, iterations=40_000, hedge=hedge)
    cap = 1.1 * compare(free)[0].collateral
    capped = plan(network, replace(constraints, max_collateral=cap), iterations=40_000, hedge=hedge).evaluation
    assert capped.access_point_collateral.max() <= cap < free.evaluation.access_point_collateral.max()
    assert capped.collateral < 1.4 * free.evaluation.collateral


def test_a_rows_own_cap_overrides_the_usual_one():
    network = changed(FOUR, {"max_collateral": [1, -1, -1, 0.5]})
    links = {"a": ["t1"], "b": ["t2"], "c": ["t3"], "d": ["t1"]}
    assert violations(network, links, Constraints(max_collateral=0)) == []
    assert violations(network, links | {"d": ["t2"]}, Constraints(max_collateral=0.001)) == [
        "'b' has collateral 0.0099, over its cap of 0.001"
    ]


def test_every_place_can_be_taken_under_max_users():
    network = changed(instances.fleet(120, 20), targets={"max_users": [0] + [25] * 14 + [26] * 5})
    for algorithm, options in [("auto", {"iterations": 20_000}), ("shuffle", {})]:
        result = plan(network, Constraints(shard_size=4), algorithm=algorithm, **options)
        assert np.bincount(result.assignment.members).tolist() == network.targets.max_users.tolist()


def test_regions_spread_over_their_own_zones():
    targets = Targets(12, zone=["eu1", "eu2"] * 3 + ["us1", "us2", "us3"] * 2, pool=["eu"] * 6 + [""] * 6)
    network = changed(replace(instances.fleet(40, 12), targets=targets), {"pool": ["eu", ""] * 20})
    result = plan(network, Constraints(shard_size=4, spread_zones=True), iterations=3000)
    zones = [sorted(targets.zone[target] for target in result.assignment.shard(row)) for row in range(40)]
    assert zones[::2] == [["eu1", "eu1", "eu2", "eu2"]] * 20
    assert all(set(each) == {"us1", "us2", "us3"} for each in zones[1::2])
    for algorithm in ("shuffle", "partition", "mesh"):
        made = plan(network, Constraints(shard_size=None if algorithm == "mesh" else 2), algorithm=algorithm)
        assert made.assignment.shard(0).max() < 6 <= made.assignment.shard(1).min()


def test_no_row_changes_by_more_than_its_limit():
    network = instances.fleet(100, 20)
    old = plan(network, Constraints(shard_size=4), algorithm="shuffle")
    new = plan(network, Constraints(previous=old, max_moves_each=1, max_moves=1000), iterations=20_000)
    changes = [(set(new.assignment[name]), set(shard)) for name, shard in old.assignment.items()]
    assert max(len(now - was) for now, was in changes) == max(len(was - now) for now, was in changes) == 1
    assert new.evaluation.collateral < 0.6 * old.evaluation.collateral


@pytest.mark.parametrize(
    ("rows", "users", "steps", "kept"),
    [
        (150, 15, 30_000, 0.8),
        pytest.param(6000, 680, 30_000, 1, marks=pytest.mark.slow),
        long(6000, 654, 120_000, 1),
    ],
)
def test_everything_holds_together(rows, users, steps, kept):
    """The larger fleet takes the engine that estimates. It is so crowded that little collateral can be saved."""
    fleet, width, own = instances.fleet(rows, 48), 48, min(rows // 10, 120)
    targets = Targets(width, zone=list("xyz") * 16, pool=["own"] * 12 + [""] * 36, max_users=users, failure=1e-3)
    network = changed(replace(fleet, targets=targets), {"pool": ["own"] * own + [""] * (rows - own)}, quorum=2)
    constraints = Constraints(shard_size=4, spread_zones=True, max_overlap=3)
    old = plan(network, constraints, algorithm="shuffle")
    cap = float(np.quantile(old.evaluation.access_point_collateral, 0.9))
    constraints = replace(
        constraints, previous=old, max_moves_each=2, max_load=2.0, max_collateral=cap, max_moves=2 * rows
    )
    new = plan(network, constraints, iterations=steps)
    assert violations(network, new, constraints) == [] != violations(network, old, constraints)
    assert new.evaluation.collateral < kept * old.evaluation.collateral


@pytest.mark.parametrize(
    ("network", "links", "constraints", "problem"),
    [
        (changed(FOUR, quorum=2), {}, {}, "'a' has 1 target, too few for its quorum of 2"),
        (
            changed(FOUR, {"pool": ["p", "", "", ""]}),
            {},
            {},
            "'a' is in pool 'p', and its target 't1' in the common pool",
        ),
        (changed(FOUR, targets={"max_users": 1}), {"b": ["t1"]}, {}, "target 't1' has 2 users, and its max_users is 1"),
        (FOUR, {"b": ["t1"]}, {"max_overlap": 0}, "'a' and 'b' share 1 target, and `max_overlap` is 0"),
        (
            FOUR,
            {},
            {"previous": {"a": ["t2", "t3", "gone"]}, "max_moves_each": 1},
            "'a' gains 1 link and loses 2, and `max_moves_each` is 1",
        ),
    ],
)
def test_the_checker_names_what_is_broken(network, links, constraints, problem):
    apart = {"a": ["t1"], "b": ["t2"], "c": ["t3"], "d": ["t4"]}
    assert violations(network, apart | links, Constraints(**constraints)) == [problem]


@pytest.mark.parametrize(
    ("network", "constraints", "message"),
    [
        (changed(FOUR, quorum=3), {"shard_size": 2}, "'a' needs a quorum of 3, and its shard may have only 2"),
        (changed(FOUR, quorum=5), {}, "'a' needs 5 targets for its quorum, and can use only 4"),
        (
            changed(FOUR, {"pool": "EU"}, {"pool": "eu"}),
            {},
            "pool 'EU', which has no target. The targets' pools are 'eu'",
        ),
        (changed(FOUR, targets={"pool": ["", "p", "p", "p"]}), {"shard_size": 2}, "only 1 of the common pool"),
        (
            changed(FOUR, targets={"pool": ["", "p", "p", "p"]}),
            {"max_load": 2},
            "not spare carry too much.*may use 't2', ",
        ),
        (
            changed(FOUR, {"pool": ["", "", "", "p"]}, {"pool": ["", "p", "p", "p"]}),
            {"max_load": 2},
            "the common pool carry too much",
        ),
        (changed(FOUR, targets={"pool": ["", "p", "p", "p"]}), {"pin": {"a": ["t2"]}}, "are in different pools"),
        (FOUR, {"shard_size": 3, "max_overlap": 1}, "at most 1 shard of 3 can fit on the 4 targets, and 4 are needed"),
        (changed(FOUR, {"min_targets": [1, 1, 1, 2]}), {"max_overlap": 0}, "at most 3 of the 4 shards"),
        (FOUR, {"max_overlap": 0, "pin": {"a": ["t1"], "c": ["t1"]}}, "give 'a' and 'c' more shared targets"),
        (changed(FOUR, targets={"max_users": 1}), {"shard_size": 2}, "need 8 links, .* leave room for 4"),
        (
            changed(FOUR, targets={"max_users": 1}),
            {"pin": {"a": ["t1"], "c": ["t1"]}},
            "'t1' has 2 users kept by `pin`",
        ),
        (
            changed(FOUR, targets={"max_users": [4, 4, 1, 1]}),
            {"shard_size": 2, "spread_zones": True},
            "zone 'y' needs room for 4",
        ),
        (
            FOUR,
            {"shard_size": 3, "previous": {"b": ["t1"]}, "max_moves_each": 1},
            "'b' .*`max_moves_each` from 1 to at least 2",
        ),
        (FOUR, {"shard_size": 3, "max_collateral": 1e-6}, "ruled out every assignment. Relax `max_collateral`"),
        (
            instances.fleet(200, 8),
            {"shard_size": 2, "max_collateral": 1e-6},
            "every plan has a mean collateral of at least",
        ),
    ],
)
def test_impossible_promises_name_the_cause(network, constraints, message):
    with pytest.raises(InfeasibleError, match=f"cannot be met: .*{message}"):
        plan(network, Constraints(**constraints), iterations=2000)


def test_a_cap_that_is_not_reached_comes_with_one_that_is():
    network, constraints = changed(instances.fleet(40, 16), targets={"failure": 0.1}), Constraints(shard_size=2)
    with pytest.raises(InfeasibleError, match=r"No plan was found.*over its cap.*raise `max_collateral` to 0\.0\d+\."):
        plan(network, replace(constraints, max_collateral=0.009), iterations=2000)
