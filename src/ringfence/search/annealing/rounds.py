"""The default search: rounds of simulated annealing, each of which reheats the best plans of the last."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.model.arrays import Floats, sorted_distinct
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import require_support
from ringfence.search.annealing import tuning
from ringfence.search.annealing.cooling import Run
from ringfence.search.annealing.engine import Engine, Problem
from ringfence.search.annealing.few_targets import FewTargets
from ringfence.search.annealing.huge import huge_fleets
from ringfence.search.annealing.huge.huge_fleets import HugeFleets
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.annealing.tuning import Round
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import NO_SLACK, Penalties
from ringfence.threads import Workers


class _Programme(NamedTuple):
    """The rounds that suit an instance, and about how many steps the budget buys for each access point."""

    rounds: list[tuple[type[Engine], Round]]
    steps_per_row: float


class _Wave(NamedTuple):
    """Round ``number`` as it is run: one run for each deadline, after ``used`` of the budget has gone."""

    engine: type[Engine]
    schedule: Round
    number: int
    deadlines: list[float]
    used: float


class _Found(NamedTuple):
    breach: float
    cost: float
    collateral: float
    assignment: Assignment
    cap_weights: Floats | None = None


def anneal(
    problem: Problem, start: Assignment, collateral: float, budget: Budget, *, is_gentle: bool = False
) -> Assignment:
    """Improve on ``start``, whose ``collateral`` is known. On Ctrl-C, set ``budget.stop`` and return early.

    A search that ``is_gentle`` keeps the structure of ``start``.
    """
    rounds, steps_per_row = _programme_for(problem, start, collateral, budget)
    if is_gentle:
        slack = NO_SLACK if "max_collateral" in problem.features else tuning.TOUCH_UP.slack
        rounds = [(rounds[-1][0], tuning.TOUCH_UP._replace(slack=slack))]
    began = budget.clock()
    seconds = budget.seconds_left()
    used = 0.0
    found = [_Found(math.inf, math.inf, math.inf, start)]
    for number, (engine, schedule) in enumerate(rounds):
        at_once = budget.threads if budget.iterations is None else tuning.RUNS_BY_ITERATIONS
        runs = min(schedule.share * steps_per_row / tuning.STEPS_FOR_A_RUN, schedule.most_runs)
        turns = max(1, int(runs // at_once))
        if engine.SHARES_THREADS:
            at_once = 1
        elif budget.iterations is not None and engine is ManyTargets and len(start) >= tuning.HANDFUL:
            # Runs share the steps, so more are shorter.
            at_once = int(np.clip(schedule.share * steps_per_row // tuning.STEPS_FOR_A_RUN, 1, at_once))
        ends = [began + seconds * (used + schedule.share * (turn + 1) / turns) for turn in range(turns)]
        found = _run(problem, _Wave(engine, schedule, number, np.repeat(ends, at_once).tolist(), used), found, budget)
        used += schedule.share
        if budget.stop.is_set():
            break
    return found[0].assignment


def _programme_for(problem: Problem, start: Assignment, collateral: float, budget: Budget) -> _Programme:
    require_support("The search", ManyTargets.SUPPORTS, problem.features)
    rows = len(start)
    width = len(problem.network.targets)
    links = max(len(start.members), 1)

    def steps_per_row(seconds_each: float) -> float:
        by_time = budget.seconds_left() * budget.threads / (tuning.SECONDS_PER_STEP + seconds_each)
        return (budget.iterations or by_time) / rows

    if (
        width <= tuning.FEW_TARGETS
        and problem.features <= FewTargets.SUPPORTS
        and collateral > tuning.RESOLVED_COLLATERAL
    ):
        return _Programme(_many_runs(FewTargets, rows), steps_per_row(tuning.SECONDS_PER_SUBSET * 2**width))

    neighbours = links * links / rows / width
    steps = steps_per_row(tuning.SECONDS_PER_NEIGHBOUR * neighbours)
    can_estimate = width <= huge_fleets.MOST_TARGETS and problem.features <= HugeFleets.SUPPORTS
    if can_estimate and "group_compromise" in problem.features:
        can_estimate = not _is_confined(problem, start)
    if steps > tuning.STEPS_FOR_MANY_RUNS:
        return _Programme(_many_runs(ManyTargets, rows), steps)
    if neighbours < tuning.CROWDED or not can_estimate:
        return _Programme([(ManyTargets, tuning.SKETCH), (ManyTargets, tuning.LONG_RUN)], steps)
    total_risk = problem.network.access_points.compromise.sum()
    fewest = float(np.clip(tuning.STEPS_TO_POLISH_PER_RISK * total_risk, *tuning.STEPS_TO_POLISH))
    if "max_collateral" in problem.features:  # Only exact steps can make sure of every row.
        estimate, (engine, polish) = _estimate_then_polish(steps, min(fewest, steps * tuning.ESTIMATE_UNDER_CAPS))
        return _Programme([estimate, (engine, polish if steps > fewest else polish._replace(slack=NO_SLACK))], steps)
    if steps > fewest:
        return _Programme(_estimate_then_polish(steps, fewest), steps)
    return _Programme([(HugeFleets, tuning.ESTIMATED_RUN)], steps)


def _estimate_then_polish(steps_per_row: float, fewest_to_polish: float) -> list[tuple[type[Engine], Round]]:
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


def _many_runs(engine: type[Engine], rows: int) -> list[tuple[type[Engine], Round]]:
    barrier = max(1, tuning.HANDFUL / rows) ** 2
    hot_rounds = [each._replace(hot=each.hot * barrier) for each in (tuning.EXPLORE, tuning.REHEAT)]
    return [(engine, each) for each in (*hot_rounds, tuning.REFINE, tuning.FREEZE)]


def _run(problem: Problem, wave: _Wave, parents: list[_Found], budget: Budget) -> list[_Found]:
    """Start each run from one of the best of ``parents``. Returns what they found, best first."""
    count = len(wave.deadlines)
    runs = dict[int, Run]()
    steps = None if budget.iterations is None else math.ceil(budget.iterations * wave.schedule.share / count)

    def parent_of(index: int) -> _Found:
        return parents[index % min(len(parents), max(1, count // 2))]

    def started(index: int) -> Engine:
        return wave.engine(problem, parent_of(index).assignment, new_stream(budget.seed, wave.number, index))

    def work(index: int) -> _Found | None:
        if budget.is_over():
            return None
        engine = started(index) if index else first
        penalties = Penalties(problem.rules, engine.ledger, wave.schedule.slack, parent_of(index).cap_weights)
        runs[index] = Run(engine, penalties, wave.schedule, budget, steps, wave.deadlines[index])
        if not runs[index].cool():
            return None
        breach, cost, collateral = (engine.tally[each] for each in ("best_breach", "best_cost", "best_collateral"))
        return _Found(breach, cost, collateral, engine.best(), penalties.caps.learnt)

    def report() -> None:
        active = list(runs.values())
        feasible = [run.engine.tally["best_collateral"] for run in active if run.engine.tally["best_breach"] == 0]
        if parents[0].breach == 0:
            feasible.append(parents[0].collateral)
        done = wave.used + wave.schedule.share * sum(run.progress for run in active) / count
        budget.progress(done, min(feasible, default=math.inf))

    workers = Workers(work, range(count))
    try:
        first = started(0)
        first.compile()  # Here, because only the main thread hears Ctrl-C.
        workers.start(budget.threads)
        while workers.is_busy():
            report()
    except BaseException as error:
        budget.stop.set()
        if not isinstance(error, KeyboardInterrupt):
            raise
        while workers.is_busy():
            pass
    results = [found for _, found in sorted(workers.finished, key=lambda entry: entry[0]) if found]
    return sorted(results, key=lambda result: (result.breach, result.cost)) or parents
