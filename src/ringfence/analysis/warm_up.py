"""Compiling every kernel ahead of its use, by running small jobs that reach them all."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from subprocess import DEVNULL, Popen

import numpy as np

from ringfence.analysis.explain.overview import explain
from ringfence.analysis.scenarios.distribution import blocked_shares
from ringfence.compiled import on_compile
from ringfence.evaluation.chance import new_stream, uniform
from ringfence.evaluation.methods import METHODS, evaluate
from ringfence.evaluation.overload.lone_events import highest_surge
from ringfence.kernel_cache import folder_of
from ringfence.model.checks.features import features_of
from ringfence.model.constraints import Constraints
from ringfence.model.network import AccessPoints, Network, Targets, at_utilization
from ringfence.model.settings.search import SearchSettings
from ringfence.search.annealing.engine import Engine, Problem
from ringfence.search.annealing.few_targets import FewTargets
from ringfence.search.annealing.full.full_targets import FullTargets
from ringfence.search.annealing.huge.huge_fleets import HugeFleets
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.annealing.programme import usual_engine
from ringfence.search.constraints.rules import rules_of
from ringfence.search.planner import find_plan
from ringfence.search.starts.baselines import partition
from ringfence.threads import core_count


def compile_all(progress: Callable[[float], None]) -> None:
    """Numba compiles on one thread at a time, so the jobs run in processes. They meet in the cache."""
    workers = min(core_count(), len(_JOBS))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context) as pool:
        for done, job in enumerate(as_completed([pool.submit(job) for job in _JOBS]), 1):
            job.result()
            progress(done / len(_JOBS))


@contextmanager
def helping_to_compile(network: Network, constraints: Constraints, settings: SearchSettings) -> Iterator[None]:
    """If this process has to compile, a second one begins on what a plan needs last."""
    engine = usual_engine(len(network.targets), features_of(network, constraints))

    with ExitStack() as stack:

        @cache
        def start() -> None:
            is_annealed = settings.algorithm == "auto" and network.ring is None
            if is_annealed and (settings.threads or core_count()) > 1 and folder_of(uniform):
                with suppress(OSError):
                    command = [sys.executable, "-P", "-m", __name__, engine.NAME]
                    helper = stack.enter_context(Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))
                    stack.callback(helper.kill)

        with on_compile(start):
            yield


def _fleet(rows: int, width: int) -> Network:
    risks = np.linspace(0.1, 1, rows) / rows
    return Network(AccessPoints([f"a{row}" for row in range(rows)], risks), Targets(width))


def _compile_engine(engine: type[Engine], constraints: Constraints) -> None:
    network = at_utilization(_fleet(8, 4), 0.7)
    problem = Problem(network, rules_of(network, constraints), features_of(network, constraints))
    walk = engine(problem, partition(network, 2), new_stream(0))
    walk.advance(0)  # The largest kernel first: the process that is being helped begins with the others.
    walk.compile()
    if walk.prepare(len(network.access_points)):
        walk.resync()


def _help(name: str) -> None:
    _compile_engine(next(each for each in (FewTargets, ManyTargets, FullTargets) if name == each.NAME), Constraints())
    network = _fleet(8, 4)
    highest_surge(network, partition(network, 2))


def _many_targets() -> None:
    """These have most of their parts in common."""
    _compile_engine(ManyTargets, Constraints())
    _compile_engine(FullTargets, Constraints())


def _overload() -> None:
    network = at_utilization(_fleet(40, 20), 0.7)
    explain(find_plan(network, Constraints(shard_size=2), SearchSettings(algorithm="shuffle")))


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
    network = replace(_fleet(8, 4), targets=Targets(4, max_users=4))
    find_plan(network, Constraints(shard_size=2), SearchSettings(algorithm="shuffle"))


def _few_targets_and_proofs() -> None:
    find_plan(_fleet(4, 3), Constraints(), SearchSettings(algorithm="optimal"))
    find_plan(_fleet(30, 4), Constraints(), SearchSettings(iterations=10))


def _huge_fleets() -> None:
    _compile_engine(HugeFleets, Constraints(max_collateral=0.5))


def _the_papers_algorithms() -> None:
    find_plan(_fleet(3, 2), Constraints(), SearchSettings(algorithm="brute-force"))
    for method in ("expansion", "enumeration", "monte-carlo"):
        find_plan(_fleet(3, 2), Constraints(), SearchSettings(algorithm="rewire", method=method))


_JOBS = (
    _many_targets,
    _evaluations,
    _huge_fleets,
    _strict_rules_and_packing,
    _few_targets_and_proofs,
    _overload,
    _the_papers_algorithms,
)

if __name__ == "__main__":
    _help(sys.argv[1])
