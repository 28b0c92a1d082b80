"""Where independent tasks run."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from ringfence.threads import as_finished, core_count

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def run_tasks(work: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> Iterator[tuple[_Task, _Outcome]]:
    """Yield each task with its outcome, as they finish. Threads are enough, since kernels release the GIL."""
    for index, outcome in as_finished(work, tasks, core_count()):
        yield tasks[index], outcome
