from dataclasses import replace

import pytest

from ringfence import AccessPoints, Constraints, InfeasibleError, InputError, Network, Targets, plan

ROWS = AccessPoints(["a", "b", "c", "d"], 0.01)
ZONED = Targets(["x1", "x2", "x3", "y1"], zone=["x", "x", "x", "y"])
EVERYONE = {name: ["x1"] for name in ROWS.names}
TODAY = {"a": ["x1", "gone"], "b": ["x2", "gone"], "c": ["x1", "x2"]}


@pytest.mark.parametrize(
    ("traffic", "constraints", "message"),
    [
        (
            1,
            Constraints(shard_size=6),
            "'a' needs 6 targets, and can use only 4. It takes at least 2 more targets; or lower its size to at most 4",
        ),
        (1, Constraints(shard_size=4, forbid={"c": ["x1"]}), "'c' needs 4 targets, and can use only 3"),
        (
            1,
            Constraints(shard_size=1, pin={"b": ["x1", "x2"]}),
            "'b' has 2 targets kept by `pin`.*max_targets to at least 2",
        ),
        (1, Constraints(pin={"b": ["x1"]}, forbid={"b": ["x1"]}), "from 'b' to 'x1' is forbidden, but kept by `pin`"),
        (1, Constraints(shard_size=4, spread_zones=True), "only 1 target in zone 'y'.*lower its size to at most 3"),
        (1, Constraints(shard_size=2, spread_zones=True, pin={"d": ["x1", "x2"]}), "'d' has 2 targets in zone 'x'"),
        (1, Constraints(max_load=0.9), "Raise it to at least 1\\."),
        (
            [7, 1, 1, 1],
            Constraints(shard_size=2, max_load=1.25),
            "'a' alone.*at least 1.4, or set its max_targets to at least 3",
        ),
        (1, Constraints(shard_size=2, max_load=1.5, pin=EVERYONE), "on target 'x1'.*at least 2,"),
        (1, Constraints(max_load=1.2, forbid=EVERYONE), "`forbid` on 'x1'.*at least 1.334"),
        (1, Constraints(shard_size=2, max_load=1.5, spread_zones=True), "zone 'y' carries too much.*at least 2,"),
        (1, Constraints(shard_size=2, previous=TODAY, max_moves=1), "takes 2 moves. Raise `max_moves` from 1 to 2"),
        (1, Constraints(shard_size=1, previous=TODAY, grow_only=True), "'c' has 2 targets kept by `grow_only`"),
    ],
)
def test_impossible_constraints_name_the_cause_and_the_cure(traffic, constraints, message):
    with pytest.raises(InfeasibleError, match=f"cannot be met: .*{message}") as caught:
        plan(Network(replace(ROWS, traffic=traffic), ZONED), constraints, iterations=100)
    assert caught.value.proven


def test_a_failed_search_says_that_it_proves_nothing():
    network = Network(AccessPoints([f"a{row}" for row in range(41)], 0.01), Targets(20))
    with pytest.raises(InfeasibleError, match=r"No plan was found.*raise `max_load` to 1\.464") as caught:
        plan(network, Constraints(shard_size=1, max_load=1.2), iterations=2000)
    assert not caught.value.proven


def test_spreading_needs_zones():
    with pytest.raises(InputError, match="needs a zone for every target"):
        plan(Network(ROWS, Targets(3)), Constraints(spread_zones=True))
