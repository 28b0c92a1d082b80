"""The search at its edges: with every place taken, and on a busy machine."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

import ringfence
from benchmarks.instances import Instance, fleet
from benchmarks.measure import Row, command

EXAMPLES = Path(__file__).parents[1] / "examples"
BUSY_LOOPS = 6


def full_limits(_: list[Instance]) -> Iterator[Row]:
    """The witness is planned with no limit on users. Its own counts then become the limits, so none has room."""
    for rows, width, size in [(200, 60, 3), (1000, 100, 2), (1000, 48, 4)]:
        network = fleet(rows, width)
        busiest_link = network.access_points.share.max() * width / size
        rules = ringfence.Constraints(shard_size=size, max_load=max(1.25, 1.1 * busiest_link))
        witness = ringfence.plan(network, rules, time_limit=10)
        users = np.bincount(witness.assignment.members, minlength=width)
        full = replace(network, targets=ringfence.Targets(width, max_users=users))
        found = ringfence.plan(full, rules, time_limit=10, seed=1)
        ratio = found.evaluation.collateral / witness.evaluation.collateral
        yield {"fleet": f"{rows:,} × {width}, shards of {size}", "collateral over the witness's": f"{ratio:.3f}"}


def busy_machine(_: list[Instance]) -> Iterator[Row]:
    """The plan of `make demo`."""
    demo = ["plan", EXAMPLES / "edge-proxies.csv", "--targets", EXAMPLES / "gateways.csv", "--json"]
    quiet = command(*demo)
    with ExitStack() as loops:
        for _ in range(BUSY_LOOPS):
            loop = loops.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            loops.callback(loop.kill)
        busy = command(*demo)
    for count, run in [(0, quiet), (BUSY_LOOPS, busy)]:
        is_the_same = run.json()["assignment"] == quiet.json()["assignment"]
        yield {"busy loops": str(count), "the same plan": "yes" if is_the_same else "no"} | run.cells()
