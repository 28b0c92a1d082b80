from pathlib import Path

import pytest

import ringfence
from ringfence.analysis.experiment import trials
from ringfence.report import plots

pytestmark = pytest.mark.usefixtures("small_experiment")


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
