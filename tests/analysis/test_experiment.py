import re
from pathlib import Path

import pytest

import ringfence
from ringfence.analysis.experiment import trials
from ringfence.analysis.experiment.findings import findings_of
from ringfence.report import plots

pytestmark = pytest.mark.usefixtures("small_experiment")


@pytest.mark.slow
def test_the_command_writes_results_and_plots(run, monkeypatch):
    findings = run("experiment -o out --quick --json").json
    assert len(Path("out/results.csv").read_text().splitlines()) == 1 + 2 * 2 * 23
    for figure in findings["figures"]:
        assert Path(f"out/figure-{figure['number']}.png").read_bytes().startswith(b"\x89PNG")
        assert list(figure["ratios"]) == [*trials.HEURISTICS, "auto"]
    against_optimum, against_best = findings["figures"][0]["ratios"], findings["figures"][2]["ratios"]
    assert against_optimum["auto"] == pytest.approx([1, 1])
    assert min(map(min, against_optimum.values())) > 1 - 1e-12
    assert min(against_best[name][0] for name in trials.HEURISTICS) == 1
    monkeypatch.setattr(plots, "write_plots", lambda *_: None)  # They were checked above, and are slow to draw.
    assert "Observation 3" in run("experiment -o out --quick").out
    assert "same --quick and --seed" in run("experiment -o out --quick --seed 1").err


@pytest.mark.slow
@pytest.mark.long
def test_a_stopped_run_resumes_with_the_same_findings(tmp_path):
    def stop_halfway(done):
        if done >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ringfence.experiment(tmp_path / "stopped", quick=True, progress=stop_halfway)
    steps = []
    resumed = ringfence.experiment(tmp_path / "stopped", quick=True, progress=steps.append)
    assert len(steps) == 46
    assert resumed == ringfence.experiment(tmp_path / "whole", quick=True)


def test_problems_have_the_papers_means():
    problems = [
        trials.network_of(trials.Trial("paper", "large", "high", number, 0, "grow")).access_points
        for number in range(100)
    ]
    assert sum(rows.compromise.mean() for rows in problems) / 100 == pytest.approx(0.04, rel=0.05)
    assert sum(rows.dos.mean() for rows in problems) / 100 == pytest.approx(0.04, rel=0.05)


def test_the_studies_vary_one_problem():
    def risks(study):
        rows = trials.network_of(trials.Trial(study, "small", "high", 0, 0, "auto")).access_points
        return dict(zip(rows.names, rows.compromise, strict=True))

    paper = risks(trials.PAPER)
    outlier = paper | {"ap1": 10 * 0.04}
    assert list(paper) == ["ap1", "ap2", "ap3", "ap4", "ap5", "ap6"]
    assert risks(trials.EQUAL_RISK) == dict.fromkeys(paper, paper["ap1"]) != paper
    assert risks(trials.OUTLIER) == outlier
    assert risks(trials.OUTLIER_REMOVED) == {name: risk for name, risk in outlier.items() if name != "ap1"}
    assert risks(trials.OTHER_REMOVED) == {name: risk for name, risk in outlier.items() if name != "ap2"}


def test_the_observations_count_what_the_trials_show():
    def outcome(trial):
        blocking = {trials.OUTLIER_REMOVED: 0.05, trials.OTHER_REMOVED: 0.18}.get(trial.study, 0.2)
        inversions = 19 if trial.size == "large" else 0  # Of 20 × 19 / 2 pairs.
        return trials.Outcome(blocking, 0, 6 * 3, 0, shard_spread=0, target_spread=1, inversions=inversions, seconds=0)

    findings = findings_of({trial: outcome(trial) for trial in trials.trials_of(trials.Effort(1, 10, 10), 0)})
    assert [re.findall(r"\d+ of \d+|[\d.]+%", each.measured) for each in findings.observations] == [
        ["2 of 2", "2 of 2", "2 of 2"],
        ["2 of 2", "0 of 2", "10.00%"],
        ["75%", "10%"],
    ]
