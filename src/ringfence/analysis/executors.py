"""Where independent tasks run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

from ringfence.model.errors import InputError, quoted
from ringfence.threads import as_finished, core_count

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class Batch(NamedTuple):
    """Where many plans run, and whom to tell the share that is done."""

    scheduler: str | None = None
    progress: Callable[[float], None] | None = None

    def report(self, done: float) -> None:
        if self.progress:
            self.progress(done)


class Executor(Protocol):
    def run(self, work: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> Iterator[tuple[_Task, _Outcome]]:
        """Yield each task with its outcome, as they finish. A task may be run twice, so it must be pure."""


@contextmanager
def executor_for(scheduler: str | None) -> Iterator[Executor]:
    """Local cores, or the existing Dask cluster whose scheduler is at that address."""
    if scheduler is None:
        yield _LocalCores()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("`scheduler` needs Dask; install Ringfence with its [dask] extra.") from None
    try:
        if not scheduler.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {quoted(scheduler)}: {error}. Check the address.") from None
    with client:
        yield _Cluster(client)


class _LocalCores:
    """Threads are enough, since kernels release the GIL."""

    def run(self, work: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> Iterator[tuple[_Task, _Outcome]]:
        for index, outcome in as_finished(work, tasks, core_count()):
            yield tasks[index], outcome


class _Cluster:
    """The scheduler gives a lost worker's tasks to the others."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, work: Callable[[_Task], _Outcome], tasks: Sequence[_Task]) -> Iterator[tuple[_Task, _Outcome]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            futures = {self._client.submit(work, task, pure=False): task for task in tasks}
            for future in as_completed(futures, loop=self._client.loop):
                yield futures[future], future.result()
        except (KilledWorker, CancelledError, OSError, ImportError, RuntimeError) as error:
            advice = "Check that its workers are up, and have this version of Ringfence"
            raise InputError(
                f"The Dask cluster could not finish ({type(error).__name__}: {error}). {advice}."
            ) from None
