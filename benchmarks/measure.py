"""Timing calls and whole commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

Row = dict[str, str]
_Value = TypeVar("_Value")

# A child starts with the peak memory of the process that spawns it, so a small one stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[2:], check=True)
seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
open(sys.argv[1], "w").write(f"{seconds} {peak / (1e6 if sys.platform == 'darwin' else 1e3)}")
"""


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    output: str

    def json(self) -> Any:
        return json.loads(self.output)

    def cells(self) -> Row:
        return {"seconds": f"{self.seconds:.2f}", "peak MB": f"{self.megabytes:,.0f}"}


def timed(work: Callable[..., _Value], *arguments: Any, **options: Any) -> tuple[_Value, float]:
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def program(*arguments: object, **environment: str) -> Finished:
    with tempfile.NamedTemporaryFile("r") as figures:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *map(str, arguments)]
        done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | environment)
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, megabytes = map(float, figures.read().split())
    return Finished(seconds, megabytes, done.stdout)


def command(*arguments: object, **environment: str) -> Finished:
    return program(sys.executable, "-m", "ringfence", *arguments, **environment)


def median_command(*arguments: object, runs: int = 5) -> Finished:
    return sorted((command(*arguments) for _ in range(runs)), key=lambda run: run.seconds)[runs // 2]


def print_table(rows: Iterable[Row]) -> None:
    for index, row in enumerate(rows):
        if index == 0:
            print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)
