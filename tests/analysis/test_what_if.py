import itertools

import pytest

from ringfence import AccessPoints, InputError, Network, Plan, Targets, what_if
from ringfence.analysis.scenarios import worst_case
from tests import twins

ROWS = AccessPoints(list("abcd"), [0.1, 0.1, 0.2, 0], traffic=[1, 2, 3, 4], exposure=[1, 1, 0.5, 1])
PLAN = Plan(
    Network(ROWS, Targets(3, zone=list("xxy"))), {"a": ["t1", "t2"], "b": ["t1"], "c": ["t2", "t3"], "d": ["t3"]}
)


@pytest.mark.parametrize(
    ("events", "blocked", "cut_off", "blocking"),
    [
        ({"compromised": ["a"]}, "ab", "b", 0.3 + 0.3 * 0.2 + 0.4 * 0.1),
        ({"compromised": ["c"]}, "c", "", 0.1 * (0.1 + 0.9 * 0.05) + 0.2 * 0.19 + 0.3 + 0.4 * 0.5),
        ({"compromised": ["a"], "down": ["t3"]}, "abcd", "bcd", 1),
        ({"zones_down": ["x"]}, "ab", "ab", 0.3 + 0.3 * 0.2 + 0.4 * 0.1),
        ({"scale_risk": 0}, "", "", 0),
        ({"scale_risk": 10}, "abc", "", 0.6 + 0.4 * 0.5),
        ({"remove": ["a", "c"]}, "", "", 0.1 * 2 / 6),
    ],
)
def test_forced_events(events, blocked, cut_off, blocking):
    scenario = what_if(PLAN, **events)
    assert (scenario.blocked, scenario.cut_off) == (tuple(blocked), tuple(cut_off))
    assert scenario.after.blocking == pytest.approx(blocking)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"compromised": ["A"]}, "did you mean 'a'"),
        ({"down": ["t9"]}, "no target named"),
        ({"zones_down": ["q"]}, "no zone named"),
        ({"remove": list("abcd")}, "leaves no access point"),
        ({"remove": ["a"], "compromised": ["a"]}, "both compromised and removed"),
        ({"scale_risk": -1}, "`scale_risk` must be"),
        ({"worst": 5}, "at most 4"),
    ],
)
def test_bad_events(events, message):
    with pytest.raises(InputError, match=message):
        what_if(PLAN, **events)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_the_worst_compromises_match_brute_force(seed, count, monkeypatch):
    network = twins.random_network(seed, 11, 8, extended=seed % 2)
    plan = Plan(network, twins.random_assignment(seed, network, 1, 3))
    worst = max(
        what_if(plan, compromised=names).after.blocking for names in itertools.combinations(plan.assignment, count)
    )
    found = what_if(plan, worst=count)
    assert (found.proven, len(found.compromised), found.after.blocking) == (True, count, pytest.approx(worst))
    if count == 3:
        monkeypatch.setattr(worst_case, "_STEPS", 50 * worst_case._STEPS_PER_CALL)
        searched = what_if(plan, worst=count)
        assert (searched.proven, len(searched.compromised)) == (False, count)
        assert searched.after.blocking == pytest.approx(worst, rel=0.02)


def test_the_attacker_adds_to_the_forced_events():
    assert what_if(PLAN, compromised=["a"], worst=1).compromised == ("a", "d")


def test_scaled_risks_stop_at_certainty():
    rows = AccessPoints(list("abcd"), 0, dos=[0.6, 0, 0, 0.1])
    network = Network(rows, Targets(3, zone=["x", "", ""], failure=[0, 0.7, 0.2]), 0.5)
    scenario = what_if(Plan(network, {"a": ["t3"], "b": ["t1"], "c": ["t2"], "d": ["t3"]}), scale_risk=2)
    assert (scenario.blocked, scenario.cut_off) == (("a", "b", "c"), ("b", "c"))
    assert scenario.after.blocking == pytest.approx((3 + 1 - 0.8 * 0.6) / 4)


def test_a_proof_takes_one_pass_for_each_set_of_one_fewer(monkeypatch):
    network = twins.random_network(0, 11, 8)
    plan = Plan(network, twins.random_assignment(0, network, 1, 3))
    monkeypatch.setattr(worst_case, "_STEPS", 20 * worst_case._STEPS_PER_CALL)
    assert [what_if(plan, worst=count).proven for count in (2, 3, 11)] == [True, False, True]  # 11, 55 and 11 passes.
