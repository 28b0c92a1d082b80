"""Sizes on a ring: what planning them gains on real histories, and how long it takes."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.filling import TOTAL_RISK, trials_of
from benchmarks.gains import FLEETS
from benchmarks.history import FOLDER
from benchmarks.instances import Instance, fleet, write_table
from benchmarks.measure import Row, command, median_command
from ringfence.analysis.history.windows import Setup, Trial, run_trial
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings

UTILIZATIONS = (0.5, 0.67, 0.8)
ZONED_RING = Path(__file__).parents[1] / "tests" / "data" / "rings" / "zones.json"


def gains(_: list[Instance]) -> Iterator[Row]:
    """Collateral plus overload in the next window, in percent. Each rival is the best in hindsight."""
    targets = ringfence.read_ring(ZONED_RING, spread_zones=True)
    for history in FLEETS if FOLDER.is_dir() else ():
        for utilization in UTILIZATIONS:
            losses = [_losses(targets, trial, utilization) for trial in trials_of(history)]
            own, single, proportional = 100 * np.mean(losses, axis=0)
            yield {
                "history": history.name,
                "utilisation": f"{utilization:.0%}",
                "one size": f"{single:.2f}",
                "in proportion": f"{proportional:.2f}",
                "planned": f"{own:.2f}",
                "gains": f"{single / own:.2f}, {proportional / own:.2f}",
            }


def _losses(targets: ringfence.Targets, trial: Trial, utilization: float) -> tuple[float, ...]:
    mean_risk = TOTAL_RISK / np.count_nonzero(trial.past.traffic.any(axis=1))
    assumptions = Assumptions(compromise=mean_risk, utilization=utilization)
    return run_trial(Setup(None, targets, assumptions, ringfence.Constraints(), SearchSettings()), trial).losses[0]


def write_ring(path: Path, instances: int, tokens_each: int) -> None:
    tokens = np.random.default_rng(0).choice(2**32, (instances, tokens_each), replace=False)
    shards = [
        {"id": f"ingester-{number}", "zone": f"zone-{number % 3}", "state": "ACTIVE", "tokens": sorted(own)}
        for number, own in enumerate(tokens.tolist())
    ]
    path.write_text(json.dumps({"shards": shards}))


def speed(_: list[Instance]) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        table = Path(folder, "tenants.csv")
        page = Path(folder, "ring.json")
        write_table(fleet(10_000, 300), table)
        write_ring(page, 300, 512)
        inputs = [table, "--ring", page, "--spread-zones"]
        run = median_command("evaluate", *inputs, "--shard-size", 12, "--json", runs=3)
        yield {"command": "`evaluate --shard-size 12 --json`"} | run.cells()
        for options in ("--max-load 1.5 --json", "--utilization 67% --json", "--utilization 67%"):
            yield {"command": f"`plan {options}`"} | command("plan", *inputs, *options.split()).cells()
