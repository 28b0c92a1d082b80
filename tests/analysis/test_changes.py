import pytest

from ringfence import AccessPoints, Network, Plan, Targets, diff


def test_arrivals_departures_and_the_state_in_between():
    old_network = Network(AccessPoints(["stays", "leaves"], [0.1, 0.2]), Targets(["old", "kept"]))
    new_network = Network(AccessPoints(["stays", "joins"], [0.1, 0.3]), Targets(["kept", "new"]))
    old = Plan(old_network, {"stays": ["old"], "leaves": ["old", "kept"]})
    new = Plan(new_network, {"stays": ["new"], "joins": ["kept"]})
    result = diff(old, new)
    assert result.add == (("stays", "new"), ("joins", "kept"))
    assert result.remove == (("stays", "old"), ("leaves", "old"), ("leaves", "kept"))
    assert result.moves == 1
    collateral = [state.collateral for state in (result.before, result.during, result.after)]
    assert collateral == pytest.approx([0.5 * 0.9 * 0.2, 0.5 * 0.7 * 0.2, 0])


def test_a_departing_target_with_no_zone_is_a_zone_of_its_own():
    rows = AccessPoints(["a"], 0)
    old = Plan(Network(rows, Targets(["old"], failure=0.1)), {"a": ["old"]})
    new = Plan(Network(rows, Targets(2, zone="x", failure=0.2), tolerate_zones=1), {"a": ["t1", "t2"]})
    assert diff(old, new).during.blocking == pytest.approx(0.1 * (1 - 0.8**2))
