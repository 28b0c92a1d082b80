"""``plan``: from a network and constraints to a checked, exactly evaluated assignment."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ringfence.compiled import core_count
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.checker import violations
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError, unknown_choice
from ringfence.model.network import UNSET, AccessPoints, Network, Targets, require_count, require_positive
from ringfence.model.results import Interrupted, Origin, Result
from ringfence.search import auto, baselines
from ringfence.search.budget import Budget, Progress
from ringfence.search.feasibility import checked_rules, rounded_up
from ringfence.search.first_plan import allowed_sizes
from ringfence.search.job import Job


def plan(
    network: Network,
    constraints: Constraints | None = None,
    *,
    algorithm: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the assignment that blocks the least traffic.

    Give ``time_limit`` in seconds, or ``iterations`` for a result that depends only on ``seed``; with neither,
    the time suits the size. Raises ``InfeasibleError`` if no plan meets the constraints, and on Ctrl-C
    ``Interrupted``, which carries the best result so far.
    """
    constraints = constraints or Constraints()
    if algorithm not in _ALGORITHMS:
        raise InputError(unknown_choice("--algorithm", algorithm, _ALGORITHMS))
    settings = _checked_settings(network, algorithm, time_limit, iterations, seed)
    if threads is not None:
        require_count("--threads", threads, least=1, most=4096)
    budget = Budget(float(settings.get("time_limit", math.inf)), iterations, seed, threads or core_count())

    with budget.clock.skipping_compilation():
        _load_kernels()
        # Numba's start-up is paid once in a process, and may use up only a little of a short limit.
        deadline = budget.deadline + max(0.0, budget.clock() - budget.deadline / 4)
        budget = replace(budget, deadline=deadline, progress=progress or budget.progress)
        job = Job(network, constraints, checked_rules(network, constraints), budget, settings=settings)
        try:
            _ALGORITHMS[algorithm](job)
        except KeyboardInterrupt:
            budget.stop.set()
    result = _result_of(job, algorithm)
    if budget.stop.is_set():
        raise Interrupted(result)
    if result is None:
        raise InfeasibleError(_why_none(job, algorithm), proven=False)
    return result


@cache
def _load_kernels() -> None:
    network = Network(AccessPoints(["only"], 0.5), Targets(1))
    evaluate_exactly(network, baselines.mesh(network))


def _checked_settings(
    network: Network, algorithm: str, time_limit: float | None, iterations: int | None, seed: int
) -> dict[str, int | float | str]:
    require_count("--seed", seed)
    if iterations is not None:
        require_count("--iterations", iterations, least=1)
        if time_limit is not None:
            raise InputError("Give --time-limit or --iterations, not both.")
        if algorithm != "auto":
            raise InputError(f"--algorithm {algorithm} has no iterations to count; leave --iterations out.")
        return {"seed": int(seed), "iterations": int(iterations)}
    if time_limit is not None:
        require_positive("--time-limit", time_limit)
        return {"seed": int(seed), "time_limit": float(time_limit)}
    return {"seed": int(seed)} | ({"time_limit": auto.default_time_limit(network)} if algorithm == "auto" else {})


def _result_of(job: Job, algorithm: str) -> Result | None:
    if job.best is None:
        return None
    assignment, evaluation = job.best
    optimal = job.is_proven or (evaluation.exact and evaluation.collateral == 0)
    bound = evaluation.blocking if optimal else min(evaluation.unavoidable + job.collateral_bound, evaluation.blocking)
    origin = Origin(
        algorithm=algorithm,
        settings=job.settings,
        seconds=round(job.budget.clock(), 3),
        interrupted=job.budget.stop.is_set(),
    )
    return Result(job.network, assignment, job.constraints, origin, bound, optimal, evaluation=evaluation)


def _why_none(job: Job, algorithm: str) -> str:
    if job.nearest_miss is None:
        return "the time ran out first. Give a longer --time-limit."
    problem = violations(job.network, job.nearest_miss, job.constraints)[0]
    if algorithm != "auto":
        return f"with --algorithm {algorithm}, {problem}. Relax that constraint, or use --algorithm auto."
    others = "allow more moves" if job.constraints.max_moves is not None else "allow larger shards"
    return (
        f"at best, {problem}. Raise --max-load to {rounded_up(job.nearest_miss.loads.max())}, {others}, or search "
        "longer."
    )


def _shuffle(job: Job) -> None:
    constraints, rows, rules = job.constraints, job.network.access_points, job.rules
    if constraints.shard_size is None and ((rows.min_targets == UNSET) & (rows.max_targets == UNSET)).any():
        raise InputError("--algorithm shuffle needs to know how many targets to draw; give --shard-size.")
    if constraints.max_moves is None and not constraints.grow_only:
        fresh = baselines.rules_for_fresh_draws(job.network, constraints)
        rules = rules._replace(previous=fresh.previous, counts_moves=fresh.counts_moves)
    wanted = np.full(len(rows), constraints.shard_size) if constraints.shard_size else rules.most
    job.offer(baselines.shuffle(job.network, rules, allowed_sizes(rules, wanted), job.budget.seed))


def _partition(job: Job) -> None:
    job.offer(baselines.partition(job.network, min(job.constraints.shard_size or 1, len(job.network.targets))))


def _mesh(job: Job) -> None:
    job.offer(baselines.mesh(job.network))


_ALGORITHMS: dict[str, Callable[[Job], None]] = {
    "auto": auto.search,
    "shuffle": _shuffle,
    "partition": _partition,
    "mesh": _mesh,
}
