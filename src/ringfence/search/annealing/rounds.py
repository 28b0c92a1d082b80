"""The default search: rounds of simulated annealing, each of which reheats the best plans of the last."""

import logging
import math
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.chance import new_stream
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Assignment
from ringfence.search.annealing import tuning
from ringfence.search.annealing.cooling import Run
from ringfence.search.annealing.engine import Engine, Problem
from ringfence.search.annealing.many.many_targets import ManyTargets
from ringfence.search.annealing.programme import made_gentle, programme_for
from ringfence.search.annealing.tuning import Round
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Penalties
from ringfence.threads import Workers

_log = logging.getLogger(__name__)

_PERFECT = -math.inf  # The cost of a plan that has been shown to lose nothing.
_ROUNDING = 1e-11  # Of the total risk. A running figure below this may really be zero.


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
    programme = programme_for(problem, start, collateral, budget)
    if is_gentle:
        programme = made_gentle(programme, problem)
    watched_from = budget.stopwatch()
    began = budget.clock()
    seconds = budget.seconds_left()
    used = 0.0
    found = [_Found(math.inf, math.inf, math.inf, start)]
    for number, (engine, schedule) in enumerate(programme.rounds):
        turns, at_once = _count_runs(engine, schedule, programme.steps_per_row, len(start), budget)
        ends = [began + seconds * (used + schedule.share * (turn + 1) / turns) for turn in range(turns)]
        if budget.is_by_work:  # Each run has a clock of its own.
            ends = [seconds * schedule.share / turns] * turns
        wave = _Wave(engine, schedule, number, np.repeat(ends, at_once).tolist(), used)
        found = _Runs(problem, wave, found, budget).results()
        budget.clock.spend(seconds * schedule.share)
        _log_round(wave, found[0], budget.stopwatch() - watched_from)
        used += schedule.share
        if budget.stop.is_set() or found[0].cost == _PERFECT:
            break
    engines = " and then ".join(dict.fromkeys(engine.NAME for engine, _ in programme.rounds))
    _log.info("Annealing took %.2f s, on the engine for %s.", budget.stopwatch() - watched_from, engines)
    return found[0].assignment


def _count_runs(
    engine: type[Engine], schedule: Round, steps_per_row: float, rows: int, budget: Budget
) -> tuple[int, int]:
    """How many turns a round has, and how many runs go at once in each."""
    at_once = budget.runs_at_once
    full_runs = schedule.share * steps_per_row / tuning.STEPS_FOR_A_RUN
    turns = max(1, int(min(full_runs, schedule.most_runs) // at_once))
    if engine.SHARES_THREADS:
        return turns, 1
    if (budget.iterations or budget.is_by_work) and issubclass(engine, ManyTargets) and rows >= tuning.HANDFUL:
        # While runs are short, the best of several is no better than one.
        return turns, int(np.clip(schedule.share * steps_per_row // tuning.STEPS_FOR_A_RUN, 1, at_once))
    return turns, at_once


def _log_round(wave: _Wave, best: _Found, seconds: float) -> None:
    _log.debug(
        "Round %d, on the engine for %s, ended at %.2f s. Its best run of %d has collateral about %.3g%s.",
        wave.number + 1,
        wave.engine.NAME,
        seconds,
        len(wave.deadlines),
        best.collateral,
        ", and breaks a limit" if best.breach else "",
    )


class _Runs:
    """The runs of one wave. Each starts from one of the best of ``parents``."""

    def __init__(self, problem: Problem, wave: _Wave, parents: list[_Found], budget: Budget) -> None:
        self._problem = problem
        self._wave = wave
        self._count = len(wave.deadlines)
        self._parents = parents
        self._budget = budget
        self._begun = dict[int, Run]()
        self._perfect = [
            self._count
        ]  # The runs that found a perfect plan. The first of them makes later ones needless.
        self._suspected = dict[int, float]()

    def results(self) -> list[_Found]:
        """Run them all. Returns what they found, best first."""
        workers = Workers(lambda index: self._run(index, first), range(self._count))
        try:
            first = self._new_engine(0)
            first.compile()  # Here, because only the main thread hears Ctrl-C.
            workers.start(self._budget.threads)
            while workers.is_busy():
                self._report()
        except BaseException as error:
            self._budget.stop.set()
            if not isinstance(error, KeyboardInterrupt):
                raise
            while workers.is_busy():
                pass
        results = [found for _, found in sorted(workers.finished, key=lambda entry: entry[0]) if found]
        return sorted(results, key=lambda result: (result.breach, result.cost)) or self._parents

    def _parent_of(self, index: int) -> _Found:
        breeders = min(len(self._parents), max(1, self._count // 2))
        return self._parents[index % breeders]

    def _new_engine(self, index: int) -> Engine:
        stream = new_stream(self._budget.seed, self._wave.number, index)
        return self._wave.engine(self._problem, self._parent_of(index).assignment, stream)

    def _run(self, index: int, first: Engine) -> _Found | None:
        budget = self._budget
        schedule = self._wave.schedule
        if budget.is_over() or index > min(self._perfect):
            return None
        engine = self._new_engine(index) if index else first
        learnt = self._parent_of(index).cap_weights
        penalties = Penalties(self._problem.rules, engine.ledger, schedule.slack, learnt, schedule.is_a_draft)
        steps = None if budget.iterations is None else math.ceil(budget.iterations * schedule.share / self._count)
        run = Run(engine, penalties, schedule, budget, steps, self._wave.deadlines[index])
        self._begun[index] = run
        if not run.cool(lambda: index > min(self._perfect) or self._is_perfect(index, engine)):
            return None
        if index in self._perfect:
            return _Found(0.0, _PERFECT, 0.0, engine.best())
        if schedule.is_a_draft and not budget.stop.is_set():
            collateral = engine.tally["collateral"]
            return _Found(math.inf, collateral, collateral, engine.current(), penalties.caps.learnt)
        breach, cost, collateral = (engine.tally[each] for each in ("best_breach", "best_cost", "best_collateral"))
        return _Found(breach, cost, collateral, engine.best(), penalties.caps.learnt)

    def _is_perfect(self, index: int, engine: Engine) -> bool:
        """Each time that the best plan's running figure has halved, and may be zero, it is evaluated."""
        network = self._problem.network
        collateral = max(engine.tally["best_collateral"], 0.0)
        if index not in self._suspected:
            self._suspected[index] = _ROUNDING * network.access_points.compromise.sum()
        if engine.tally["best_breach"] or collateral >= self._suspected[index] or network.utilization is not None:
            return False
        self._suspected[index] = collateral / 2
        evaluation = evaluate_exactly(network, engine.best(), 1)
        if evaluation.exact and evaluation.collateral == 0:
            self._perfect.append(index)
        return index in self._perfect

    def _report(self) -> None:
        runs = list(self._begun.values())
        feasible = [run.engine.tally["best_collateral"] for run in runs if run.engine.tally["best_breach"] == 0]
        if self._parents[0].breach == 0:
            feasible.append(self._parents[0].collateral)
        done = self._wave.used + self._wave.schedule.share * sum(run.progress for run in runs) / self._count
        self._budget.progress(done, min(feasible, default=math.inf))
