"""The paper's algorithms and methods."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

import ringfence
from benchmarks.instances import Instance, named
from benchmarks.measure import Row, command, timed

SAMPLES = 20_000_000


def heuristics(instances: list[Instance]) -> Iterator[Row]:
    with_values = [instance for instance in instances if "grow" in instance.known]
    for algorithm in ("grow", "shrink", "rewire"):
        results = [(each, ringfence.plan(each.network(), algorithm=algorithm)) for each in with_values]
        errors = [abs(result.evaluation.blocking / each.known[algorithm] - 1) for each, result in results]
        yield {
            "algorithm": algorithm,
            "instances within 1e-9 of the reference": f"{sum(error < 1e-9 for error in errors)} of {len(errors)}",
            "largest difference": f"{max(errors):.0e}",
            "slowest, seconds": f"{max(result.origin.seconds for _, result in results):.2f}",
        }


def exhaustive_and_sampled(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "small-low-1", "small-high-1"):
        result = ringfence.plan(instance.network(), algorithm="brute-force")
        yield {"job": "brute force", "instance": instance.name, "measured": f"{result.origin.seconds:.1f} s"}
    for instance in named(instances, "large-low-1", "large-high-1"):
        plan = ringfence.plan(instance.network(), algorithm="grow")
        ringfence.evaluate(plan.network, plan.assignment, method="monte-carlo", samples=1)
        _, seconds = timed(ringfence.evaluate, plan.network, plan.assignment, method="monte-carlo", samples=SAMPLES)
        yield {
            "job": "Monte Carlo",
            "instance": instance.name,
            "measured": f"{SAMPLES / seconds / 1e6:.1f} million samples/s",
        }


def experiment(_: list[Instance]) -> Iterator[Row]:
    for flags in (["--quick"], []):
        with TemporaryDirectory() as folder:
            yield {"command": f"`{' '.join(['experiment', *flags])}`"} | command(
                "experiment", "-o", folder, *flags
            ).cells()
