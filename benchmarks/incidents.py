"""How well ``diagnose`` names the culprit, and how fast it and ``rescue`` are."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.instances import Instance, named
from benchmarks.measure import Row, median_command
from ringfence.analysis.incident.diagnosis import blame_for
from ringfence.analysis.incident.memory import Observation

INCIDENTS, DOWN = 10_000, 20  # With fewer, the middle bands hold too few suspects to judge.
_BANDS = (0, 0.01, 0.1, 0.5, 0.9, 0.99, 1)
_SEARCH_SECONDS = 10


def _plans(instance: Instance) -> Iterator[tuple[str, ringfence.Plan]]:
    network, constraints = instance.network(), instance.constraints()
    yield "plan", ringfence.plan(network, constraints, time_limit=_SEARCH_SECONDS)
    yield "shuffle", ringfence.plan(network, replace(constraints, max_load=None), algorithm="shuffle")


def _down_after(plan: ringfence.Plan, has_fallen: np.ndarray) -> np.ndarray:
    links = plan.assignment
    return np.bincount(links.members[has_fallen[links.owners]], minlength=len(plan.network.targets)) > 0


def calibration(instances: list[Instance]) -> Iterator[Row]:
    """Incidents are drawn from the model, given that someone fell. A band's cell is stated against true."""
    for instance in named(instances, "fleet-5000"):
        for name, plan in _plans(instance):
            risks, random = plan.network.access_points.compromise, np.random.default_rng(0)
            nobody, stated, true, exact = np.zeros(len(risks), bool), [], [], 0
            while len(stated) < INCIDENTS:
                if (has_fallen := random.random(len(risks)) < risks).any():
                    blame = blame_for(plan, Observation(_down_after(plan, has_fallen), nobody, nobody), len(stated))
                    stated.append(blame.of_row)
                    true.append(has_fallen)
                    exact += blame.error is None
            chances, guilty = np.array(stated), np.array(true)
            first = np.arange(INCIDENTS), chances.argmax(axis=1)
            row = {"assignment": name, "exact": f"{exact / INCIDENTS:.1%}"}
            row["first suspect: stated, guilty"] = f"{chances[first].mean():.1%}, {guilty[first].mean():.1%}"
            for low, high in pairwise(_BANDS):
                band = (chances > low) & (chances <= high)
                row[f"{low:g} to {high:g}"] = f"{chances[band].sum():,.0f}, {guilty[band].sum():,}"
            yield row


def speed(instances: list[Instance]) -> Iterator[Row]:
    """Whole commands. Targets that are down at random are the hard case, which the model may not explain."""
    with TemporaryDirectory() as folder:
        for instance in named(instances, "tor-7326", "fleet-5000"):
            _, plan = next(_plans(instance))
            ringfence.write_plan(plan, path := Path(folder, "plan.json"))
            risks, random = plan.network.access_points.compromise, np.random.default_rng(0)
            tidy = np.zeros(len(plan.network.targets), bool)
            while tidy.sum() != DOWN:
                culprits = random.choice(len(risks), DOWN // 4 + 1, p=risks / risks.sum())
                tidy = _down_after(plan, np.isin(np.arange(len(risks)), culprits))
            for kind, down in (
                ("from the model", np.flatnonzero(tidy)),
                ("at random", random.permutation(len(tidy))[:DOWN]),
            ):
                names = ",".join(plan.network.targets.names[target] for target in down)
                diagnosis, rescue = (
                    median_command(each, path, "--down", names, "--json", runs=3) for each in ("diagnose", "rescue")
                )
                yield {
                    "instance": instance.name,
                    f"{DOWN} targets down": kind,
                    "exact": "yes" if diagnosis.json()["exact"] else f"±{diagnosis.json()['error']:.3f}",
                    "diagnose, seconds": f"{diagnosis.seconds:.2f}",
                    "rescue, seconds": f"{rescue.seconds:.2f}",
                    "moves": str(rescue.json()["moves"]),
                }
