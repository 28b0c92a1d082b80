"""Chooses the engines, and the rounds that they run, to suit an instance and a budget."""

from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import sorted_distinct
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import Features, require_support
from ringfence.search.annealing import tuning
from ringfence.search.annealing.engine import Engine, Problem
from ringfence.search.annealing.few_targets import FewTargets
from ringfence.search.annealing.full.full_targets import FullTargets
from ringfence.search.annealing.huge import huge_fleets
from ringfence.search.annealing.huge.huge_fleets import HugeFleets
from ringfence.search.annealing.many.growing_shards import LARGEST_CORE
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.annealing.tuning import Round
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import NO_SLACK

Rounds = list[tuple[type[Engine], Round]]


class Programme(NamedTuple):
    """The rounds that suit an instance, and about how many steps the budget buys for each access point."""

    rounds: Rounds
    steps_per_row: float


def programme_for(problem: Problem, start: Assignment, collateral: float, budget: Budget) -> Programme:
    require_support("The search", FullTargets.SUPPORTS, problem.features)
    rows = len(start)
    if "utilization" in problem.features:
        steps_per_row = _steps_in(budget, tuning.SECONDS_TO_PRICE_OVERLOAD) / rows
        has_many = rows < tuning.HANDFUL or steps_per_row > tuning.STEPS_FOR_MANY_RUNS
        return Programme(_many_runs(FullTargets, rows) if has_many else [(FullTargets, tuning.FILLING)], steps_per_row)
    width = len(problem.network.targets)
    if usual_engine(width, problem.features) is FewTargets and collateral > tuning.RESOLVED_COLLATERAL:
        return Programme(_many_runs(FewTargets, rows), _steps_in(budget, tuning.SECONDS_PER_SUBSET * 2**width) / rows)

    links = max(len(start.members), 1)
    neighbours = links * links / rows / width
    entries = 2 ** min(links / rows, LARGEST_CORE) * (tuning.IF_PARTIAL if "exposure" in problem.features else 1)
    per_neighbour = tuning.SECONDS_PER_NEIGHBOUR + tuning.SECONDS_PER_ENTRY * entries
    steps_per_row = _steps_in(budget, per_neighbour * neighbours) / rows
    if steps_per_row > tuning.STEPS_FOR_MANY_RUNS:
        rounds = _many_runs(ManyTargets, rows)
    elif neighbours >= tuning.CROWDED and _can_estimate(problem, start):
        rounds = _estimated_rounds(problem, steps_per_row)
    else:
        rounds = [(ManyTargets, tuning.SKETCH), (ManyTargets, tuning.LONG_RUN)]
    return Programme(rounds, steps_per_row)


def usual_engine(width: int, features: Features) -> type[Engine]:
    """The one that a search ends on, as far as can be told before it begins."""
    if "utilization" in features:
        return FullTargets
    return FewTargets if width <= tuning.FEW_TARGETS and features <= FewTargets.SUPPORTS else ManyTargets


def made_gentle(programme: Programme, problem: Problem) -> Programme:
    """One cool round, on the engine that would have run last."""
    engine, _ = programme.rounds[-1]
    slack = NO_SLACK if "max_collateral" in problem.features else tuning.TOUCH_UP.slack
    return programme._replace(rounds=[(engine, tuning.TOUCH_UP._replace(slack=slack))])


def _steps_in(budget: Budget, extra_seconds_each: float) -> float:
    seconds = max(budget.seconds_left(), 0) * budget.runs_at_once
    return budget.iterations or seconds / (tuning.SECONDS_PER_STEP + extra_seconds_each)


def _can_estimate(problem: Problem, start: Assignment) -> bool:
    if len(problem.network.targets) > huge_fleets.MOST_TARGETS or problem.features - HugeFleets.SUPPORTS:
        return False
    return "group_compromise" not in problem.features or not _is_confined(problem, start)


def _estimated_rounds(problem: Problem, steps_per_row: float) -> Rounds:
    total_risk = problem.network.access_points.compromise.sum()
    fewest_to_polish = float(np.clip(tuning.STEPS_TO_POLISH_PER_RISK * total_risk, *tuning.STEPS_TO_POLISH))
    has_time_to_polish = steps_per_row > fewest_to_polish
    if problem.features & {"max_collateral", "max_users"}:  # Only exact steps can make sure of every row and target.
        to_estimate = min(fewest_to_polish, steps_per_row * tuning.ESTIMATE_UNDER_CAPS)
        estimate, (engine, polish) = _estimate_then_polish(steps_per_row, to_estimate)
        return [estimate, (engine, polish if has_time_to_polish else polish._replace(slack=NO_SLACK))]
    if has_time_to_polish:
        return _estimate_then_polish(steps_per_row, fewest_to_polish)
    return [(HugeFleets, tuning.ESTIMATED_RUN)]


def _estimate_then_polish(steps_per_row: float, fewest_to_polish: float) -> Rounds:
    """The estimate keeps the time that it would have had alone, and the polish gets what is left."""
    share = min(max(fewest_to_polish / steps_per_row, tuning.ESTIMATE.share), tuning.MOST_FOR_THE_ESTIMATE)
    hot = tuning.POLISH.hot * (steps_per_row / tuning.STEPS_FOR_A_RUN) ** tuning.POLISH_HEAT_GROWTH
    polish = tuning.POLISH._replace(share=1 - share, hot=max(hot, 2 * tuning.POLISH.cold))
    return [(HugeFleets, tuning.ESTIMATE._replace(share=share)), (ManyTargets, polish)]


def _is_confined(problem: Problem, start: Assignment) -> bool:
    """Whether groups keep to fewer targets than chance would give them. The estimate is blind to that."""
    rows = problem.network.access_points
    width = len(problem.network.targets)
    group = np.where(rows.group_compromise > 0, rows.group_index, -1).astype(np.int64)[start.owners]
    reached = len(sorted_distinct((group * width + start.members)[group >= 0]))
    by_chance = width * (1 - (1 - 1 / width) ** np.bincount(group[group >= 0])).sum()
    return bool(reached < tuning.CONFINED * by_chance)


def _many_runs(engine: type[Engine], rows: int) -> Rounds:
    barrier = max(1, tuning.HANDFUL / rows) ** 2
    hot_rounds = [each._replace(hot=each.hot * barrier) for each in (tuning.EXPLORE, tuning.REHEAT)]
    return [(engine, each) for each in (*hot_rounds, tuning.REFINE, tuning.FREEZE)]
