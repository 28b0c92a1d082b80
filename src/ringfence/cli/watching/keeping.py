"""The files that a watch keeps beside the plan in force, so that it can be killed at any moment."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from ringfence.analysis.incident.memory import first_links
from ringfence.analysis.watch.watcher import Memory
from ringfence.files.disk.atomic import write_private
from ringfence.files.disk.source import label_of
from ringfence.files.plan.plan_file import read_plan
from ringfence.model.errors import InputError, warn
from ringfence.model.results import Plan


@contextmanager
def sole_right_to(output: str) -> Iterator[None]:
    """The system takes the lock back when this process ends, however it does."""
    try:
        import fcntl
    except ImportError:
        raise InputError("--act needs file locks, which this system lacks; leave it out.") from None
    with _beside(output, "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another watch is acting on {label_of(output)}. Stop it, or leave out --act.") from None
        yield


def plan_in_force(first: Plan, output: str) -> Plan:
    """A rescue of ``first`` that an earlier watch wrote, or else ``first`` itself."""
    if not Path(output).exists():
        return first
    current = read_plan(output)
    is_the_same = first_links(current).fingerprint == first.assignment.fingerprint
    if current.incident is None:
        if not is_the_same:
            warn(f"{label_of(output)} holds another plan. The one to watch is taken to be in force.")
        return first
    if not is_the_same or current.network.targets.names != first.network.targets.names:
        raise InputError(f"{label_of(output)} is a rescue of another plan. Watch that one, or remove the file.")
    return current


def recall(output: str) -> Memory:
    path = _beside(output, "state")
    try:
        return msgspec.json.decode(path.read_bytes(), type=Memory)
    except FileNotFoundError:
        return Memory()
    except msgspec.DecodeError:
        warn(f"{label_of(path)} is damaged. The plan in force is deployed again, and the waits start afresh.")
        return Memory(is_deployed=False)


def remember(output: str, memory: Memory) -> None:
    write_private(_beside(output, "state"), msgspec.json.encode(memory))


def _beside(output: str, ending: str) -> Path:
    return Path(f"{os.path.realpath(output)}.{ending}")
