import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import ringfence
from benchmarks import instances
from ringfence import AccessPoints, Constraints, Network, Plan, Targets, evaluate, explain, what_if
from tests import twins


def random_plan(seed, rows=9, width=5, **options):
    network = twins.random_network(seed, rows, width, **options)
    return Plan(network, twins.random_assignment(seed, network, 1, min(width, 3)))


def collateral_of_probes(network, assignment):
    """A probe is an access point with no risk, on just one target."""
    rows = network.access_points
    probes = {f"probe {name}": [name] for name in network.targets.names}
    extra = AccessPoints(list(probes), 0)
    both = AccessPoints(**{name: [*getattr(rows, name), *getattr(extra, name)] for name in rows.__match_args__})
    found = evaluate(replace(network, access_points=both), dict(assignment) | probes)
    return found.access_point_collateral[len(rows) :]


@given(twins.plans())
def test_importance_is_the_exact_derivative_and_a_target_is_down_as_often_as_a_probe_is_cut_off(pair):
    network, assignment = pair
    rows = network.access_points
    found = explain(Plan(*pair))

    def blocking(row, risk):
        changed = replace(rows, compromise=np.where(np.arange(len(rows)) == row, risk, rows.compromise))
        return evaluate(replace(network, access_points=changed), assignment).blocking

    if_safe = np.array([blocking(row, 0) for row in range(len(rows))])
    if_fallen = np.array([blocking(row, 1) for row in range(len(rows))])
    assert found.importance == pytest.approx(if_fallen - if_safe, abs=1e-13)
    assert found.hardening == pytest.approx(found.evaluation.blocking - if_safe, abs=1e-13)
    assert found.down == pytest.approx(collateral_of_probes(network, assignment), abs=1e-14)


@pytest.mark.parametrize("extended", [False, True])
def test_removals_agree_with_what_if(extended):
    plan = random_plan(1, extended=extended)
    removals = explain(plan).removals
    assert len(removals) == 5
    for removal in removals:
        assert removal.others_after == pytest.approx(what_if(plan, remove=[removal.name]).after.blocking)
        assert removal.others_after < removal.others_before


def test_idle_and_overloaded_targets():
    network = Network(AccessPoints(["big", "small"], 0.1, traffic=[9, 1]), Targets(3))
    found = explain(Plan(network, {"big": ["t1"], "small": ["t1", "t2"]}))
    assert found.idle == ("t3",)
    assert [(each.target, dict(each.loaders)) for each in found.overloaded] == [
        ("t1", pytest.approx({"big": 2.7, "small": 0.15}))
    ]


def test_overloads_come_worst_first_with_their_largest_users_and_an_exact_fit_is_none():
    network = Network(AccessPoints(list("abcd"), 0.1, traffic=[1, 4, 3, 2]), Targets(4))
    found = explain(Plan(network, {"a": ["t2"], "b": ["t2"], "c": ["t1"], "d": ["t3"]}, Constraints(max_load=0.8)))
    assert [(each.target, each.load, each.loaders) for each in found.overloaded] == [
        ("t2", pytest.approx(2), (("b", pytest.approx(1.6)), ("a", pytest.approx(0.4)))),
        ("t1", pytest.approx(1.2), (("c", pytest.approx(1.2)),)),
    ]


def test_large_shards_are_flagged_as_approximate():
    network = twins.random_network(0, 6, 20)
    found = explain(ringfence.plan(network, algorithm="mesh"))
    assert not found.exact
    assert found.importance * (1 - network.access_points.compromise) == pytest.approx(1 - found.evaluation.blocking)


@pytest.mark.parametrize("seed", range(12))
def test_cut_sets_are_the_likeliest_minimal_ones(seed):
    plan = random_plan(seed, 14, 6)
    shards, risk = plan.assignment, dict(zip(plan.assignment, plan.network.access_points.compromise, strict=True))

    def covers(names):
        return set(shards["ap1"]) <= {target for name in names for target in shards[name]}

    sets = (names for size in (1, 2, 3) for names in itertools.combinations(list(shards)[1:], size))
    minimal = [
        names for names in sets if covers(names) and not any(map(covers, itertools.combinations(names, len(names) - 1)))
    ]
    detail = ringfence.explain_access_point(plan, "ap1")
    expected = sorted((math.prod(map(risk.get, names)) for names in minimal), reverse=True)[:5]
    assert [cut.chance for cut in detail.cut_sets] == pytest.approx(expected)
    assert detail.complete
    assert detail.overlaps == {
        name: shared for name in list(shards)[1:] if (shared := len(set(shards[name]) & set(shards["ap1"])))
    }


@pytest.mark.parametrize("seed", range(20))
def test_cut_sets_follow_the_outage_rule(seed):
    network = twins.with_random_rule(seed, twins.random_network(seed, 9, 7), most=3)
    assignment, risk = twins.random_assignment(seed, network, 1, 3), network.access_points.compromise
    assignment = twins.from_shards(network, [range(5), *(assignment.shard(row) for row in range(1, 9))])

    def cuts(chosen):
        return twins.is_cut_off(network, 0, range(5), {target for row in chosen for target in assignment.shard(row)})

    sets = (each for size in range(1, 7) for each in itertools.combinations(range(1, 9), size))
    minimal = [each for each in sets if cuts(each) and not any(cuts(set(each) - {row}) for row in each)]
    found = ringfence.explain_access_point(ringfence.Plan(network, assignment), "ap1").cut_sets
    assert [cut.chance for cut in found] == pytest.approx(
        sorted((risk[list(each)].prod() for each in minimal), reverse=True)[:5]
    )


def test_cut_sets_include_the_other_hazards():
    rows = AccessPoints(["me", "you"], 0.1, exposure=0.5, group=["", "g"], group_compromise=[0, 0.04])
    plan = Plan(Network(rows, Targets(1, failure=0.03, zone="z"), 0.01), {"me": ["t1"], "you": ["t1"]})
    found = {cut.events[0]: cut.chance for cut in ringfence.explain_access_point(plan, "me").cut_sets}
    assert found == pytest.approx(
        {("compromise", "you"): 0.05, ("failure", "t1"): 0.03, ("group", "g"): 0.02, ("zone", "z"): 0.01}
    )


@pytest.mark.parametrize(
    ("shards", "columns", "rule", "chances"),
    [
        ([[0, 1], [0], [1]], {"compromise": [0, 0.1, 0.2]}, {}, [0.1 * 0.5 * 0.2 * 0.4]),
        ([[0], [0], [0]], {"group": ["", "g", "g"], "group_compromise": [0, 0.1, 0.1]}, {}, [0.1 * (1 - 0.5 * 0.6)]),
        ([[0, 1, 2], [0, 1, 2], []], {"compromise": 0.1}, {"tolerate_zones": 1}, [0.1 * (1 - 0.5**2) * 0.5]),
    ],
    ids=["one target each", "a group on one target", "two zones"],
)
def test_a_cut_set_may_spare_targets_under_partial_exposure(shards, columns, rule, chances):
    rows = AccessPoints(["me", "p", "q"], **{"compromise": 0, "exposure": [1, 0.5, 0.4]} | columns)
    network = Network(rows, Targets(3, zone=list("xxy")), **rule)
    detail = ringfence.explain_access_point(Plan(network, twins.from_shards(network, shards)), "me")
    assert [cut.chance for cut in detail.cut_sets] == pytest.approx(chances)


def test_a_less_likely_event_with_more_exposure_can_be_the_likeliest_cut():
    rows = AccessPoints(["me", *"abcdef"], [0] + [0.1] * 5 + [0.07], exposure=[1] + [0.6] * 5 + [1])
    detail = ringfence.explain_access_point(Plan(Network(rows, 1), {name: ["t1"] for name in rows.names}), "me")
    assert [cut.chance for cut in detail.cut_sets] == pytest.approx([0.07, 0.06, 0.06, 0.06, 0.06])


def test_neighbours_come_by_overlap_and_then_by_risk():
    network = Network(AccessPoints(["me", "safe", "risky", "twin"], [0, 0.1, 0.2, 0.01]), 2)
    plan = Plan(network, twins.from_shards(network, [[0, 1], [0], [1], [0, 1]]))
    assert list(ringfence.explain_access_point(plan, "me").overlaps) == ["twin", "risky", "safe"]


def test_who_depends_on_a_target():
    plan = Plan(Network(AccessPoints(["a", "b"], 0), Targets(2)), {"a": ["t1", "t2"], "b": ["t1"]})
    detail = ringfence.explain_target(plan, "t1")
    assert (detail.dependants, detail.cut_off, detail.blocking_if_down) == ({"b": 1, "a": 0.5}, ("b",), 0.5)


def test_the_advantage_shrinks_as_the_risks_get_more_wrong():
    plan = ringfence.plan(instances.fleet(300, 24), Constraints(shard_size=3), iterations=20_000)
    given_risks, twice, tenfold = ringfence.robustness(plan)
    assert given_risks.collateral == plan.evaluation.collateral
    assert given_risks.surviving == 1 > twice.surviving > tenfold.surviving > 0
    at_first, later = (1 - each.collateral / each.shuffle_collateral for each in (given_risks, twice))
    assert twice.surviving == pytest.approx(later / at_first)


def test_blocked_shares_follow_the_true_distribution():
    plan = random_plan(2, extended=True)
    assert ringfence.blocked_shares(plan).mean() == pytest.approx(
        evaluate(plan.network, plan.assignment).blocking, rel=0.01
    )
    mesh = ringfence.plan(Network(AccessPoints(["a", "b"], 0.1), Targets(2)), algorithm="mesh")
    values, counts = np.unique(ringfence.blocked_shares(mesh), return_counts=True)
    assert dict(zip(values, counts / counts.sum(), strict=True)) == pytest.approx({0: 0.81, 1: 0.19}, abs=0.005)


@pytest.mark.parametrize(("always_down", "error"), [(8, 1e-9), (0, 0.25)])
def test_the_harm_to_large_shards_is_of_the_right_size(always_down, error):
    """Only a shard's 12 safest targets count, which loses nothing where the rest are always down."""
    width = 20 if always_down else 40
    network = twins.random_network(1, 14, width, risk=0.02)
    network = replace(network, targets=Targets(width, failure=np.arange(width) < always_down))
    shards = [[*range(8), *(8 + np.random.default_rng(row).permutation(12)[: 9 if row else 3])] for row in range(14)]
    links = twins.from_shards(network, shards) if always_down else twins.random_assignment(1, network, 18, 18)
    plan = Plan(network, links)
    found, rows = explain(plan), network.access_points
    row = int(found.harm.argmax())
    safer = replace(rows, compromise=np.where(np.arange(14) == row, 0, rows.compromise))
    saved = (
        found.evaluation.access_point_collateral
        - evaluate(replace(network, access_points=safer), plan.assignment).access_point_collateral
    )
    assert not found.exact
    assert found.harm[row] == pytest.approx(np.delete(rows.share * saved, row).sum(), rel=error)


def test_a_group_is_shown_as_something_to_harden():
    network = Network(AccessPoints(["a", "b"], 0, group="g", group_compromise=0.2), Targets(2))
    assert explain(Plan(network, {"a": ["t1"], "b": ["t2"]})).groups == pytest.approx({"g": 0.2})


def test_the_five_groups_with_most_at_stake_are_shown():
    names = list("abcdef")
    network = Network(AccessPoints(names, 0, traffic=range(1, 7), group=names, group_compromise=0.1), 6)
    groups = explain(Plan(network, twins.from_shards(network, [[row] for row in range(6)]))).groups
    assert list(groups) == list("fedcb")
    assert list(groups.values()) == pytest.approx([0.1 * traffic / 21 for traffic in (6, 5, 4, 3, 2)])
