"""Where independent tasks run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from ringfence.compiled import core_count

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def run_tasks(work: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> Iterator[tuple[_Task, _Outcome]]:
    """Yield each task with its outcome, as they finish. Threads are enough, since kernels release the GIL."""
    pool = ThreadPoolExecutor(core_count())
    try:
        futures = {pool.submit(work, task): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
