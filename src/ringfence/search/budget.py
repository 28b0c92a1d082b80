"""How long a search may run, and how it tells of its progress."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ringfence.compiled import seconds_compiling

SECONDS_PER_ITERATION = 5e-6
RUNS_BY_ITERATIONS = 4  # At once, if there are steps enough. Fixed, so that the plan does not depend on the machine.

Progress = Callable[[float, float], None]
"""Called a few times a second with the share of the budget that is used, and the lowest collateral so far."""


class Clock:
    """Seconds since it was made, less those in which a kernel was being compiled."""

    def __init__(self) -> None:
        self._started = time.monotonic() - seconds_compiling()

    def __call__(self) -> float:
        return time.monotonic() - seconds_compiling() - self._started

    def spend(self, seconds: float) -> None:
        """Time passes by itself."""

    @contextmanager
    def stopped(self) -> Iterator[None]:
        before = self()
        try:
            yield
        finally:
            self._started += self() - before


class WorkClock(Clock):
    """Moves only as work is done, by the seconds that this takes on the benchmark machine when it is quiet."""

    def __init__(self) -> None:
        super().__init__()
        self._spent = 0.0

    def __call__(self) -> float:
        return self._spent

    def spend(self, seconds: float) -> None:
        self._spent += seconds


@dataclass(frozen=True)
class Budget:
    """Search until ``clock`` reads ``deadline``, or for a number of ``iterations``. Ctrl-C sets ``stop``.

    The search is laid out for ``runs_at_once``, however many ``threads`` then run it. The ``stopwatch`` is for the log.
    """

    deadline: float = math.inf
    iterations: int | None = None
    seed: int = 0
    threads: int = 1
    runs_at_once: int = RUNS_BY_ITERATIONS
    progress: Progress = lambda _share, _collateral: None
    clock: Clock = field(default_factory=Clock)
    stopwatch: Clock = field(default_factory=Clock)
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def is_by_work(self) -> bool:
        return isinstance(self.clock, WorkClock)

    def seconds_left(self) -> float:
        return self.deadline - self.clock()

    def part(self, share: float, most_seconds: float = math.inf) -> "Budget":
        """That share of what is left, up to ``most_seconds`` or the iterations that take about as long."""
        if self.iterations is not None:
            return replace(
                self, iterations=math.ceil(min(share * self.iterations, most_seconds / SECONDS_PER_ITERATION))
            )
        return replace(self, deadline=self.clock() + min(share * self.seconds_left(), most_seconds))

    def rest(self, share: float) -> "Budget":
        """What is left once ``part(share)`` has been spent."""
        return self if self.iterations is None else replace(self, iterations=math.ceil((1 - share) * self.iterations))

    def is_over(self) -> bool:
        return self.stop.is_set() or self.seconds_left() <= 0


@dataclass
class Purse:
    """A budget that several steps spend in turn."""

    left: Budget

    def take(self, share: float) -> Budget:
        """That share of what is left."""
        taken = self.left.part(share)
        self.left = self.left.rest(share)
        return taken
