"""What a backtest says beside the gain."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks.made_up_history import made_up_history, write_long
from ringfence import AccessPoints, Assignment, Constraints, History, Network, Targets, backtest
from ringfence.analysis.history.overruns import overrun_in
from ringfence.model.assignment import period_loads
from tests.twins import DATA

HISTORY = made_up_history(40, 30)
QUICKLY = {"compromise": 0.005, "iterations": 2000}


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize(("exponent", "risks"), [(None, [0.04, 0.16]), (0, [0.1, 0.1]), (1, [0.2 / 17, 3.2 / 17])])
def test_without_incidents_risk_follows_the_scored_traffic(exponent, risks):
    history = History(["a", "b"], range(2), [[9, 1], [1, 16]])
    [window] = backtest(history, 1, 1, compromise=0.1, risk_exponent=exponent, iterations=10).windows
    a, b = risks
    assert window.collateral == pytest.approx(((1 - a) * b + 16 * (1 - b) * a) / 17)


@pytest.mark.slow
def test_the_gains_under_other_assumptions_are_those_of_a_backtest_that_makes_them():
    """A mesh is the same whatever is assumed, and so are the draws of shuffle."""
    history = replace(HISTORY, incidents=None)

    def gains(**assumptions):
        return backtest(history, 6, 15, algorithm="mesh", **{"compromise": 0.005} | assumptions)

    found = gains()
    assert [each.value for each in found.by_compromise] == pytest.approx([0.0005, 0.005, 0.05])
    assert (found.risk_exponent, [each.value for each in found.by_risk_exponent]) == (0.5, [0, 0.5, 1])
    for name, variants in (("compromise", found.by_compromise), ("risk_exponent", found.by_risk_exponent)):
        for each in variants:
            direct = gains(**{name: each.value})
            assert (each.gain, each.sized_gain) == pytest.approx((direct.gain, direct.sized_gain), rel=0.2)
    assert found.by_compromise[0].gain < 0.7 * found.by_compromise[2].gain


def test_nothing_is_varied_that_was_observed_or_given():
    assert backtest(HISTORY, 6, 15, **QUICKLY).by_risk_exponent == ()
    given = backtest(HISTORY, 6, 15, access_points=AccessPoints(HISTORY.names, 0.01), iterations=100)
    assert (given.risk_exponent, given.by_compromise) == (None, ())
    assert backtest(replace(HISTORY, incidents=0 * HISTORY.incidents), 6, 15, **QUICKLY).risk_exponent == 0.5


def test_a_broken_limit_is_named(run):
    history = DATA / "cases/gain/broken-limit-unremarked/history.csv"
    options = "--window 8 --max-load 1.25 --targets 16 --compromise 0.002 --iterations 10000"
    said = flat(run("backtest", history, options).out)
    assert "The load limit of 1.25 was passed in 1 of 1 window. It is a limit on the past" in said
    assert "by these rate limits c59 12 t" in said
    assert "risks are assumed, not observed" in said
    assert "depends on your guess at --compromise" in said


def test_rate_limits_by_hand():
    """The room is 1.2 × 20 / 2 = 12 on each target. On t1, b's 12 must come down to 8, and a keeps its usual 4."""
    network = Network(AccessPoints(list("abc"), 0.1, traffic=[4, 1, 4]), 2)
    links = Assignment.of(network, {"a": ["t1"], "b": ["t1"], "c": ["t2"]})
    past, future = History(list("abc"), [0], [[4], [0], [4]]), History(list("abc"), [1, 2], [[4, 4], [1, 12], [4, 4]])
    found = overrun_in(future, past, network, links, 1.2)
    assert (found.tenant, found.is_arrival, found.period, found.target) == ("b", True, "2", "t1")
    assert (found.rate_limits, found.turned_away) == (pytest.approx({"b": 8}), pytest.approx(4 / 29))
    assert overrun_in(future, past, network, links, 1.6) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_rate_limits_would_have_kept_the_limit(seed):
    random = np.random.default_rng(seed)
    names = HISTORY.names
    past, future = (History(names, range(6), random.lognormal(0, 1.5, (40, 6))) for _ in range(2))
    network = Network(AccessPoints(names, 0.01), Targets(8, capacity=random.uniform(1, 2, 8)))
    links = ringfence.plan(network, Constraints(shard_size=2), algorithm="shuffle", seed=seed).assignment
    found = overrun_in(future, past, network, links, 1.1)
    sent = np.minimum(future.traffic, [[found.rate_limits.get(name, np.inf)] for name in names])
    assert period_loads(links, sent / future.traffic.sum(axis=0).max()).max() == pytest.approx(1.1)
    assert found.turned_away == pytest.approx(1 - sent.sum() / future.traffic.sum())


def test_a_search_that_gained_little_and_the_range_of_the_gain(run):
    write_long(made_up_history(120, 30), Path("past.csv"))
    command = "backtest past.csv --targets 16 --window 10 --shard-size 3 --compromise 0.002 --iterations"
    idle, busy = (flat(run(command, steps).out) for steps in (1, 2000))
    assert ("the search gained at most" in idle, "the search gained" in busy) == (True, False)
    windows = run(command, "2000 --json").json["windows"]
    low, high = sorted(
        min(each["shuffle_collateral"], each["sized_collateral"]) / each["collateral"] for each in windows
    )
    assert f"it went from {low:.2f}× to {high:.2f}×" in busy


@pytest.mark.parametrize("steps", [1, 50])
def test_a_search_with_fewer_steps_than_tenants_is_always_remarked(steps):
    history = ringfence.read_history(DATA.parents[1] / "examples/history.csv")
    result = backtest(history, 16, 21, Constraints(shard_size=3), compromise=0.002, iterations=steps)
    assert all(each.little_gain is not None for each in result.windows)


def test_shuffles_size_is_the_one_that_its_shards_have():
    roster = {"name": HISTORY.names, "shard_size": [7] * 5 + [4] * 35}
    [window] = backtest(HISTORY, 12, 15, access_points=roster, algorithm="shuffle", compromise=0.005).windows
    assert (window.shuffle_size, window.shuffle_sizes) == (4, (4, 7))


def test_sized_shuffle_can_be_backtested_with_arrivals():
    result = backtest(HISTORY, 12, 10, Constraints(shard_size=3), algorithm="sized-shuffle", compromise=0.005)
    assert any(each.arrivals for each in result.windows)
    assert all(each.shuffle_sizes == (3, 3) and each.sized_sizes[1] > 3 for each in result.windows)
    assert result.gain > 1
