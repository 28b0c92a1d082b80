from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks import history as real
from benchmarks.made_up_history import made_up_history, write_long
from ringfence import Constraints, History, InfeasibleError, InputError, backtest
from ringfence.analysis.history import windows
from ringfence.search.planner import find_plan

HISTORY, RULES = made_up_history(60, 50), Constraints(shard_size=3)
QUICKLY = {"compromise": 0.005, "iterations": 3000}


@pytest.fixture
def plans(monkeypatch):
    """Every plan that a backtest makes, in order."""
    made = []
    monkeypatch.setattr(windows, "find_plan", lambda *parts, **how: made.append(find_plan(*parts, **how)) or made[-1])
    return made


def test_nothing_from_the_scored_window_reaches_its_plan(plans):
    random = np.random.default_rng(0)
    traffic, incidents = (np.vstack([each, np.zeros(50)]) for each in (HISTORY.traffic, HISTORY.incidents))
    traffic[:, 25:], incidents[:, 25:] = random.lognormal(0, 2, (61, 25)), random.random((61, 25)) < 0.2
    traffic[:9, 25:] = 0
    other_future = History(["arrival", *HISTORY.names[::-1]], HISTORY.periods, traffic[::-1], incidents[::-1])
    results = []
    for history in (HISTORY, other_future):
        plans.clear()
        [window] = backtest(history, 14, 25, replace(RULES, max_load=1.6), **QUICKLY).windows
        results.append((plans[0].assignment.to_dict(), window.promised, window.promised_peak_load, window.collateral))
        assert {name: plans[-1].assignment[name] for name in plans[0].assignment} == dict(plans[0].assignment)
    assert results[0][:3] == results[1][:3]
    assert results[0][3] != results[1][3]
    assert len(plans[-1].assignment["arrival"]) == 3


def test_the_score_is_the_next_windows_own(plans):
    traffic = np.array([[1, 1, 6, 2], [1, 1, 0, 0], [2, 2, 2, 2.0]])
    history = History(list("abc"), range(4), traffic, [[1, 0, 0, 0], [0, 0, 5, 0], [0, 0, 1, 1]])
    result = backtest(history, 2, 2, Constraints(shard_size=1), compromise=0.1, iterations=100)
    then = ringfence.Network(ringfence.AccessPoints(list("abc"), [0, 0.1, 0.2], traffic=[8, 0, 4]), 2)
    [window], links = result.windows, plans[0].assignment
    assert window.collateral == pytest.approx(ringfence.evaluate(then, links).collateral)
    assert window.peak_load == (2 if links["a"] == links["c"] else 1.5)
    assert (window.planned_on, window.scored_on) == (("0", "1"), ("2", "3"))


def test_a_lasting_pattern_gives_a_gain_that_was_promised():
    result = backtest(HISTORY, 14, 16, RULES, **QUICKLY)
    assert (len(result.windows), result.unused_periods) == (2, 2)
    assert result.gain == pytest.approx(
        sum(each.shuffle_collateral for each in result.windows) / sum(each.collateral for each in result.windows)
    )
    assert result.gain > 1.5
    assert all(each.collateral < 1.5 * each.promised for each in result.windows)


def test_shuffle_gets_its_best_size():
    free = backtest(HISTORY, 14, 25, **QUICKLY).windows[0]
    fixed = [
        backtest(HISTORY, 14, 25, Constraints(shard_size=size), compromise=0.005, iterations=1).windows[0]
        for size in range(2, 7)
    ]
    assert free.shuffle_collateral == min(each.shuffle_collateral for each in fixed)


def test_with_a_budget_of_moves_each_plan_starts_from_the_last(plans):
    roster = {"name": HISTORY.names}
    backtest(HISTORY, 14, 12, replace(RULES, previous={}, max_moves=5), access_points=roster, **QUICKLY)
    assert [len(ringfence.diff(*plans[first : first + 2]).add) <= 5 for first in (0, 1)] == [True, True]


def test_windows_that_cannot_be_planned_are_listed():
    traffic = np.ones((4, 4))
    traffic[0, 0] = 100
    history, rules = History(list("abcd"), range(4), traffic), Constraints(shard_size=1, max_load=1.1)
    result = backtest(history, 2, 1, rules, **QUICKLY)
    assert (len(result.windows), "'a' alone" in result.skipped[0].reason) == (2, True)
    with pytest.raises(InfeasibleError, match="no window could be planned"):
        backtest(history, 2, 2, rules, **QUICKLY)
    with pytest.raises(InputError, match="`window` of at most 2"):
        backtest(history, 2, 3, rules, **QUICKLY)
    with pytest.raises(InputError, match="no access point named 'e'"):
        backtest(history, 2, 1, Constraints(pin={"e": ["t1"]}), **QUICKLY)


def test_the_command_says_plainly_when_the_gain_is_small(run):
    write_long(HISTORY, Path("past.csv"))
    command = "backtest past.csv --window 16 --compromise 0.005"
    assert "is small" in run(command, "--targets 2 --shard-size 2 --iterations 10").out
    outcome = run(command, "--targets 14 --shard-size 3 --iterations 3000 --plot windows.png")
    assert ("times less collateral" in outcome.out, "small" in outcome.out) == (True, False)
    assert Path("windows.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.skipif(not real.FOLDER.is_dir(), reason="the real histories are not shipped")
def test_the_gain_holds_on_real_histories():
    kth = backtest(
        ringfence.read_history(real.FOLDER / "kth-daily.csv"), 16, 56, RULES, compromise=0.0055, iterations=20_000
    )
    assert kth.gain > 2
    servegen = ringfence.read_history(real.FOLDER / "servegen-hourly.csv")
    equal_risks = {"compromise": 0.002, "risk_exponent": 0}
    [week] = backtest(servegen, 24, 168, Constraints(max_load=1.25), iterations=30_000, **equal_risks).windows
    assert week.promised_peak_load <= 1.25 + 1e-9 < week.peak_load <= 1.5
    assert week.shuffle_collateral > 4.5 * week.collateral
