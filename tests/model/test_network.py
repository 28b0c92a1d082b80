import itertools

import numpy as np
import pytest

from ringfence import AccessPoints, Assignment, Constraints, InputError, Network, Origin, Plan, Targets, violations
from ringfence.model.columns import UNSET
from tests import twins

NETWORK = Network(AccessPoints(["a", "b"], 0.1, traffic=[3, 1]), Targets(4, zone=list("xxyy"), capacity=[1, 1, 1, 2]))
LINKS = {"a": ["t1", "t2"], "b": ["t4"]}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AccessPoints([], 0.1), "no access points"),
        (lambda: AccessPoints(["a", "a"], 0.1), "'a' is a duplicate"),
        (lambda: AccessPoints(["a", "b"], [0.1, 2]), "compromise of 'b': 2 is not a probability"),
        (lambda: AccessPoints(["a"], float("nan")), "not a usable number"),
        (lambda: AccessPoints(["a"], [0.1, 0.2]), "must be one number"),
        (lambda: AccessPoints(["a"], 0.1, traffic=0), "all traffic is zero"),
        (lambda: AccessPoints(["a"], 0.1, min_targets=3, max_targets=2), "above max_targets"),
        (lambda: AccessPoints(["a", "b"], 0.1, group="g", group_compromise=[0.1, 0.2]), "differs"),
        (lambda: Targets(0), "1 or more"),
        (lambda: Targets(2, capacity=[1, 0]), "can carry nothing"),
        (lambda: Network(NETWORK.access_points, Targets(2), 0.1), "needs zones"),
        (lambda: Constraints(max_moves=3), "`previous`"),
        (lambda: Constraints(pin={"a": "t1"}), "not one string"),
        (lambda: Assignment.of(NETWORK, {"A": ["t1"]}), "did you mean 'a'"),
        (lambda: Assignment.of(NETWORK, {"a": ["t9"]}), "no target named 't9'"),
        (lambda: Network(["a"], 2), "`access_points` must be of type AccessPoints, not a value of type list"),
        (lambda: Network(NETWORK.access_points, "4"), "`targets` must be a Targets or a count, not '4'"),
        (lambda: Network(NETWORK.access_points, 4, 10**400), "`zone_failure` must be a probability"),
        (lambda: Constraints(shard_size="3"), "whole number, 1 or more, not '3'"),
        (lambda: Constraints(spread_zones="no"), "`spread_zones` must be True or False, not 'no'"),
        (lambda: Constraints(allow_unassigned=2), "True or False, not 2"),
        (lambda: Constraints(previous="plan.json"), "`previous` must be a plan, or a mapping"),
        (lambda: Constraints(pin=[("a", "t1")]), "`pin` must be a plan, or a mapping"),
        (lambda: Constraints(pin={"a": None}), "list of names, not None"),
        (lambda: Constraints(forbid={"a": [["t1"]]}), "names in `forbid` must be strings"),
        (lambda: Constraints(forbid={1.5: []}), "names in `forbid` must be strings, not 1.5"),
        (lambda: Assignment(NETWORK, [2], [0]), "`owners` must be .* from 0 to 1"),
        (lambda: Assignment(NETWORK, [0], [4]), "`members` must be .* from 0 to 3"),
        (lambda: Assignment(NETWORK, [1], [-1]), "`members` must be"),
        (lambda: Assignment(NETWORK, ["a"], ["t1"]), "`owners` must be"),
        (lambda: Assignment(NETWORK, [0, 1], [0, 1, 2]), "one of each per link"),
        (lambda: Plan(LINKS, NETWORK), "`network` must be of type Network"),
        (lambda: Plan(NETWORK, None), "`assignment` must be a plan, or a mapping"),
        (lambda: Plan(NETWORK, LINKS, {"shard_size": 2}), "`constraints` must be of type Constraints"),
        (lambda: Plan(NETWORK, LINKS, origin="me"), "`origin` must be of type Origin"),
        (lambda: Plan(NETWORK, LINKS, lower_bound=np.nan), "`lower_bound` must be a finite number"),
        (lambda: Origin(algorithm=None), "`algorithm` must be of type str"),
        (lambda: Origin(version=1), "`version` must be of type str"),
        (lambda: Origin(seconds=np.inf), "`seconds` must be a finite number"),
        (lambda: Origin(settings={1: 2}), "keys are strings"),
        (lambda: Origin(settings={"sizes": [2]}), "'sizes' in `settings` must be a number or a string"),
        (lambda: violations(NETWORK, LINKS, {}), "`constraints` must be"),
        (
            lambda: violations(Network(NETWORK.access_points, 4), LINKS, Constraints(spread_zones=True)),
            "`spread_zones` needs a zone for every target, and 't1', ",
        ),
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_count_stands_for_targets():
    assert Network(NETWORK.access_points, np.int64(2)).targets.names == ("t1", "t2")


def test_a_plan_stands_for_its_assignment():
    plan = Plan(NETWORK, LINKS)
    constraints = Constraints(previous=plan, pin=plan)
    assert constraints.previous == constraints.pin == {"a": ("t1", "t2"), "b": ("t4",)}
    assert Plan(NETWORK, plan).assignment is plan.assignment
    assert violations(NETWORK, plan, constraints) == []


def test_whole_numbers_in_links_are_names():
    network = Network(AccessPoints(["101"], 0.1), Targets(["7"]))
    assert Assignment.of(network, {101: np.array([7])}) == {"101": ("7",)}


def test_columns_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        NETWORK.access_points.compromise[0] = 0.5


def test_load_is_traffic_over_capacity():
    assert Assignment.of(NETWORK, LINKS).loads == pytest.approx([0.375 * 5, 0.375 * 5, 0, 0.25 * 2.5])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (Constraints(shard_size=2), "'b' has 1 target, not 2"),
        (Constraints(max_load=1.8), "target 't1' has load 1.875, over 1.8"),
        (Constraints(spread_zones=True), "the targets of 'a' are not spread evenly over the zones"),
        (Constraints(pin={"b": ["t3"]}), "the link from 'b' to 't3' is pinned, but missing"),
        (Constraints(forbid={"b": ["t4"]}), "the link from 'b' to 't4' is forbidden"),
        (Constraints(previous={"b": ["t3", "gone"]}, grow_only=True), "the link from 'b' to 't3' was removed"),
        (Constraints(previous={"a": ["t1"]}, max_moves=0), "it takes 1 move, and the budget is 0"),
    ],
)
def test_the_checker_finds_each_kind_of_fault(constraints, message):
    assert violations(NETWORK, LINKS, constraints) == [message]


def test_an_overlap_counts_only_the_shared_targets():
    links = {"a": ["t1", "t2", "t3"], "b": ["t2", "t3", "t4"]}
    assert violations(NETWORK, links, Constraints(max_overlap=1)) == [
        "'a' and 'b' share 2 targets, and `max_overlap` is 1"
    ]


def test_row_limits_override_the_shard_size():
    rows = AccessPoints(["a", "b"], 0.1, min_targets=[2, -1], max_targets=[-1, 3])
    assert violations(Network(rows, Targets(4)), LINKS, Constraints(shard_size=1)) == []
    assert violations(Network(rows, Targets(4)), {"b": ["t1"]}, Constraints(allow_unassigned=True)) != []


@pytest.mark.parametrize("allow_unassigned", [False, True])
@pytest.mark.parametrize("shard_size", [None, 1, 2, 3, 5])
def test_the_checker_reads_sizes_as_its_twin_does(shard_size, allow_unassigned):
    constraints = Constraints(shard_size=shard_size, allow_unassigned=allow_unassigned)
    for least, most, size in itertools.product(range(UNSET, 6), range(UNSET, 6), range(5)):
        if most == UNSET or least <= most:
            network = Network(AccessPoints(["a"], 0.1, min_targets=least, max_targets=most), 4)
            is_passed = not violations(network, {"a": network.targets.names[:size]}, constraints)
            assert is_passed == twins.is_size_allowed(size, least, most, constraints), (least, most, size)
