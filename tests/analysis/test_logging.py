"""What an operator reads with -v."""

import logging

import pytest

import ringfence
from ringfence import AccessPoints, Network, Plan, Targets
from ringfence.analysis.incident import diagnosis
from ringfence.evaluation.wide import large_shards
from tests import twins

NETWORK = Network(AccessPoints(["a", "two\nlines", "c"], 0.01), Targets(3))
PLAN = Plan(NETWORK, {"a": ["t1"], "two\nlines": ["t1"], "c": ["t2", "t3"]})


@pytest.fixture(autouse=True)
def verbose(caplog):
    caplog.set_level(logging.INFO, "ringfence")


@pytest.mark.parametrize(
    ("analyse", "decision"),
    [
        (lambda: ringfence.explain(PLAN), "The figures for the plan are exact."),
        (lambda: ringfence.what_if(PLAN, worst=2), "Trying every set of 2 among 3 access points"),
        (lambda: ringfence.diagnose(PLAN, ["t1"]), "1 weighed exactly, and 0 sampled"),
        (lambda: ringfence.diagnose(PLAN, ["t2"]), "Nothing in the model takes 't2' down"),
        (lambda: ringfence.rescue(PLAN, ["t1"], compromised=["a"]), r"1 that may be healthy: 'two\nlines'."),
        (lambda: ringfence.diff(PLAN, PLAN), "The figures for the state in between are exact."),
        (lambda: ringfence.stack([PLAN, PLAN]), "The figures for layer 2 are exact."),
    ],
)
def test_an_analysis_logs_its_decisions_and_its_time_and_prints_nothing(analyse, decision, caplog, capsys):
    analyse()
    assert decision in caplog.text
    assert " took " in caplog.text
    assert capsys.readouterr() == ("", "")


def test_a_report_logs_a_few_lines_however_many_evaluations_it_takes(caplog, tmp_path):
    ringfence.write_report(PLAN, tmp_path / "report.html")
    assert "Shuffle's figures are means of 30 random draws." in caplog.messages
    assert len(caplog.messages) < 20


def test_a_figure_that_is_not_exact_comes_with_the_reason(caplog, monkeypatch):
    monkeypatch.setattr(diagnosis, "_EXACT_STEPS", 0)
    ringfence.diagnose(PLAN, ["t1"])
    assert "0 weighed exactly, and 1 sampled" in caplog.text
    monkeypatch.setattr(large_shards, "_MOST_SAMPLING_STEPS", 0)
    network = twins.random_network(1, 10, 30)
    ringfence.what_if(Plan(network, twins.random_assignment(2, network, 17, 20)))
    assert "not exact. 10 shards with more than 16 targets" in caplog.text
