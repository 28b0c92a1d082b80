"""``--utilization`` in each command, on a fleet whose figures can be worked out by hand."""

import json
from pathlib import Path

import pytest

# Each target has room for 5. Once poison has taken t1 down, t2 is sent all of big's 8.
SHED = 3 / 12


@pytest.fixture
def planned(run):
    Path("tenants.csv").write_text("name,compromise,traffic\npoison,0.1,0\nbig,0,8\nother,0,4\n")
    Path("links.csv").write_text("access_point,target\npoison,t1\nbig,t1\nbig,t2\nother,t3\n")
    return run("evaluate tenants.csv --targets 3 --links links.csv --utilization 80% -o plan.json")


def test_the_plan_file_keeps_the_capacity(run, planned):
    assert "Overload" in planned.out
    assert json.loads(Path("plan.json").read_text())["version"] == 4
    found = run("evaluate plan.json --json").json
    assert (found["utilization"], found["overload"]) == pytest.approx((0.8, 0.1 * SHED))
    assert run("evaluate plan.json --utilization 0.5 --json").json["overload"] == 0


def test_without_the_option_the_summary_says_what_is_left_out(run, planned):
    command = "evaluate tenants.csv --targets 3 --links links.csv"
    assert "never to fill, but one incident takes a load to 2.00. See --utilization." in run(command).out
    assert "overload" not in run(command, "--json").json


@pytest.mark.parametrize("value", ["0", "-0.1", "60", "101%", "nan", "full"])
def test_a_utilization_that_is_no_share_is_refused(run, planned, value):
    refused = run("plan tenants.csv --targets 3 --utilization", value)
    assert refused.status == 2
    assert "--utilization" in refused.err


@pytest.mark.parametrize("command", ["what-if plan.json --compromised poison", "diagnose plan.json --down t1"])
def test_an_incident_shows_each_survivor_against_its_capacity(run, planned, command):
    assert run(command, "--json").json["strain"] == {
        "t2": pytest.approx({"utilization": 1.6, "shed": SHED}),
        "t3": pytest.approx({"utilization": 0.8, "shed": 0}),
    }
    assert "160%" in run(command).out


def test_explain_and_the_report_name_the_incident(run, planned):
    (spill,) = run("explain plan.json --json").json["spills"]["worst"]
    assert (spill["name"], spill["shed"], list(spill["overloaded"])) == ("poison", pytest.approx(SHED), ["t2"])
    run("report plan.json -o report.html")
    assert "160%" in Path("report.html").read_text().partition("Which incident overloads")[2]


def test_a_sweep_keeps_each_targets_capacity(run, planned):
    found = run("sweep tenants.csv --targets 2,4 --utilization 100% --goal-loss 0.1% --iterations 300 --json").json
    losses = {point["targets"]: point["collateral"] + point["overload"] for point in found["points"]}
    assert losses[2] > 0.001  # Poison needs a target to itself, and the rest need two.
    assert found["fewest"]["targets"] == 3


def test_a_backtest_takes_the_utilization_of_each_windows_own_peak(run):
    Path("history.csv").write_text("name,period,traffic\na,1,5\nb,1,5\na,2,90\nb,2,10\n")
    options = "--targets 2 --window 1 --compromise 0 --utilization 100% --algorithm partition --json"
    (window,) = run("backtest history.csv", options).json["windows"]
    assert (window["promised_overload"], window["overload"]) == pytest.approx((0, 0.4))


def test_the_estimate_of_drift_counts_new_peaks(run):
    Path("history.csv").write_text("name,period,traffic\na,1,5\nb,1,5\n")
    run("plan --history history.csv --targets 2 --compromise 0 --utilization 90% --algorithm partition -o plan.json")
    assert run("evaluate plan.json --json").json["overload"] == 0
    assert run("explain plan.json --json").json["drift"]["overload"] > 0.05
