"""The kinds of plan, other than a balanced one, from which annealing may get further."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.exact import seconds_to_evaluate_random
from ringfence.model.assignment import Assignment
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.many.growing_shards import LARGEST_CORE, core_size
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Budget
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import with_least_sizes
from ringfence.search.incumbent import Incumbent
from ringfence.search.starts.cell_plans import cell_plan
from ringfence.search.starts.first_plan import allowed_sizes, balanced_plan
from ringfence.search.starts.group_plans import confined_plans
from ringfence.search.starts.wide_shards import WIDEST, best_random_sizes, best_uniform_sizes

_PROMISING = 0.4  # Of a random plan's collateral. Annealing alone gets about that far.
_MOST_ROWS_FOR_LEADS = 20_000  # Beyond this they take seconds, and are far behind.
_TO_EVALUATE_WIDE = 0.1  # Of the budget that is left. A summary evaluates such shards several times more.
_SECONDS_PER_WIDE_ITERATION = 2e-4  # Wide shards make every step slow, so a budget of steps buys much time.


class Lead(NamedTuple):
    """A plan to anneal from. Its ``name`` is for the log."""

    name: str
    problem: Problem
    start: Assignment
    collateral: float

    def annealed(self, budget: Budget, *, is_gentle: bool = False) -> Assignment:
        return anneal(self.problem, self.start, self.collateral, budget, is_gentle=is_gentle)

    @property
    def result_name(self) -> str:
        return f"annealing from {self.name}"


def other_leads(first: Lead, incumbent: Incumbent, budget: Budget) -> list[Lead]:
    if first.problem.rules.most_overlap != NO_LIMIT:
        return []  # They would all break that limit, and annealing cannot mend it.
    by_rule = _wide_leads if rule_of(first.problem.network).is_plain else _cell_leads
    return (
        _group_leads(first, incumbent, budget)
        + _uniform_leads(first, incumbent, budget)
        + by_rule(first, incumbent, budget)
    )


def _offered(name: str, problem: Problem, start: Assignment, incumbent: Incumbent) -> Lead:
    return Lead(name, problem, start, incumbent.loss_of(start, name))


def _group_leads(first: Lead, incumbent: Incumbent, budget: Budget) -> list[Lead]:
    problem = first.problem
    plans = confined_plans(problem.network, problem.rules, first.start.sizes, budget.seed)
    return [
        _offered(f"plan {number} with each group on a few targets", problem, start, incumbent)
        for number, start in enumerate(plans, 1)
    ]


def _uniform_leads(first: Lead, incumbent: Incumbent, budget: Budget) -> list[Lead]:
    """The one size that suits random shards best. Annealing soon finds it by itself, unless it is far better."""
    network = first.problem.network
    rules = first.problem.rules
    if (rules.sizes.least == rules.sizes.most).all() or not rule_of(network).is_plain:
        return []
    sizes = allowed_sizes(rules, best_uniform_sizes(network, rules.sizes, core_size(network, rules)))
    if np.array_equal(sizes, first.start.sizes) or len(sizes) > _MOST_ROWS_FOR_LEADS:
        return []
    start = balanced_plan(network, rules, budget.seed, sizes)
    uniform = _offered("the best uniform size", first.problem, start, incumbent)
    return [uniform] if uniform.collateral < _PROMISING * first.collateral else []


def _cell_leads(first: Lead, incumbent: Incumbent, budget: Budget) -> list[Lead]:
    if len(first.start) > _MOST_ROWS_FOR_LEADS:
        return []
    start = cell_plan(first.problem.network, first.problem.rules, first.start.sizes, budget.seed)
    cells = _offered("a plan of cells", first.problem, start, incumbent)
    return [cells] if cells.collateral < _PROMISING * first.collateral else []


def _wide_leads(first: Lead, incumbent: Incumbent, budget: Budget) -> list[Lead]:
    """Where random shards do best wider than the engines look, offer those, and have annealing look further."""
    network = first.problem.network
    rules = first.problem.rules
    core = core_size(network, rules)
    widest = _widest_affordable(first.problem, core, budget)
    if widest == core:
        return []
    sizes = best_random_sizes(network, rules.sizes, widest)
    traffic_on_wide_shards = network.access_points.share @ (sizes > core)
    if traffic_on_wide_shards < 1 / 2:
        return []
    incumbent.offer(balanced_plan(network, rules, budget.seed, allowed_sizes(rules, sizes)), "wide random shards")
    if (network.access_points.exposure < 1).any():
        return []  # Each further target would triple the cost of a step.
    wider = with_least_sizes(rules, np.maximum(rules.sizes.least, np.minimum(sizes, LARGEST_CORE)))
    if core_size(network, wider) <= core or (allowed_sizes(wider, sizes) < wider.sizes.least).any():
        return []
    start = balanced_plan(network, wider, budget.seed)
    return [_offered("a plan with wide shards", replace(first.problem, rules=wider), start, incumbent)]


def _widest_affordable(problem: Problem, core: int, budget: Budget) -> int:
    """The largest size, from ``core`` up, that shards may grow to and that there is time to evaluate."""
    least, most, _ = problem.rules.sizes
    if not (most > np.maximum(least, core)).any():
        return core
    seconds_left = budget.iterations * _SECONDS_PER_WIDE_ITERATION if budget.iterations else budget.seconds_left()
    seconds = _TO_EVALUATE_WIDE * seconds_left
    widest = core
    while widest < min(most.max(), WIDEST) and seconds_to_evaluate_random(problem.network, widest + 1) < seconds:
        widest += 1
    return widest
