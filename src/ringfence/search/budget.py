"""How long a search may run, and how it tells of its progress."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ringfence.compiled import on_compile

Progress = Callable[[float, float], None]
"""Called a few times a second with the share of the budget that is used, and the lowest collateral so far."""


class Clock:
    """Seconds since it was made. While ``skipping_compilation``, it stands still for the compiler."""

    def __init__(self) -> None:
        self._started, self._paused_at, self._compilations = time.monotonic(), 0.0, 0

    def __call__(self) -> float:
        return (self._paused_at if self._compilations else time.monotonic()) - self._started

    @contextmanager
    def skipping_compilation(self) -> Iterator[None]:
        with on_compile(self._pause, self._resume):
            yield

    def _pause(self) -> None:
        if not self._compilations:
            self._paused_at = time.monotonic()
        self._compilations += 1

    def _resume(self) -> None:
        if self._compilations == 1:
            self._started += time.monotonic() - self._paused_at
        self._compilations -= 1


@dataclass(frozen=True)
class Budget:
    """Search until ``clock`` reads ``deadline``, or for a number of ``iterations``. Ctrl-C sets ``stop``."""

    deadline: float = float("inf")
    iterations: int | None = None
    seed: int = 0
    threads: int = 1
    progress: Progress = lambda _share, _collateral: None
    clock: Clock = field(default_factory=Clock)
    stop: threading.Event = field(default_factory=threading.Event)

    def seconds_left(self) -> float:
        return self.deadline - self.clock()

    def is_over(self) -> bool:
        return self.stop.is_set() or self.seconds_left() <= 0
