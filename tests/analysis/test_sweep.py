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


def test_a_goal_is_found_by_halving_and_may_be_met_exactly():
    """A partition of 12 rows into 6 pairs blocks less than any on fewer targets."""
    rows = ringfence.AccessPoints([f"a{row}" for row in range(12)], 0.1)
    [pairs] = sweep(rows, [6], [1], algorithm="partition").points
    result = sweep(rows, [1, 12], [1], algorithm="partition", goal=pairs.blocking)
    assert (pairs.blocking, result.fewest) == (pytest.approx(1 - 0.9**2), pairs)
    assert [point.targets for point in result.points] == [1, 3, 4, 5, 6, 12]


def test_progress_counts_every_setting_and_each_point_has_its_bound():
    steps = []
    result = sweep(ROWS, [2, 3], [1, 2], iterations=100, progress=steps.append)
    assert steps == [0.25, 0.5, 0.75, 1]
    assert all(result.unavoidable <= point.lower_bound <= point.blocking for point in result.points)


@pytest.mark.parametrize(("target", "fewest"), [("y1", 2), ("x2", 3), ("y2", 5)])
def test_fewer_targets_keep_the_mix_of_zones(target, fewest):
    like = ringfence.Targets(["x1", "x2", "x3", "x4", "y1", "y2"], zone=list("xxxxyy"))
    pinned = Constraints(pin={"ap1": [target]})
    result = sweep(ROWS, [fewest - 1, fewest], [1], like=like, constraints=pinned, algorithm="shuffle")
    assert [point.targets for point in result.points] == [fewest]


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
@pytest.mark.long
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
