"""The default search: rounds of simulated annealing, each of which reheats the best plans of the last."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.chance import Stream, new_stream
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search import subset_sums
from ringfence.search.annealing import huge_fleets
from ringfence.search.annealing.cooling import Run, Schedule
from ringfence.search.annealing.engine import Chain
from ringfence.search.annealing.few_targets import FewTargetsChain
from ringfence.search.annealing.huge_fleets import HugeFleetChain
from ringfence.search.annealing.many_targets import ManyTargetsChain
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Rules
from ringfence.threads import Workers

_FEW_TARGETS = 12
_RESOLVED_COLLATERAL = 1e-9  # Subset sums cancel to about 1e-15, which hides the differences below this.
_STEPS_PER_ROW = 400  # A run this long finds a good structure; more time is better spent on more runs.
_RUNS_BY_ITERATIONS = 4  # Fixed, so that the plan does not depend on the machine.


class Round(NamedTuple):
    engine: Callable[[Network, Rules, Stream], Chain]
    share: float
    schedule: Schedule
    most_runs: int


class _Found(NamedTuple):
    overload: float
    collateral: float
    assignment: Assignment


def anneal(network: Network, rules: Rules, start: Assignment, collateral: float, budget: Budget) -> Assignment:
    """Improve on ``start``, whose ``collateral`` is known. On Ctrl-C, set ``budget.stop`` and return early."""
    rounds, steps_per_row = _rounds_for(network, start, collateral, budget)
    began, seconds, used = budget.clock(), budget.seconds_left(), 0.0
    found = [_Found(math.inf, math.inf, start)]
    for number, current in enumerate(rounds):
        at_once = budget.threads if budget.iterations is None else _RUNS_BY_ITERATIONS
        waves = max(1, int(min(current.share * steps_per_row / _STEPS_PER_ROW, current.most_runs) // at_once))
        deadlines = [began + seconds * (used + current.share * (wave + 1) / waves) for wave in range(waves)]
        found = _run_round(network, rules, current, number, found, np.repeat(deadlines, at_once).tolist(), used, budget)
        used += current.share
        if budget.stop.is_set():
            break
    return found[0].assignment


def _rounds_for(network: Network, start: Assignment, collateral: float, budget: Budget) -> tuple[list[Round], float]:
    """The rounds that suit this instance, and about how many steps the budget buys for each access point."""
    rows, width, links = len(start), len(network.targets), max(len(start.members), 1)
    has_few_targets = width <= _FEW_TARGETS and subset_sums.is_covered(network) and collateral > _RESOLVED_COLLATERAL
    neighbours = links * links / rows / width
    step_seconds = 2e-6 + (6e-9 * 2**width if has_few_targets else 3e-8 * neighbours)
    steps_per_row = (budget.iterations or budget.seconds_left() * budget.threads / step_seconds) / rows

    engine = FewTargetsChain if has_few_targets else ManyTargetsChain
    if has_few_targets or steps_per_row > 10 * _STEPS_PER_ROW:
        # Among a handful of rows, one shard's change can multiply the collateral, so barriers are far higher.
        hot = 0.55 * max(1, 30 / rows) ** 2
        return [
            Round(engine, 0.35, Schedule(hot, 0.005, 0.1), 256),
            Round(engine, 0.3, Schedule(hot / 4, 0.003, 0.1), 8),
            Round(engine, 0.2, Schedule(0.06, 0.002, 0.1), 4),
            Round(engine, 0.15, Schedule(0.015, 0.0002, 0.02), 1),
        ], steps_per_row
    if steps_per_row > _STEPS_PER_ROW or neighbours < 300 or width > huge_fleets.MOST_TARGETS:
        return [
            Round(engine, 0.05, Schedule(0.3, 0.01, 0.1), 1),  # So that an early Ctrl-C has a good plan to keep.
            Round(engine, 0.95, Schedule(0.5, 0.005, 0.1), 1),
        ], steps_per_row
    if steps_per_row > 20:
        return [
            Round(HugeFleetChain, 0.4, Schedule(1, 0.01, 0.1), 1),
            Round(engine, 0.6, Schedule(0.04, 0.003, 0.03), 1),
        ], steps_per_row
    return [
        Round(HugeFleetChain, 0.1, Schedule(0.3, 0.03, 0.1), 1),
        Round(HugeFleetChain, 0.9, Schedule(0.3, 0.005, 0.1), 1),
    ], steps_per_row


def _run_round(
    network: Network,
    rules: Rules,
    current: Round,
    number: int,
    parents: list[_Found],
    deadlines: list[float],
    used: float,
    budget: Budget,
) -> list[_Found]:
    """One run for each deadline, from the best of ``parents``. Returns what they found, best first."""
    count, runs = len(deadlines), dict[int, Run]()
    steps = None if budget.iterations is None else math.ceil(budget.iterations * current.share / count)

    def started(index: int) -> Chain:
        chain = current.engine(network, rules, new_stream(budget.seed, number, index))
        chain.start_from(parents[index % min(len(parents), max(1, count // 2))].assignment)
        return chain

    def work(index: int) -> _Found | None:
        if budget.is_over():
            return None
        chain = started(index) if index else first
        runs[index] = Run(chain, rules, current.schedule, budget, steps, deadlines[index])
        if not runs[index].cool():
            return None
        return _Found(chain.tally["best_overload"], chain.tally["best_collateral"], chain.best())

    def report() -> None:
        active = list(runs.values())
        feasible = [run.chain.tally["best_collateral"] for run in active if run.chain.tally["best_overload"] == 0]
        feasible += [parent.collateral for parent in parents[:1] if parent.overload == 0]
        budget.progress(
            used + current.share * sum(run.progress for run in active) / count,
            min(feasible, default=math.inf),
        )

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
    return sorted(results, key=lambda result: result[:2]) or parents
