import pytest

from ringfence import AccessPoints, Assignment, Constraints, InputError, Network, Targets, violations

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
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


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


def test_row_limits_override_the_shard_size():
    rows = AccessPoints(["a", "b"], 0.1, min_targets=[2, -1], max_targets=[-1, 3])
    assert violations(Network(rows, Targets(4)), LINKS, Constraints(shard_size=1)) == []
    assert violations(Network(rows, Targets(4)), {"b": ["t1"]}, Constraints(allow_unassigned=True)) != []
