"""``update``: how fast one tenant is added, and how much is learnt from outages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.instances import Instance, fleet, named
from benchmarks.measure import Row, median_command

RULES = ringfence.Constraints(shard_size=4, max_load=1.25)
SECONDS = 5
_EPOCH = 1_780_000_000
_USUAL_OUTAGE = 3600.0  # Seconds.


def arrivals(_: list[Instance]) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        old, new = Path(folder, "plan.json"), Path(folder, "next.json")
        for rows, targets in [(10_000, 128), (100_000, 500)]:
            network = fleet(rows, targets)
            first = ringfence.plan(network, RULES, time_limit=5)
            ringfence.write_plan(first, old)
            run = median_command("update", old, "--add", "newcomer", "-o", new, runs=3)
            yield {"size": f"{rows:,} × {targets}"} | run.cells() | {"other moves": str(ringfence.read_plan(new).moves)}


def drawn_outages(plan: ringfence.Plan, risks: np.ndarray, count: int, seed: int) -> dict[str, list]:
    """Each has one culprit, drawn by risk. They begin at random, so some overlap."""
    random = np.random.default_rng(seed)
    culprits = random.choice(len(risks), count, p=risks / risks.sum())
    starts = _EPOCH + random.uniform(0, count * _USUAL_OUTAGE / risks.sum(), count).round()
    ends = starts + (random.uniform(0.5, 1.5, count) * _USUAL_OUTAGE).round()
    names = plan.network.access_points.names
    rows = [
        (target, f"{start:.0f}", f"{end:.0f}")
        for culprit, start, end in zip(culprits, starts, ends, strict=True)
        for target in plan.assignment[names[culprit]]
    ]
    return dict(zip(["target", "start", "end"], map(list, zip(*rows, strict=True)), strict=True))


def learning(instances: list[Instance]) -> Iterator[Row]:
    """The first plan has equal risks, whose mean is ten times off. All plans are scored on the true ones."""
    truth = named(instances, "fleet-1000")[0].network()
    risks = truth.access_points.compromise

    def collateral(plan: ringfence.Plan) -> float:
        return ringfence.evaluate(truth, plan.assignment.to_dict()).collateral

    knowing = ringfence.plan(truth, RULES, time_limit=SECONDS)
    for guess, factor in (("ten times too low", 0.1), ("ten times too high", 10)):
        guessed = replace(truth, access_points=replace(truth.access_points, compromise=risks.mean() * factor))
        first = ringfence.plan(guessed, RULES, time_limit=SECONDS)
        for count in (100, 300):
            drawn = (drawn_outages(first, risks, count, seed) for seed in range(3))
            plans = [ringfence.update(first, outages=each, time_limit=SECONDS).plan for each in drawn]
            means = [each.network.access_points.compromise.mean() / risks.mean() for each in plans]
            yield {
                "first guess": guess,
                "outages": str(count),
                "gain": ", ".join(f"{collateral(first) / collateral(each):.2f}" for each in plans),
                "with the true risks": f"{collateral(first) / collateral(knowing):.2f}",
                "mean risk over the true one": ", ".join(f"{each:.2f}" for each in means),
                "links moved": f"{np.mean([each.moves for each in plans]) / len(first.assignment.members):.0%}",
            }
