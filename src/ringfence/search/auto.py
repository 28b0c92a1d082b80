"""The default algorithm: a first plan, then annealing for as long as the budget lasts."""

import warnings
from dataclasses import replace

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.assignment import MAX_LINKS, Assignment
from ringfence.model.checker import count_moves
from ringfence.model.errors import InfeasibleError, RingfenceWarning, counted
from ringfence.model.network import Network
from ringfence.search import baselines
from ringfence.search.annealing import anneal
from ringfence.search.first_plan import draw_shards, sizes_to_start_from
from ringfence.search.job import Job
from ringfence.search.slots import core_size


def default_time_limit(network: Network) -> float:
    """From 0.3 s at 10 × 3, through 3 s at 100 × 10, to a minute."""
    return round(min(max(0.03 * (len(network.access_points) * len(network.targets)) ** (2 / 3), 0.3), 60), 1)


def first_plan(job: Job) -> Assignment:
    """An assignment that meets every constraint but, perhaps, the load limit."""
    network, rules = job.network, job.rules
    start = draw_shards(network, rules, sizes_to_start_from(rules), new_stream(job.budget.seed), balance=True)
    require_moves(job, start)
    return start


def require_moves(job: Job, fewest: Assignment) -> None:
    previous, budget = job.constraints.previous, job.constraints.max_moves
    if previous is not None and budget is not None and (needed := count_moves(job.network, fewest, previous)) > budget:
        raise InfeasibleError(
            f"replacing the links that are lost or no longer allowed takes {counted(needed, 'move')}. Raise "
            f"--max-moves from {budget:,} to {needed}."
        )


def search(job: Job) -> None:
    network, rules, budget = job.network, job.rules, job.budget
    start = first_plan(job)
    before = budget.clock()
    evaluation = job.offer(start) or evaluate_exactly(network, start, budget.threads)
    # Leave time to evaluate the result, which takes longer if its shards have grown.
    growth = max(1.0, np.minimum(rules.most, core_size(rules)).mean() / max(start.sizes.mean(), 1))
    reserve = 1.2 * (budget.clock() - before) * min(growth**2, 4)
    if rules.least.max() * len(start) <= len(network.targets):
        job.offer(baselines.partition(network, rules.least.max()))
    if job.best and job.best[1].collateral == 0:
        return

    if budget.seconds_left() > reserve:
        job.offer(
            anneal(
                network,
                rules,
                start,
                evaluation.collateral,
                replace(budget, deadline=budget.deadline - reserve),
            )
        )
    else:
        warnings.warn(
            "The time limit left no time to search; give a longer one for a better plan.",
            RingfenceWarning,
            stacklevel=2,
        )
    is_mesh_allowed = rules.most.min() == len(network.targets) and len(start) * len(network.targets) <= MAX_LINKS / 100
    if job.best is None and is_mesh_allowed:
        job.offer(baselines.mesh(network))  # It has the most even load of all, if capacities are equal.
