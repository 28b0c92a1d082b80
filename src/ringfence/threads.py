"""Running tasks on threads, in a way that Ctrl-C cannot deadlock.

``concurrent.futures`` can: an interrupt inside ``wait`` leaves the futures' locks held. Here the waiting thread
holds no lock, and touches only a ``SimpleQueue``.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

CACHE_LINE = 128
"""Bytes. What two threads write must be this far apart, or each stalls the other."""


def core_count() -> int:
    """Those that this process may run on, and no more than a container's CPU quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cpu_quota(Path("/")))))


@cache
def cpu_quota(root: Path) -> float:
    """In cores: the lowest of this process's control group and those above it. Infinite if there is none."""
    quotas = [math.inf]
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for each in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            folder = root / "sys/fs/cgroup" / controllers / each
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]  # Version 1, or 2.
            match " ".join(_text_of(folder / name) for name in files).split():
                case [quota, period] if quota.isdigit():
                    quotas.append(int(quota) / int(period))
    return min(quotas)


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


class Workers(Generic[_Task, _Outcome]):
    """Threads that take ``tasks`` in order. ``finished`` grows by each task's index and outcome."""

    def __init__(self, work: Callable[[_Task], _Outcome], tasks: Iterable[_Task]) -> None:
        self.finished: list[tuple[int, _Outcome]] = []
        self._work = work
        self._waiting = list(enumerate(tasks))[::-1]
        self._errors: list[BaseException] = []
        self._started: list[threading.Thread] = []
        self._ended: set[threading.Thread] = set()
        self._wake: SimpleQueue[None] = SimpleQueue()

    def start(self, threads: int) -> None:
        for _ in range(min(threads, len(self._waiting))):
            thread = threading.Thread(target=self._serve)
            thread.start()
            self._started.append(thread)

    def is_busy(self, seconds: float = 0.1) -> bool:
        """Wait up to ``seconds`` for a task to end, and raise the error of any that failed."""
        if not self._ended.issuperset(self._started):
            with suppress(Empty):
                self._wake.get(timeout=seconds)
        is_busy = not self._ended.issuperset(self._started)
        if self._errors:
            raise self._errors[0]
        return is_busy

    def cancel(self) -> None:
        """Drop the tasks that have not begun."""
        self._waiting.clear()

    def _serve(self) -> None:
        try:
            while entry := self._take():
                self.finished.append((entry[0], self._work(entry[1])))
                self._wake.put(None)
        except BaseException as error:
            self._errors.append(error)
        self._ended.add(threading.current_thread())
        self._wake.put(None)

    def _take(self) -> tuple[int, _Task] | None:
        with suppress(IndexError):
            return self._waiting.pop()
        return None


def as_finished(
    work: Callable[[_Task], _Outcome], tasks: Iterable[_Task], threads: int
) -> Iterator[tuple[int, _Outcome]]:
    """Each task's index and outcome, as they finish. Leaving early drops the tasks that have not begun."""
    workers = Workers(work, tasks)
    given = 0
    is_busy = True
    try:
        workers.start(threads)
        while is_busy:
            is_busy = workers.is_busy()
            news = workers.finished[given:]
            given += len(news)
            yield from news
    finally:
        workers.cancel()


def on_threads(work: Callable[[_Task], _Outcome], tasks: Iterable[_Task], threads: int | None = None) -> list[_Outcome]:
    """Map ``work`` over ``tasks``, on all cores unless told otherwise."""
    tasks = list(tasks)
    threads = min(threads or core_count(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    outcomes = dict(as_finished(work, tasks, threads))
    return [outcomes[index] for index in range(len(tasks))]


def per_thread(make: Callable[[], _Outcome]) -> Callable[[], _Outcome]:
    """A function that gives each thread its own result of ``make``, made once."""
    own = cache(lambda _thread: make())
    return lambda: own(threading.get_ident())
