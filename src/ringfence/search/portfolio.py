"""The default search. Annealing keeps to the kind of plan that it starts from, so each promising kind gets a trial."""

import logging
import math
from dataclasses import replace

from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.results import loss_of
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.many.growing_shards import LARGEST_CORE
from ringfence.search.budget import Budget, Purse
from ringfence.search.constraints import load
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.pools import width_by_row
from ringfence.search.constraints.rules import has_room_for, with_least_sizes
from ringfence.search.incumbent import Incumbent
from ringfence.search.leads import Lead, other_leads
from ringfence.search.phases.capped import anneal_under_caps
from ringfence.search.phases.headroom import is_headroom_futile, with_headroom
from ringfence.search.phases.packing import needs_packing
from ringfence.search.phases.repair import can_repair, repaired
from ringfence.search.request import Request
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import balanced_plan

_log = logging.getLogger(__name__)

# Parts of the budget that is left.
_TO_MEET_THE_LIMIT = 0.1
_TO_REPAIR = 0.5
_TO_EVEN_THE_LOAD = 0.1
_FOR_TRIALS = 0.3
_TO_GAMBLE = 0.5
_TO_MEND = 0.6  # When replanning, a few good moves are likelier to be worth it than a fresh start.

_WORTH_A_GAMBLE = 0.7  # Of the collateral. Clearing an overload will cost some of the lead.
_MOST_ROWS_FOR_BASELINES = 20_000  # Beyond this they take seconds, and are far behind.
_LARGEST_MESH = 200_000  # Links. A larger one is slow to evaluate.


def improve(request: Request, incumbent: Incumbent, start: Assignment, collateral: float, budget: Budget) -> None:
    """Offer the incumbent the best that the budget finds, given a first plan and its collateral."""
    purse = Purse(budget)
    problem = Problem(request.network, request.rules, request.features, budget.threads)
    lead = Lead("the first plan", problem, start, collateral)
    _offer_baselines(request, incumbent, start.sizes)
    if "history" in request.features and not is_headroom_futile(request.rules):
        lead = _leaving_headroom(lead, purse)
    if incumbent.best is None and can_repair(request.network, request.features):
        lead = _meeting_the_limit(lead, incumbent, purse)
    if request.rules.moves.counted.any():
        _offer_a_mended_plan(lead, incumbent, purse)
    elif "utilization" in request.features:
        lead = _evenly_loaded(lead, incumbent, purse)
    else:
        lead = _most_promising(lead, incumbent, purse)
    if not incumbent.is_proven:
        _finish(lead, incumbent, purse)


def _offer_baselines(request: Request, incumbent: Incumbent, sizes: Ints) -> None:
    network = request.network
    least, most, _ = request.rules.sizes
    rows = len(network.access_points)
    width = len(network.targets)
    if rows > _MOST_ROWS_FOR_BASELINES:
        return
    for size in range(least.max(), min(most.min(), least.max() + 1) + 1):
        incumbent.offer(baselines.partition(network, size), f"a partition into shards of {size}")
    if least.min() > LARGEST_CORE:  # Annealing sees so little of such shards that another random draw may beat it.
        incumbent.offer(baselines.shuffle(network, request.rules, sizes, request.budget.seed).assignment, "a shuffle")
    # A mesh has the most even load of all. With partial exposure it is slow to evaluate, and wide shards stand in.
    is_quick = (network.access_points.exposure == 1).all() or incumbent.best is None
    if (most == width_by_row(request.rules.pools)).all() and rows * width <= _LARGEST_MESH and is_quick:
        incumbent.offer(baselines.mesh(network), "the mesh")


def _fits(lead: Lead) -> bool:
    return has_room_for(lead.problem.rules, lead.start)


def _leaving_headroom(lead: Lead, purse: Purse) -> Lead:
    """With room for surges, if a plan that has it is soon found."""
    rules = with_headroom(lead.problem.rules)
    roomy = lead._replace(name="a plan with room for surges", problem=replace(lead.problem, rules=rules))
    if rules.most_overlap == NO_LIMIT:  # A fresh plan would break that limit.
        roomy = roomy._replace(start=balanced_plan(lead.problem.network, rules, purse.left.seed))
    if not _fits(roomy):
        roomy = roomy._replace(start=roomy.annealed(purse.take(_TO_MEET_THE_LIMIT)))
    return roomy if _fits(roomy) else lead


def _evenly_loaded(lead: Lead, incumbent: Incumbent, purse: Purse) -> Lead:
    """A search on collateral alone is many times faster. Under a limit on load, it gives a good plan to go on from."""
    problem = lead.problem
    most = min(problem.rules.load.most, load.load_to_aim_for(problem.network))
    rules = problem.rules._replace(load=load.rule_of(incumbent.request.given, Constraints(max_load=most)))
    features = problem.features - {"utilization"} | {"max_load"} | ({"history"} if problem.network.history else set())
    start = lead.start if needs_packing(rules) else balanced_plan(problem.network, rules, purse.left.seed)
    plain = Lead("a plan with an even load", replace(problem, rules=rules, features=features), start, lead.collateral)
    leads = [plain, *other_leads(plain, incumbent, purse.left)]
    ranked = _after_trials(leads, incumbent, purse.take(_TO_EVEN_THE_LOAD * math.sqrt(len(leads))))
    in_full = [
        each._replace(problem=replace(problem, rules=with_least_sizes(problem.rules, each.problem.rules.sizes.least)))
        for each in ranked
    ]
    return next(filter(_fits, [*in_full, lead]), in_full[0])


def _meeting_the_limit(lead: Lead, incumbent: Incumbent, purse: Purse) -> Lead:
    """By a short search, or else by integer programming."""
    near = lead.annealed(purse.take(_TO_MEET_THE_LIMIT))
    if incumbent.offer(near, lead.result_name) is None and not purse.left.is_over():
        fitting = repaired(lead.problem.network, lead.problem.rules, near, purse.left.part(_TO_REPAIR))
        name = "the repaired plan"
        if fitting is not None and incumbent.offer(fitting, name) is not None:
            return lead._replace(name=name, start=fitting)
    return lead._replace(start=near)


def _offer_a_mended_plan(lead: Lead, incumbent: Incumbent, purse: Purse) -> None:
    """Where no budget of moves keeps a search near today's plan, a cool one does."""
    if lead.problem.rules.moves.most == NO_LIMIT:
        incumbent.offer(lead.annealed(purse.take(_TO_MEND), is_gentle=True), f"gentle {lead.result_name}")


def _most_promising(first: Lead, incumbent: Incumbent, purse: Purse) -> Lead:
    others = other_leads(first, incumbent, purse.left)
    if not others:
        return first
    ranked = _after_trials([first, *others], incumbent, purse.take(_FOR_TRIALS))
    safe = next(filter(_fits, ranked), first)
    is_far_ahead_but_overloaded = ranked[0].collateral < _WORTH_A_GAMBLE * safe.collateral
    return _after_a_gamble(ranked[0], safe, incumbent, purse) if is_far_ahead_but_overloaded else safe


def _after_trials(leads: list[Lead], incumbent: Incumbent, budget: Budget) -> list[Lead]:
    """Where a short search takes each, with the least collateral first."""
    tried = []
    for done, lead in enumerate(leads):
        # Time that has been spent is gone from a budget, but iterations are not.
        sharers = len(leads) if budget.iterations else len(leads) - done
        began = budget.stopwatch()
        found = lead.annealed(budget.part(1 / sharers))
        collateral = incumbent.loss_of(found, lead.result_name)
        _log.info(
            "A trial from %s reached collateral %.3g in %.2f s.", lead.name, collateral, budget.stopwatch() - began
        )
        tried.append(lead._replace(start=found, collateral=collateral))
        if incumbent.is_proven:
            break
    return sorted(tried, key=lambda lead: lead.collateral)


def _after_a_gamble(overloaded: Lead, safe: Lead, incumbent: Incumbent, purse: Purse) -> Lead:
    """The ``overloaded`` lead if a longer search clears it and leaves it ahead, or else the ``safe`` one."""
    found = overloaded.annealed(purse.take(_TO_GAMBLE))
    evaluation = incumbent.offer(found, overloaded.result_name)
    if evaluation and loss_of(evaluation) < safe.collateral:
        return overloaded._replace(start=found, collateral=loss_of(evaluation))
    return safe


def _finish(lead: Lead, incumbent: Incumbent, purse: Purse) -> None:
    _log.info("The rest of the search starts from %s.", lead.name)
    if len(lead.problem.rules.cap_scale):
        anneal_under_caps(lead, incumbent, purse)
    else:
        incumbent.offer(lead.annealed(purse.left), lead.result_name)
