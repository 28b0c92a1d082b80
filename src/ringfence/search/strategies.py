"""``auto`` and ``optimal``: a first plan, then annealing and branch and bound in different proportions."""

import math
from dataclasses import replace

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.assignment import MAX_LINKS, Assignment
from ringfence.model.checker import count_moves
from ringfence.model.errors import InfeasibleError, counted, warn
from ringfence.model.network import Network
from ringfence.search import baselines
from ringfence.search.annealing.growing_shards import core_size
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Budget
from ringfence.search.constraints.feasibility import rounded_up
from ringfence.search.constraints.rules import NO_LIMIT
from ringfence.search.first_plan import draw_shards, sizes_to_start_from
from ringfence.search.incumbent import Job
from ringfence.search.proof.prover import Prover, can_be_searched, load_prover

PROOF_TIME_LIMIT = 60.0
_CHEAP_PROOF_BITS = 64


def default_time_limit(network: Network) -> float:
    """From 0.3 s at 10 × 3, through 3 s at 100 × 10, to a minute."""
    return round(min(max(0.03 * (len(network.access_points) * len(network.targets)) ** (2 / 3), 0.3), 60), 1)


def _first_plan(job: Job) -> Assignment:
    """An assignment that meets every constraint but, perhaps, the load limit."""
    network, rules, previous = job.network, job.rules, job.constraints.previous
    start = draw_shards(network, rules, sizes_to_start_from(network, rules), new_stream(job.budget.seed), balance=True)
    if rules.max_moves != NO_LIMIT and (needed := count_moves(network, start, previous or {})) > rules.max_moves:
        raise InfeasibleError(
            f"mending the shards that have lost targets, or now break a constraint, takes {counted(needed, 'move')}. "
            f"Raise `max_moves` from {rules.max_moves:,} to {needed}."
        )
    return start


def search(job: Job) -> None:
    """Try a proof where it may be cheap, and anneal for the rest of the time."""
    start, collateral, budget = _begin(job)
    network = job.network
    bits = len(network.access_points) * len(network.targets) + 4 * int((network.access_points.group_risk > 0).sum())
    if not job.is_proven and bits <= _CHEAP_PROOF_BITS and can_be_searched(network):
        _prove(job, _new_prover(job), budget.part(0.5))
    if not job.is_proven:
        job.raise_bound()
        _anneal(job, start, collateral, budget)


def search_to_prove(job: Job) -> None:
    """Branch and bound. If that is not quickly done, anneal for a good plan to prune with, and go on."""
    start, collateral, budget = _begin(job)
    if job.is_proven:
        return
    if not can_be_searched(job.network):
        warn("This network is too large for branch and bound, so the default search is used instead.")
        job.raise_bound()
        _anneal(job, start, collateral, budget)
        return
    prover = _new_prover(job)
    _prove(job, prover, budget.part(0.5, most_seconds=1))
    if not job.is_proven:
        job.raise_bound()
        _anneal(job, start, collateral, budget.part(0.5, default_time_limit(job.network)))
        _prove(job, prover, budget)


def _begin(job: Job) -> tuple[Assignment, float, Budget]:
    """A plan to start from, its collateral, and the budget less the time to evaluate a result."""
    network, rules, budget = job.network, job.rules, job.budget
    start = _first_plan(job)
    before = budget.clock()
    evaluation = job.offer(start) or evaluate_exactly(network, start, budget.threads)
    growth = max(1.0, np.minimum(rules.most, core_size(network, rules)).mean() / max(start.sizes.mean(), 1))
    once = 1.2 * (budget.clock() - before)
    reserve = max(once, min(once * growth**2, 0.3 * budget.seconds_left()))
    if rules.least.max() * len(start) <= len(network.targets):
        job.offer(baselines.partition(network, rules.least.max()))
    return start, evaluation.collateral, replace(budget, deadline=budget.deadline - reserve)


def _anneal(job: Job, start: Assignment, collateral: float, budget: Budget) -> None:
    network, width = job.network, len(job.network.targets)
    if budget.seconds_left() > 0:
        job.offer(anneal(network, job.rules, start, collateral, budget))
    else:
        warn("The time limit left no time to search; give a longer one for a better plan.")
    if job.best is None and job.rules.most.min() == width and len(start) * width <= MAX_LINKS / 100:
        job.offer(baselines.mesh(network))  # It has the most even load of all, if capacities are equal.


def _new_prover(job: Job) -> Prover:
    with job.budget.clock.paused():
        load_prover()
    return Prover(job.network, job.rules)


def _prove(job: Job, prover: Prover, budget: Budget) -> None:
    prover.ceiling = job.best[1].collateral if job.best else math.inf
    try:
        prover.run(budget)
    finally:  # Ctrl-C keeps what it has found, too.
        if found := prover.found():
            job.offer(found)
        job.collateral_bound = max(job.collateral_bound, prover.bound)
    if prover.is_done and job.best is None:
        raise InfeasibleError(f"branch and bound ruled out every assignment. {_remedy(job)}")
    job.is_proven |= prover.is_done


def _remedy(job: Job) -> str:
    """The load limit is all that can stand in the way. Find the least that would do, by bisection."""
    assert job.nearest_miss is not None
    too_low, enough = job.rules.max_load, float(job.nearest_miss.loads.max())
    budget = replace(job.budget, deadline=job.budget.clock() + 1, iterations=None)
    while enough - too_low > 1e-4 and not budget.is_over():
        middle = (too_low + enough) / 2
        prover = Prover(job.network, job.rules._replace(max_load=middle))
        prover.run(budget)
        if found := prover.found():
            enough = float(found.loads.max())
        else:
            too_low = middle
    return f"Raise `max_load` to {rounded_up(enough)}."
