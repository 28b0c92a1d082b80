"""The default search. Annealing keeps to the kind of plan that it starts from, so each promising kind gets a trial."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.exact import evaluate_exactly, seconds_to_evaluate_random
from ringfence.model.assignment import Assignment
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.many.growing_shards import LARGEST_CORE, core_size
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Budget
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.pools import width_by_row
from ringfence.search.constraints.rules import has_room_for, with_least_sizes
from ringfence.search.incumbent import Incumbent
from ringfence.search.phases.capped import anneal_under_caps
from ringfence.search.phases.headroom import with_headroom
from ringfence.search.phases.repair import can_repair, repaired
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.starts.cell_plans import cell_plan
from ringfence.search.starts.first_plan import allowed_sizes, balanced_plan
from ringfence.search.starts.group_plans import confined_plans
from ringfence.search.starts.wide_shards import WIDEST, best_random_sizes

# Parts of the budget that is left.
_TO_MEET_THE_LIMIT = 0.1
_TO_REPAIR = 0.5
_FOR_TRIALS = 0.3
_TO_GAMBLE = 0.5
_TO_MEND = 0.6  # When replanning, a few good moves are likelier to be worth it than a fresh start.
_TO_EVALUATE_WIDE = 0.1  # A summary evaluates such shards several times more.

_WORTH_A_GAMBLE = 0.7  # Of the collateral. Clearing an overload will cost some of the lead.
_PROMISING_CELLS = 0.4  # Of a random plan's collateral. Annealing alone gets about that far.
_SECONDS_PER_WIDE_ITERATION = 2e-4  # Wide shards make every step slow, so a budget of steps buys much time.
# Beyond these they take seconds, and are far behind.
_MOST_ROWS_FOR_BASELINES = 20_000
_LARGEST_MESH = 200_000


class _Lead(NamedTuple):
    problem: Problem
    start: Assignment
    collateral: float


def improve(request: Request, incumbent: Incumbent, start: Assignment, collateral: float, budget: Budget) -> None:
    """Offer the incumbent the best that the budget finds, given a first plan and its collateral."""
    _offer_baselines(request, incumbent)
    lead = _Lead(Problem(request.network, request.rules, request.features, budget.threads), start, collateral)
    if "history" in request.features:
        lead, budget = _leaving_headroom(lead, budget)
    if incumbent.best is None and can_repair(request.network, request.features):
        lead, budget = _meeting_the_limit(lead, incumbent, budget)

    if request.rules.moves.counted.any():
        if request.rules.moves.most == NO_LIMIT:
            incumbent.offer(anneal(*lead, budget.part(_TO_MEND), is_gentle=True))
            budget = budget.rest(_TO_MEND)
    elif others := _other_leads(lead, incumbent, budget):
        ranked = _after_trials([lead, *others], incumbent, budget)
        budget = budget.rest(_FOR_TRIALS)
        lead = next((each for each in ranked if has_room_for(each.problem.rules, each.start)), lead)
        if ranked[0].collateral < _WORTH_A_GAMBLE * lead.collateral:  # It is far ahead, but still overloaded.
            found = anneal(*ranked[0], budget.part(_TO_GAMBLE))
            budget = budget.rest(_TO_GAMBLE)
            if (evaluation := incumbent.offer(found)) and evaluation.collateral < lead.collateral:
                lead = _Lead(ranked[0].problem, found, evaluation.collateral)
    if incumbent.is_proven:
        return
    if len(request.rules.cap_scale):
        anneal_under_caps(*lead, incumbent, budget)
    else:
        incumbent.offer(anneal(*lead, budget))


def _offered(assignment: Assignment, incumbent: Incumbent) -> float:
    """Its collateral, whether or not it meets the constraints."""
    request = incumbent.request
    return (
        incumbent.offer(assignment) or evaluate_exactly(request.network, assignment, request.budget.threads)
    ).collateral


def _offer_baselines(request: Request, incumbent: Incumbent) -> None:
    network = request.network
    (least, most, _) = request.rules.sizes
    rows = len(network.access_points)
    width = len(network.targets)
    if rows > _MOST_ROWS_FOR_BASELINES:
        return
    for size in range(least.max(), min(most.min(), least.max() + 1) + 1):
        incumbent.offer(baselines.partition(network, size))
    # A mesh has the most even load of all. With partial exposure it is slow to evaluate, and wide shards stand in.
    is_quick = (network.access_points.exposure == 1).all() or incumbent.best is None
    if (most == width_by_row(request.rules.pools)).all() and rows * width <= _LARGEST_MESH and is_quick:
        incumbent.offer(baselines.mesh(network))


def _leaving_headroom(lead: _Lead, budget: Budget) -> tuple[_Lead, Budget]:
    """With room for surges, if a plan that has it is soon found."""
    roomy = replace(lead.problem, rules=with_headroom(lead.problem.rules))
    is_packed = roomy.rules.most_overlap != NO_LIMIT
    start = lead.start if is_packed else balanced_plan(roomy.network, roomy.rules, budget.seed)
    if not has_room_for(roomy.rules, start):
        start = anneal(roomy, start, lead.collateral, budget.part(_TO_MEET_THE_LIMIT))
        budget = budget.rest(_TO_MEET_THE_LIMIT)
    return (_Lead(roomy, start, lead.collateral) if has_room_for(roomy.rules, start) else lead), budget


def _meeting_the_limit(lead: _Lead, incumbent: Incumbent, budget: Budget) -> tuple[_Lead, Budget]:
    start = anneal(*lead, budget.part(_TO_MEET_THE_LIMIT))
    budget = budget.rest(_TO_MEET_THE_LIMIT)
    if incumbent.offer(start) is None and not budget.is_over():
        fitting = repaired(lead.problem.network, lead.problem.rules, start, budget.part(_TO_REPAIR))
        if fitting is not None and incumbent.offer(fitting) is not None:
            start = fitting
    return lead._replace(start=start), budget


def _other_leads(lead: _Lead, incumbent: Incumbent, budget: Budget) -> list[_Lead]:
    if lead.problem.rules.most_overlap != NO_LIMIT:
        return []  # They would all break that limit, and annealing cannot mend it.
    by_rule = _wide_leads if rule_of(lead.problem.network).is_plain else _cell_leads
    return _group_leads(lead, incumbent, budget) + by_rule(lead, incumbent, budget)


def _cell_leads(lead: _Lead, incumbent: Incumbent, budget: Budget) -> list[_Lead]:
    if len(lead.start) > _MOST_ROWS_FOR_BASELINES:
        return []
    cells = cell_plan(lead.problem.network, lead.problem.rules, lead.start.sizes, budget.seed)
    collateral = _offered(cells, incumbent)
    return [_Lead(lead.problem, cells, collateral)] if collateral < _PROMISING_CELLS * lead.collateral else []


def _group_leads(lead: _Lead, incumbent: Incumbent, budget: Budget) -> list[_Lead]:
    network = lead.problem.network
    rules = lead.problem.rules
    plans = confined_plans(network, rules, lead.start.sizes, budget.seed)
    return [_Lead(lead.problem, each, _offered(each, incumbent)) for each in plans]


def _wide_leads(lead: _Lead, incumbent: Incumbent, budget: Budget) -> list[_Lead]:
    """Where random shards do best wider than the engines look, offer those, and have annealing look further."""
    network = lead.problem.network
    rules = lead.problem.rules
    (least, most, _) = rules.sizes
    core = core_size(network, rules)
    if not (most > np.maximum(least, core)).any():
        return []
    seconds = _TO_EVALUATE_WIDE * (
        budget.iterations * _SECONDS_PER_WIDE_ITERATION if budget.iterations else budget.seconds_left()
    )
    widest = core
    while widest < min(most.max(), WIDEST) and seconds_to_evaluate_random(network, widest + 1) < seconds:
        widest += 1
    if widest == core:
        return []
    sizes = best_random_sizes(network, rules.sizes, widest)
    if network.access_points.share @ (sizes > core) < 1 / 2:
        return []
    incumbent.offer(balanced_plan(network, rules, budget.seed, allowed_sizes(rules, sizes)))
    wider = with_least_sizes(rules, np.maximum(least, np.minimum(sizes, LARGEST_CORE)))
    if (network.access_points.exposure < 1).any() or core_size(network, wider) <= core:
        return []  # With partial exposure, each further target triples the cost of a step.
    if (allowed_sizes(wider, sizes) < wider.sizes.least).any():
        return []
    start = balanced_plan(network, wider, budget.seed)
    return [_Lead(replace(lead.problem, rules=wider), start, _offered(start, incumbent))]


def _after_trials(leads: list[_Lead], incumbent: Incumbent, budget: Budget) -> list[_Lead]:
    """Where a short search takes each, with the least collateral first."""
    tried = []
    trials = budget.part(_FOR_TRIALS)
    for done, lead in enumerate(leads):
        found = anneal(*lead, trials.part(1 / len(leads) if budget.iterations else 1 / (len(leads) - done)))
        tried.append(_Lead(lead.problem, found, _offered(found, incumbent)))
    return sorted(tried, key=lambda lead: lead.collateral)
