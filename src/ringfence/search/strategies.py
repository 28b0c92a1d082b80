"""``auto`` and ``optimal``: a first plan, then annealing and branch and bound in different proportions."""

import logging
import math
from dataclasses import replace

import numpy as np

from ringfence.evaluation.guarantees import violations
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import count_moves
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.model.errors import InfeasibleError, counted, warn
from ringfence.model.network import Network
from ringfence.model.results import loss_of
from ringfence.search.annealing.many.growing_shards import core_size
from ringfence.search.budget import Budget
from ringfence.search.constraints import users
from ringfence.search.constraints.moves import NO_LIMIT, worth_of_a_move
from ringfence.search.feasibility.remedies import packing_failure, proven_remedy, require_caps_above_the_bound
from ringfence.search.incumbent import Incumbent
from ringfence.search.phases.packing import needs_packing, packed
from ringfence.search.portfolio import improve
from ringfence.search.proof.prover import Prover, load_prover, obstacle
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import balanced_plan

_log = logging.getLogger(__name__)

PROOF_SECONDS = 60.0
_LONGER_FOR_OVERLOAD = 3  # Its steps are 15 times slower, but gain little after this.
_CHEAP_PROOF_BITS = 64  # Of access points times targets. Up to here a proof takes seconds at most.
_BITS_PER_GROUP = 4
_QUICK_PROOF_SECONDS = 1  # A proof that takes longer is faster with a good plan to prune by.
_EVALUATION_MARGIN = 1.2  # One timing is noisy.
_MOST_RESERVED = 0.3  # Of the time, for evaluating shards that may grow and may well not.
_LEAST_TO_SEARCH = 0.25  # Of the time, however long it took to get ready.
_ROUNDING = 1e-11
_TO_PACK_AT_FIRST = 0.1  # Of the budget. It is little, since a proof may still come cheap if packing fails.
_QUICK_PACKING_SECONDS = 0.3  # The most that this first try takes, however long the budget.
_TO_PACK = 0.95  # Of what is left. Nothing else matters until the shards fit.


def usual_seconds(network: Network) -> float:
    """From 0.3 s at 10 × 3, through 3 s at 100 × 10, to a minute. It is longer where targets can fill."""
    seconds = max(0.03 * (len(network.access_points) * len(network.targets)) ** (2 / 3), 0.3)
    return round(min(seconds if network.utilization is None else _LONGER_FOR_OVERLOAD * seconds + 1, 60), 1)


def _first_plan(request: Request) -> Assignment:
    """An assignment that meets every constraint but, perhaps, those on load, overlap, users and collateral."""
    network = request.network
    rules = request.rules
    previous = request.constraints.previous
    start = balanced_plan(network, rules, request.budget.seed)
    if rules.moves.most != NO_LIMIT and (needed := count_moves(network, start, previous or {})) > rules.moves.most:
        is_enough = not violations(
            request.given, Assignment.of(request.given, start), replace(request.constraints, max_moves=None)
        )
        remedy = f"to {needed}." if is_enough else f"to at least {needed}; the other limits may take more."
        raise InfeasibleError(
            f"mending the shards that have lost targets, or now break a constraint, takes {counted(needed, 'move')}. "
            f"Raise `max_moves` from {rules.moves.most:,} {remedy}"
        )
    if needs_packing(rules):
        return packed(network, rules, start, request.budget.part(_TO_PACK_AT_FIRST, _QUICK_PACKING_SECONDS)).assignment
    return start


def _obstacle(request: Request) -> str | None:
    reason = obstacle(request.network, request.features)
    if not reason and request.network is not request.given and "max_collateral" in request.features:
        return "Branch and bound cannot honour `max_collateral` with `hedge`"
    return reason


def search(request: Request, incumbent: Incumbent) -> None:
    """Try a proof where it may be cheap, and anneal for the rest of the time."""
    incumbent.worth_of_a_move = worth_of_a_move(request.rules.moves)
    start, collateral, budget = _begin(request, incumbent)
    if not incumbent.is_proven and _is_cheap_to_prove(request):
        _prove(request, incumbent, _new_prover(request), budget.part(0.5))
    if not incumbent.is_proven:
        incumbent.raise_bound()
        _anneal(request, incumbent, start, collateral, budget)
    _log_the_winner(incumbent)


def _is_cheap_to_prove(request: Request) -> bool:
    rows = request.network.access_points
    risky_groups = int((rows.group_risk > 0).sum())
    bits = len(rows) * len(request.network.targets) + _BITS_PER_GROUP * risky_groups
    return bits <= _CHEAP_PROOF_BITS and not _obstacle(request)


def search_to_prove(request: Request, incumbent: Incumbent) -> None:
    """Branch and bound. If that is not quickly done, anneal for a good plan to prune with, and go on."""
    start, collateral, budget = _begin(request, incumbent)
    if not incumbent.is_proven:
        _prove_at_length(request, incumbent, start, collateral, budget)
    _log_the_winner(incumbent)


def _prove_at_length(
    request: Request, incumbent: Incumbent, start: Assignment, collateral: float, budget: Budget
) -> None:
    if reason := _obstacle(request):
        warn(f"{reason}, so the default search is used instead.")
        incumbent.raise_bound()
        _anneal(request, incumbent, start, collateral, budget)
        return
    prover = _new_prover(request)
    _prove(request, incumbent, prover, budget.part(0.5, most_seconds=_QUICK_PROOF_SECONDS))
    if not incumbent.is_proven:
        incumbent.raise_bound()
        _anneal(request, incumbent, start, collateral, budget.part(0.5, usual_seconds(request.network)))
        _prove(request, incumbent, prover, budget)


def _begin(request: Request, incumbent: Incumbent) -> tuple[Assignment, float, Budget]:
    """A plan to start from, its loss, and the budget less the time to evaluate a result."""
    network = request.network
    budget = request.budget
    began = budget.stopwatch()
    start = _first_plan(request)
    built = budget.clock()
    evaluation = incumbent.offer(start, "the first plan")
    if evaluation:
        incumbent.first = start
        incumbent.first_collateral = loss_of(evaluation)
    evaluation = evaluation or incumbent.evaluated(start)
    reserve = _seconds_to_reserve(request, start, budget.clock() - built)
    _log.info("The first plan has collateral %.3g, and took %.2f s.", evaluation.collateral, budget.stopwatch() - began)
    size = request.rules.sizes.least.max()
    if size * len(start) <= len(network.targets):
        incumbent.offer(baselines.partition(network, size), "private targets for all")
    return start, loss_of(evaluation), replace(budget, deadline=budget.deadline - reserve)


def _seconds_to_reserve(request: Request, start: Assignment, seconds_for_start: float) -> float:
    """For evaluating the result, whose shards may be larger than those of ``start``."""
    largest_sizes = np.minimum(request.rules.sizes.most, core_size(request.network, request.rules))
    growth = max(1.0, float(largest_sizes.mean() / max(start.sizes.mean(), 1)))
    once = _EVALUATION_MARGIN * seconds_for_start
    reserve = max(once, min(once * growth**2, _MOST_RESERVED * request.budget.seconds_left()))
    is_hedged = request.network is not request.given
    return 2 * reserve if is_hedged else reserve  # A hedged result is evaluated on both networks.


def _anneal(request: Request, incumbent: Incumbent, start: Assignment, collateral: float, budget: Budget) -> None:
    require_caps_above_the_bound(request, incumbent.collateral_bound)
    if needs_packing(request.rules) and not _is_packed(request, start):
        start = incumbent.best.assignment if incumbent.best else _packed_at_length(request, start, budget)
        incumbent.offer(start, "the packed plan")
    least = budget.clock() + _LEAST_TO_SEARCH * request.seconds
    improve(request, incumbent, start, collateral, replace(budget, deadline=max(budget.deadline, least)))


def _is_packed(request: Request, assignment: Assignment) -> bool:
    rules = request.rules
    return users.is_met(rules.most_users, assignment) and overlapping_pair(assignment, rules.most_overlap) is None


def _packed_at_length(request: Request, start: Assignment, budget: Budget) -> Assignment:
    fitted = packed(request.network, request.rules, start, budget.part(_TO_PACK))
    if not fitted.is_whole:
        raise packing_failure(request, fitted, "the search", "a longer one")
    return fitted.assignment


def _new_prover(request: Request) -> Prover:
    with request.budget.clock.stopped():
        load_prover()
    return Prover(request.network, request.rules)


def _prove(request: Request, incumbent: Incumbent, prover: Prover, budget: Budget) -> None:
    prover.ceiling = incumbent.best.evaluation.collateral if incumbent.best else math.inf
    least = prover.ceiling
    began = budget.stopwatch()
    try:
        prover.run(budget)
    finally:  # Ctrl-C keeps what it has found, too.
        if (found := prover.found()) and (evaluation := incumbent.offer(found, "branch and bound")):
            least = min(least, evaluation.collateral)
        incumbent.collateral_bound = max(incumbent.collateral_bound, prover.bound)
    outcome = "finished" if prover.is_done else "stopped unfinished"
    _log.info("Branch and bound %s after %.2f s.", outcome, budget.stopwatch() - began)
    if not prover.is_done:
        return
    if incumbent.best is None:
        raise InfeasibleError(f"branch and bound ruled out every assignment. {proven_remedy(request, incumbent)}")
    # The least collateral may not have been worth its moves.
    incumbent.collateral_bound = max(incumbent.collateral_bound, least)
    incumbent.is_proven |= incumbent.best.evaluation.collateral <= least * (1 + _ROUNDING)


def _log_the_winner(incumbent: Incumbent) -> None:
    if incumbent.best:
        collateral = incumbent.best.evaluation.collateral
        _log.info("The best plan came from %s, with collateral %.3g.", incumbent.best_source, collateral)
