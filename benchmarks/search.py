"""How close the default search comes to the best plans known."""

from collections.abc import Iterator
from dataclasses import replace

import ringfence
from benchmarks.instances import Instance, named
from benchmarks.measure import Row


def gap(value: float, reference: float) -> str:
    return f"{round(100 * (value / reference - 1), 3) + 0.0:+.3f} %"


def gaps(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "small", "medium", "large", "skewed", "twitter"):
        limit = 1 if instance.name.startswith(("small", "medium")) else 5
        result = ringfence.plan(instance.network(), time_limit=limit)
        yield {
            "instance": instance.name,
            "seconds": f"{result.origin.seconds:.2f}",
            "blocking": f"{result.evaluation.blocking:.8f}",
            "gap to best known": gap(result.evaluation.blocking, instance.known["best_blocking"]),
        }


def against_the_paper(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "large", "skewed"):
        result = ringfence.plan(instance.network(), ringfence.Constraints(allow_unassigned=True), time_limit=2)
        best = min(instance.known[heuristic] for heuristic in ("grow", "shrink", "rewire"))
        yield {
            "instance": instance.name,
            "seconds": f"{result.origin.seconds:.2f}",
            "blocking": f"{result.evaluation.blocking:.8f}",
            "gap to the paper's best heuristic": gap(result.evaluation.blocking, best),
        }


def fleets(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "fleet", "tor"):
        result = ringfence.plan(instance.network(), instance.constraints(), time_limit=20)
        collateral = result.evaluation.collateral
        yield {
            "instance": instance.name,
            "seconds": f"{result.origin.seconds:.2f}",
            "collateral": f"{collateral:.4e}",
            "gap to best known": gap(collateral, instance.known["best_collateral"]),
            "shuffle's is": f"{instance.known['shuffle_collateral'] / collateral:.2f}×",
        }


def traffic_only(instances: list[Instance]) -> Iterator[Row]:
    """Planned as if all risks were the mean, and scored on the true ones."""
    for instance in named(instances, "fleet-1000", "fleet-5000", "tor"):
        network = instance.network()
        rows = replace(network.access_points, compromise=network.access_points.compromise.mean())
        result = ringfence.plan(replace(network, access_points=rows), instance.constraints(), time_limit=20)
        collateral = ringfence.evaluate(network, result.assignment).collateral
        yield {"instance": instance.name, "shuffle's is": f"{instance.known['shuffle_collateral'] / collateral:.2f}×"}
