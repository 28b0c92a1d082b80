from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks.made_up_history import made_up_history, write_long
from ringfence import History, InputError, RingfenceWarning, forecast
from ringfence.analysis.history.extrapolation import Extrapolation
from ringfence.analysis.history.priors import traffic_prior


def history_of(traffic, incidents=None):
    rows, periods = np.shape(traffic)
    return History([f"a{row}" for row in range(rows)], range(periods), traffic, incidents)


def steady(rows=200, periods=48):
    random = np.random.default_rng(0)
    return random.lognormal(0, 1, (rows, 1)) * random.uniform(0.9, 1.1, (rows, periods))


def mix_for(traffic):
    return Extrapolation(traffic, traffic > 0, traffic_prior(traffic, traffic > 0)).mix


def test_a_steady_past_is_trusted_and_a_fickle_one_is_not():
    fickle = np.hstack([steady()[np.random.default_rng(part).permutation(200), :12] for part in range(4)])
    assert mix_for(steady()).own > 0.9
    assert mix_for(fickle).own < 0.2


def test_recent_periods_count_more_where_tenants_wander():
    wandering = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.15, (300, 64)), axis=1))
    noisy = steady(300, 64) * np.random.default_rng(0).lognormal(0, 1, (300, 64))
    assert mix_for(wandering).recent_periods < 8 < mix_for(noisy).recent_periods


@pytest.mark.parametrize("periods", [4, 6, 14, 60])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("shares", [(60, 30, 8, 2), (95, 5), (70, 20, 5, 3, 1, 1)])
def test_a_small_steady_fleet_keeps_its_shares(shares, noise, periods):
    random = np.random.default_rng(0)
    busy = random.uniform(1, 3, periods)
    traffic = np.outer(shares, busy) * random.lognormal(0, noise, (len(shares), periods))
    expected = forecast(history_of(traffic), 6, compromise=0.002).network.access_points.share
    assert 100 * expected == pytest.approx(shares, abs=2)


@pytest.mark.parametrize("size", [0.01, 5])
def test_newcomers_and_those_seen_briefly_are_like_recent_arrivals(size):
    traffic = steady()
    usual = traffic.mean()
    traffic[:42] = 0
    traffic[2:42, 12:] = size * usual
    traffic[1, -1] = 1e-6
    history = history_of(traffic)
    found = forecast(history, 4, {"name": [*history.names, "unheard-of"]}, compromise=0.01)
    expected = found.network.access_points.traffic
    assert found.newcomers == ("a0", "unheard-of")
    assert expected[0] == expected[-1]
    assert 0.6 * size * usual < expected[1] < expected[0] < (1.3 * size + 0.02) * usual


def test_with_no_arrivals_a_newcomer_is_average():
    history = history_of(steady())
    rows = forecast(history, 4, {"name": [*history.names, "new"]}, compromise=0.01).network.access_points
    assert rows.traffic[-1] == pytest.approx(rows.traffic.mean(), rel=0.02)


def test_a_young_tenant_is_judged_on_its_own_periods():
    traffic = steady()
    traffic[:2] = 20
    traffic[1, :24] = 0
    old, young = forecast(history_of(traffic), 4, compromise=0.01).network.access_points.traffic[:2]
    assert young == pytest.approx(old, rel=0.03)
    assert old == pytest.approx(20, rel=0.15)


def test_no_one_is_idle_or_safe():
    traffic, incidents = steady(), np.zeros((200, 48))
    traffic[0, 24:], incidents[1:6] = 0, 1
    rows = forecast(history_of(traffic, incidents), 4, compromise=0.001, risk_exponent=0).network.access_points
    assert rows.traffic.min() > 0.001 * rows.traffic.mean()
    assert rows.compromise.min() > 0.02 * 0.001
    assert rows.compromise[1] > 20 * rows.compromise[10]


def test_where_every_period_has_incidents_their_number_counts():
    incidents = np.ones((50, 12)) * np.arange(1, 51)[:, None]
    risks = forecast(history_of(np.ones((50, 12)), incidents), 4, compromise=0.001).network.access_points.compromise
    assert risks[-1] > 5 * risks[0]


@pytest.mark.parametrize("periods", [1, 3])
def test_a_short_history_gets_a_stated_default(periods):
    found = forecast(history_of(steady(periods=periods)), 4, compromise=0.01)
    assert "too short to test" in found.notes[0]
    assert "55% from each tenant's own traffic" in found.notes[1]


def test_the_table_says_who_is_planned_for_and_keeps_its_own_risks():
    history = history_of(steady(4), np.eye(4, 48))
    table = {
        "name": ["a2", "a0", "a1"],
        "compromise": [0.5, None, None],
        "traffic": [1, None, 3],
        "max_targets": [1, 2, 3],
    }
    with pytest.warns(RingfenceWarning) as caught:
        rows = forecast(history, 4, table, compromise=0.01).network.access_points
    assert ["not used" in str(caught[0].message), "lacks 'a3'" in str(caught[1].message)] == [True, True]
    assert (rows.names, rows.max_targets.tolist()) == (("a2", "a0", "a1"), [1, 2, 3])
    assert (rows.compromise[0], rows.compromise[1:].mean()) == pytest.approx((0.5, 0.01))


@pytest.mark.filterwarnings("ignore:The table lacks")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "mean risk with `compromise`"),
        ({"compromise": 2}, "must be a probability"),
        ({"compromise": 0.1, "access_points": {"name": ["x"]}}, "no traffic for any of 'x'"),
    ],
)
def test_what_is_missing_is_named(options, message):
    with pytest.raises(InputError, match=message):
        forecast(history_of(steady(4)), 4, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"], [1, 2], [[1, -1]]), "traffic of 'a' in period '2' cannot be -1"),
        ((["a"], [1, 2], [[1, 1]], [[np.nan, 0]]), "incidents of 'a' in period '1'"),
        ((["a"], [1, 1], [[1, 1]]), "periods have '1' twice"),
        ((["a", "b"], [1], [[1, 1]]), "2 rows of 1 numbers"),
        (("ab", [1], [[1], [1]]), "names must be a list"),
    ],
)
def test_a_bad_history(arguments, message):
    with pytest.raises(InputError, match=message):
        History(*arguments)


def test_estimate_writes_the_forecast_that_plan_uses(run):
    history = made_up_history(30, 40)
    write_long(history, Path("past.csv"))
    Path("names.csv").write_text("\n".join(["name", *ringfence.read_history("past.csv").names, "new"]))
    planned = run("plan names.csv --history past.csv --targets 6 --compromise 0.01 --iterations 100 --json").json
    assert run("estimate names.csv --history past.csv --compromise 0.01 -o out.csv").status == 0
    rows = ringfence.read_network("out.csv", 1).access_points
    written = {
        name: {"traffic": rows.traffic[row], "compromise": rows.compromise[row]} for name, row in rows.position.items()
    }
    assert written == planned["forecast"]["access_points"]
    assert "share of periods with an incident" in run("estimate names.csv --history past.csv -o out.csv").out
    assert "never replaces" not in run("estimate names.csv --history past.csv -o out.csv").err
    assert run("estimate names.csv --history past.csv -o past.csv").status == 2
