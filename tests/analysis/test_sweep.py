import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

import ringfence
from ringfence import Constraints, InputError, sweep
from ringfence.analysis import executors
from ringfence.analysis.experiment import runner, trials
from tests import twins

ROWS = twins.random_network(1, 30, 1, risk=0.01).access_points


def test_each_point_is_the_plan_at_that_setting():
    result = sweep(ROWS, [6, 2], [1, 3], iterations=2000, seed=3)
    assert [(point.targets, point.shard_size) for point in result.points] == [(2, 1), (6, 1), (6, 3)]
    assert [(each.targets, each.shard_size) for each in result.skipped] == [(2, 3)]
    alone = ringfence.plan(
        ringfence.Network(ROWS, ringfence.Targets(6)), Constraints(shard_size=3), iterations=2000, seed=3
    )
    assert result.points[-1].blocking == alone.evaluation.blocking


def test_the_goal_is_met_with_the_fewest_targets():
    every = sweep(ROWS, range(3, 11), iterations=2000).points
    goal = (every[2].blocking + every[3].blocking) / 2
    assert sweep(ROWS, [3, 10], iterations=2000, goal=goal).fewest == every[3]
    assert sweep(ROWS, [3], iterations=100, goal=1e-6).fewest is None


@pytest.fixture
def cluster():
    """A scheduler and two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        local = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
        )
        options = [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, *options]
        workers = [stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        local.wait_for_workers(2, timeout=90)
        yield local, workers


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    local, workers = cluster
    expected, shares = sweep(ROWS, range(4, 12), [1, 2, 3], iterations=10_000), []

    def kill_one_early(done):
        shares.append(done)
        if len(shares) == 3:
            assert all(worker.processing for worker in local.scheduler.workers.values())
            workers[0].kill()

    assert (
        sweep(
            ROWS, range(4, 12), [1, 2, 3], iterations=10_000, scheduler=local.scheduler_address, progress=kill_one_early
        )
        == expected
    )
    assert len(local.scheduler.workers) == 1

    some = [trial for trial in trials.trials_of(trials.QUICK, 0) if trial.algorithm in ("grow", "auto")][:6]
    with runner.executor_for(local.scheduler_address) as executor:
        remote = {trial: outcome.blocking for trial, outcome in executor.run(trials.run_trial, some)}
    assert remote == {trial: trials.run_trial(trial).blocking for trial in some}


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            sweep(ROWS, [3], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
