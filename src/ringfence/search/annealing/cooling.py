"""One annealing run: the temperature falls, while the penalties on load and moves find their own level."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.search.annealing.engine import Chain
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import NO_LIMIT, Rules

_STAGES = 200
_SLICE_SECONDS = 0.02
_SETTLING = 0.85  # From here on, no overload is tolerated.


class Schedule(NamedTuple):
    """Temperatures are in units of the mean collateral per access point. Overload starts at ``slack``."""

    hot: float
    cold: float
    slack: float


class Run:
    """Cools a chain that has been started, for ``steps`` or else until the clock reads ``deadline``."""

    def __init__(
        self,
        chain: Chain,
        rules: Rules,
        schedule: Schedule,
        budget: Budget,
        steps: int | None,
        deadline: float,
    ) -> None:
        self.chain, self.progress = chain, 0.0
        self._rules, self._schedule, self._budget, self._steps, self._deadline = (
            rules,
            schedule,
            budget,
            steps,
            deadline,
        )
        self._slice, self._lowest = 1, math.inf
        self._load_weight = np.full(len(rules.zone), 0.1 / schedule.slack / len(rules.zone))
        self._move_price = 0.01 / len(rules.least)

    def cool(self) -> bool:
        """Run to the end or until stopped. False means that the chain was never ready, and has no result."""
        budget, is_ready = self._budget, False

        def prepare(rows: int) -> None:
            nonlocal is_ready
            is_ready = self.chain.prepare(rows)

        while not is_ready:
            if budget.is_over():
                return False
            self._timed(prepare, self._slice)
        self.chain.resync()
        self._slice, started, last = 1, budget.clock(), 0.0
        while self.progress < 1 and not budget.stop.is_set():
            before = budget.clock()
            self._retune(min(_STAGES * (self.progress - last), 10))
            self.chain.resync()
            last = self.progress
            if self._steps is None:
                self._advance_by_time(started, overhead=budget.clock() - before)
            else:
                self._advance_by_steps(self._steps)
        self.chain.resync()
        return True

    def _advance_by_steps(self, steps: int) -> None:
        stages = min(max(4 * steps // len(self._rules.least), 20), _STAGES)
        stage = round(self.progress * stages)
        left = steps * (stage + 1) // stages - steps * stage // stages
        while left and not self._budget.stop.is_set():
            count = min(left, self._slice)
            self._timed(self.chain.advance, count)
            left -= count
        self.progress = (stage + 1) / stages

    def _advance_by_time(self, started: float, overhead: float) -> None:
        clock, duration = self._budget.clock, max(self._deadline - overhead - started, 1e-9)
        stage = max(duration / _STAGES, min(8 * overhead, duration / 20))
        until = min(clock() + stage, started + duration)
        while clock() < until and not self._budget.stop.is_set():
            self._timed(self.chain.advance, self._slice, min(stage / 2, _SLICE_SECONDS))
        self.progress = min((clock() - started) / duration, 1.0)

    def _timed(self, work: Callable[[int], None], count: int, seconds: float = _SLICE_SECONDS) -> None:
        """Kernels cannot be interrupted, so each call is sized to end in about ``seconds``."""
        before = self._budget.clock()
        work(count)
        self._slice = max(1, min(4 * self._slice, int(count * seconds / max(self._budget.clock() - before, 1e-6))))

    def _retune(self, stages: float) -> None:
        tally, rules, (hot, cold, slack) = self.chain.tally, self._rules, self._schedule
        excess = self.chain.loads.level - rules.max_load * (1 + LOAD_TOLERANCE / 2)
        if excess.max() <= 2 * slack:
            self._lowest = min(self._lowest, tally["collateral"])
        scale = max(self._lowest if self._lowest < math.inf else tally["collateral"], 1e-60)
        # A walk that is stuck overloaded needs heat in proportion to its penalty, or it could never get out.
        tally["temperature"] = (
            max(scale, tally["load_penalty"]) / len(rules.least) * hot * (cold / hot) ** self.progress
        )

        # Each target has its own weight, so that one that stays overloaded can push a busy link elsewhere.
        weight = self._load_weight
        if self.progress < _SETTLING:
            weight *= np.where(excess > slack * (1 - self.progress / _SETTLING), 1.5, 1 / 1.05) ** stages
            weight = np.maximum(weight, np.sort(weight)[3 * len(weight) // 4] / 3)
        else:
            weight *= (np.where(excess > 0, 3.0, 1.5) if excess.max() > 0 else 1 / 1.1) ** stages
        self._load_weight = weight.clip(1e-6, 1e60)
        self.chain.loads.weight[:] = scale * self._load_weight

        # While the budget is spent, a rising price undoes the least useful moves to make room for better ones.
        if rules.max_moves != NO_LIMIT:
            is_spent = tally["moves"] >= 0.98 * rules.max_moves and self.progress < 0.95
            self._move_price = min(self._move_price * (1.3 if is_spent else 1 / 1.3) ** stages, 1.0)
        tally["move_price"] = scale * self._move_price
