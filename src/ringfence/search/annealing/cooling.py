"""One annealing run: the temperature falls, while the constraints' penalties find their own level."""

import math
from collections.abc import Callable

from ringfence.search.annealing import tuning, work
from ringfence.search.annealing.engine import Engine
from ringfence.search.annealing.tuning import Round
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Penalties, overload_penalty

_LEAST_COLLATERAL = 1e-60  # Temperatures and penalties are in proportion to the collateral, and may not be zero.
_INSTANT = 1e-6  # Seconds. A clock may not tick at all during a short call.


class Run:
    """Cools an engine for ``steps``, or else until the clock reads ``deadline``. It may count the engine's work."""

    def __init__(
        self, engine: Engine, penalties: Penalties, schedule: Round, budget: Budget, steps: int | None, deadline: float
    ) -> None:
        self.engine = engine
        self.progress = 0.0
        self._schedule = schedule
        self._budget = budget
        self._clock: Callable[[], float] = (lambda: engine.tally["work"]) if budget.is_by_work else budget.clock
        self._steps = steps
        self._deadline = deadline
        self._rows = penalties.rows
        self._penalties = penalties
        self._slice = 1
        self._lowest = math.inf
        self._retuned_at = 0

    def cool(self, is_done: Callable[[], bool]) -> bool:
        """Run to the end, until stopped, or until it ``is_done``. False means that the engine was never ready."""
        if not self._prepare():
            return False
        budget = self._budget
        self.engine.resync()
        self._slice = 1
        started = self._clock()
        last = 0.0
        while self.progress < 1 and not budget.stop.is_set() and not is_done():
            before = self._clock()
            self._retune(min(tuning.STAGES * (self.progress - last), tuning.MOST_STAGES_AT_ONCE))
            self.engine.resync()
            last = self.progress
            if self._steps is None:
                self._advance_by_time(started, overhead=self._clock() - before)
            else:
                self._advance_by_steps(self._steps)
        self.engine.resync()
        return True

    def _prepare(self) -> bool:
        while not self._budget.is_over():
            if self._timed(self.engine.prepare, self._slice):
                return True
        return False

    def _advance_by_steps(self, steps: int) -> None:
        stages = min(max(tuning.STAGES_PER_SWEEP * steps // self._rows, tuning.FEWEST_STAGES), tuning.STAGES)
        strides = math.ceil(steps / self.engine.stride)
        stages = min(stages, strides)
        stage = round(self.progress * stages)
        left = strides * (stage + 1) // stages - strides * stage // stages
        while left and not self._budget.stop.is_set():
            count = min(left, self._slice)
            self._timed(self.engine.advance, count)
            left -= count
        self.progress = (stage + 1) / stages

    def _advance_by_time(self, started: float, overhead: float) -> None:
        clock = self._clock
        duration = max(self._deadline - overhead - started, _INSTANT)
        stage = max(duration / tuning.STAGES, min(tuning.WORK_PER_RECOUNT * overhead, duration / tuning.FEWEST_STAGES))
        until = min(clock() + stage, started + duration)
        next_stage = self._share_of_sweeps() + 1 / tuning.STAGES
        while clock() < until and self._share_of_sweeps() < next_stage and not self._budget.stop.is_set():
            self._timed(self.engine.advance, self._slice, min(stage / 2, tuning.SLICE_SECONDS))
        self.progress = min(max((clock() - started) / duration, self._share_of_sweeps()), 1.0)

    def _share_of_sweeps(self) -> float:
        return float(self.engine.tally["steps"] * self.engine.visits_per_step / self._rows / self._schedule.most_sweeps)

    def _timed(
        self, task: Callable[[int], bool | None], count: int, seconds: float = tuning.SLICE_SECONDS
    ) -> bool | None:
        """Do ``count`` of the ``task``, and size the next slice to take about ``seconds``."""
        before = self._clock()
        outcome = task(count)
        fitting = int(count * seconds / max(self._clock() - before, _INSTANT))
        self._slice = max(1, min(tuning.SLICE_GROWTH * self._slice, fitting))
        return outcome

    def _retune(self, stages: float) -> None:
        tally = self.engine.tally
        tally["work"] += work.PER_RETUNE
        hot = self._schedule.hot
        cold = self._schedule.cold
        if self._penalties.is_nearly_met():
            self._lowest = min(self._lowest, tally["collateral"])
        collateral = max(self._lowest if self._lowest < math.inf else tally["collateral"], _LEAST_COLLATERAL)
        # A walk that is stuck overloaded needs heat in proportion to its penalty, or it could never get out.
        is_overloaded = not self._penalties.has_met_the_load() and tally["best_breach"] > 0
        is_stuck = is_overloaded and tally["steps"] > tuning.STEPS_UNTIL_STUCK * self._rows
        unit = (max(collateral, overload_penalty(self.engine.ledger)) if is_stuck else collateral) / self._rows
        tally["temperature"] = unit * hot * (cold / hot) ** self.progress
        sweeps = (tally["steps"] - self._retuned_at) * self.engine.visits_per_step / self._rows
        self._retuned_at = int(tally["steps"])
        self._penalties.retune(collateral, self.progress, stages, sweeps, is_stuck)
