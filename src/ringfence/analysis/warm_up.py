"""Compiling every kernel ahead of its use, by running small jobs that reach them all."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace

import numpy as np

from ringfence.analysis.explain.overview import explain
from ringfence.analysis.scenarios.distribution import blocked_shares
from ringfence.evaluation.methods import METHODS, evaluate
from ringfence.model.constraints import Constraints
from ringfence.model.network import AccessPoints, Network, Targets, at_utilization
from ringfence.model.settings.search import SearchSettings
from ringfence.search.planner import find_plan
from ringfence.threads import core_count


def compile_all(progress: Callable[[float], None]) -> None:
    """Numba compiles on one thread at a time, so the jobs run in processes. They meet in the cache."""
    workers = min(core_count(), len(_JOBS))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context) as pool:
        for done, job in enumerate(as_completed([pool.submit(job) for job in _JOBS]), 1):
            job.result()
            progress(done / len(_JOBS))


def _fleet(rows: int, width: int) -> Network:
    risks = np.linspace(0.1, 1, rows) / rows
    return Network(AccessPoints([f"a{row}" for row in range(rows)], risks), Targets(width))


def _many_targets() -> None:
    find_plan(_fleet(40, 20), Constraints(shard_size=2), SearchSettings(iterations=10))
    explain(find_plan(at_utilization(_fleet(40, 20), 0.7), Constraints(), SearchSettings(iterations=10)))


def _evaluations() -> None:
    small = find_plan(_fleet(4, 3), Constraints(shard_size=2), SearchSettings(algorithm="shuffle"))
    for method in METHODS:
        evaluate(small.network, small.assignment, method=method)
    explain(small)
    blocked_shares(small, samples=1)
    find_plan(_fleet(6, 30), Constraints(shard_size=18), SearchSettings(algorithm="shuffle"))  # Too large to be exact.
    find_plan(
        _fleet(15000, 100), Constraints(shard_size=4), SearchSettings(algorithm="shuffle")
    )  # Large enough for the index of pairs.


def _strict_rules_and_packing() -> None:
    network = replace(_fleet(100, 120), tolerate=2)  # Large enough to need sampling.
    explain(find_plan(network, Constraints(shard_size=18, max_overlap=14), SearchSettings(algorithm="shuffle")))
    find_plan(_fleet(20, 12), Constraints(shard_size=3, max_overlap=1), SearchSettings(iterations=1000))


def _few_targets_and_proofs() -> None:
    find_plan(_fleet(4, 3), Constraints(), SearchSettings(algorithm="optimal"))
    find_plan(_fleet(30, 4), Constraints(), SearchSettings(iterations=10))


def _huge_fleets() -> None:
    find_plan(_fleet(2000, 20), Constraints(shard_size=4, max_collateral=0.5), SearchSettings(iterations=10))


def _the_papers_algorithms() -> None:
    find_plan(_fleet(3, 2), Constraints(), SearchSettings(algorithm="brute-force"))
    for method in ("expansion", "enumeration", "monte-carlo"):
        find_plan(_fleet(3, 2), Constraints(), SearchSettings(algorithm="rewire", method=method))


_JOBS = (
    _many_targets,
    _evaluations,
    _strict_rules_and_packing,
    _few_targets_and_proofs,
    _huge_fleets,
    _the_papers_algorithms,
)
