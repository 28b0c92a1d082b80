"""Risks that follow traffic: how they are made, kept, planned for and owned up to."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks.made_up_history import write_long
from ringfence import Constraints, History, InputError, forecast, read_network
from ringfence.model.assumed_risks import risks_in_proportion
from ringfence.model.checks.other_risks import assumed_rows, at_exponent

TABLE = {"name": list("abcd"), "traffic": [1, 4, 16, 100], "compromise": [None, None, None, 0.3]}
ZIPF = 1000 / np.arange(1, 61) ** 1.4
STEADY = History([f"c{row}" for row in range(60)], range(16), np.outer(ZIPF, np.ones(16)))


def flat(text):
    return " ".join(text.split())


def slope(rows):
    return np.polyfit(np.log(rows.traffic), np.log(rows.compromise), 1)[0]


@pytest.mark.parametrize(
    ("exponent", "risks"),
    [(None, [0.07] * 3), (0, [0.07] * 3), (0.5, [0.03, 0.06, 0.12]), (1, [0.01, 0.04, 0.16])],
)
def test_in_a_table_it_applies_to_the_rows_with_no_risk(exponent, risks):
    network = read_network(TABLE, 2, compromise=0.07, risk_exponent=exponent)
    assert network.access_points.compromise == pytest.approx([*risks, 0.3])
    assert assumed_rows(network).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("relative", "mean", "risks"),
    [([1, 1, 98], 0.5, [0.25, 0.25, 1]), ([1, 30, 100], 0.8, [0.4, 1, 1]), ([0, 1], 0.9, [0, 1]), ([1, 2], 1, [1, 1])],
)
def test_the_mean_holds_though_no_risk_passes_1(relative, mean, risks):
    assert risks_in_proportion(np.array(relative, float), mean) == pytest.approx(risks)


@pytest.mark.parametrize("exponent", [-1, float("nan"), "0.5"])
def test_a_wrong_exponent_is_refused(exponent):
    with pytest.raises(InputError, match="`risk_exponent` must be a number, 0 or more"):
        read_network(TABLE, 2, compromise=0.1, risk_exponent=exponent)


def test_it_is_refused_where_it_would_do_nothing(run):
    Path("t.csv").write_text("name,compromise\nc0,0.1\nc1,0.2\n")
    write_long(History(["c0", "c1"], range(4), np.ones((2, 4))), Path("h.csv"))
    run("plan t.csv --targets 2 -o p.json")
    for command in (
        "plan t.csv --targets 2",
        "plan t.csv --history h.csv --targets 2",
        "backtest h.csv --access-points t.csv --targets 2 --window 2",
        "sweep t.csv --targets 2",
        "evaluate p.json",
    ):
        outcome = run(command, "--risk-exponent 1")
        assert (outcome.status, "--risk-exponent does not apply" in outcome.err) == (2, True), command


@pytest.mark.parametrize(("given", "power"), [(None, 0.5), (0, 0), (1, 1)])
def test_with_a_history_risk_follows_the_forecast(given, power):
    rows = forecast(STEADY, 8, compromise=0.002, risk_exponent=given).network.access_points
    assert slope(rows) == pytest.approx(power, abs=1e-9)
    assert rows.compromise.mean() == pytest.approx(0.002)


@pytest.mark.parametrize("power", [0, 0.5, 0.9])
def test_the_power_is_fitted_to_incidents_unless_it_is_given(power):
    random = np.random.default_rng(0)
    sizes = random.lognormal(0, 1, (1500, 1))
    incidents = random.poisson(0.01 * sizes**power, (1500, 40))
    history = History(map(str, range(1500)), range(40), sizes * np.ones(40), incidents)
    found = forecast(history, 8, compromise=0.001)
    assert float(re.search(r"power ([\d.]+), a power that was fitted", found.notes[2])[1]) == pytest.approx(
        power, abs=0.1
    )
    assert slope(found.network.access_points) == pytest.approx(power, abs=0.15)
    assert found.network.assumed_risks is None
    assert "power 0.2." in forecast(history, 8, compromise=0.001, risk_exponent=0.2).notes[2]


def test_by_default_a_plan_holds_up_over_the_range():
    def collaterals(exponent):
        network = forecast(STEADY, 16, compromise=0.005, risk_exponent=exponent).network
        result = ringfence.plan(network, Constraints(max_load=1.5), iterations=20_000)
        assert result.evaluation.collateral == ringfence.evaluate(network, result.assignment).collateral
        return np.array([ringfence.evaluate(at_exponent(network, each), result).collateral for each in (0, 1)])

    hedged, for_equal, for_linear = map(collaterals, (None, 0, 1))
    assert hedged.max() < 0.9 * min(for_equal.max(), for_linear.max())
    assert hedged[0] < for_linear[0]
    assert hedged[1] < for_equal[1] / 2


def test_risks_that_the_caller_changed_are_the_callers():
    network = forecast(STEADY, 8, compromise=0.002).network
    own = replace(network, access_points=replace(network.access_points, compromise=np.linspace(0.001, 0.01, 60)))
    assert not assumed_rows(own).any()
    plans = [ringfence.plan(each, iterations=500) for each in (own, replace(own, assumed_risks=None))]
    assert plans[0].assignment == plans[1].assignment


def test_a_plan_file_keeps_its_risks_in_a_format_that_older_releases_open(tmp_path):
    result = ringfence.plan(read_network(TABLE, 2, compromise=0.07, risk_exponent=1))
    ringfence.write_plan(result, tmp_path / "p.json")
    again = ringfence.read_plan(tmp_path / "p.json")
    assert again.network.access_points.compromise.tolist() == result.network.access_points.compromise.tolist()
    assert (again.network.assumed_risks, again.origin) == (result.network.assumed_risks, result.origin)
    document = json.loads((tmp_path / "p.json").read_text())
    assert document["version"] == 1
    document["origin"]["settings"]["assumed_risks"] = 7
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"damaged: origin\.settings\.assumed_risks"):
        ringfence.read_plan(tmp_path / "p.json")


def test_the_summary_and_the_report_give_the_gain_under_each_power(run):
    write_long(STEADY, Path("h.csv"))
    said = flat(run("plan --history h.csv --targets 12 --compromise 0.005 --iterations 3000 -o p.json").out)
    run("report p.json -o r.html")
    sentence = re.search(r"Risks are assumed, .* rival is ([\d.]+)×, ([\d.]+)× or ([\d.]+)×\.", said)
    assert sentence[0] in flat(Path("r.html").read_text())
    assert f"lose {sentence[2]} times less" in said

    # The same links, with the risks of the power 1 written out, have that gain in their own headline.
    plan = ringfence.read_plan("p.json")
    ringfence.write_plan(replace(plan, network=at_exponent(plan.network, 1)), "linear.json")
    linear = flat(run("evaluate linear.json").out)
    assert "Risks are assumed" not in linear.partition("Compared with")[0]
    assert float(re.search(r"lose ([\d.]+) times less", linear)[1]) == pytest.approx(float(sentence[3]), rel=0.3)


def test_a_table_says_whose_risks_are_assumed(run):
    Path("t.csv").write_text("name,compromise,traffic\na,,1\nb,,9\nc,0.1,3\n")
    assert "The risks of 2 access points are assumed, not observed: they are taken to be equal" in flat(
        run("plan t.csv --targets 2 --compromise 0.01").out
    )
