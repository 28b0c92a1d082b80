"""Plans under outage rules, and under the limits that can be promised to a tenant."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import ringfence
from benchmarks.instances import Instance, fleet, named, write_table
from benchmarks.measure import Row, command

CAP_OVER_SHUFFLES_MEAN = 1.1


def outage_rules(instances: list[Instance]) -> Iterator[Row]:
    instance = named(instances, "fleet-1000")[0]
    for size, rule in [(4, {"quorum": 3}), (3, {"quorum": 2}), (24, {"tolerate": 1})]:
        network, constraints = replace(instance.network(), **rule), replace(instance.constraints(), shard_size=size)
        [(name, value)] = rule.items()
        options = ["--shard-size", size, f"--{name}", value, "--max-load", constraints.max_load, "--time-limit", 15]
        run = command("plan", instance.path, "--targets", len(network.targets), *options, "--json")
        found = run.json()
        shuffle = ringfence.compare(ringfence.Plan(network, found["assignment"], constraints))[0]
        yield {
            "fleet-1000": f"shards of {size}, `--{name} {value}`",
            "seconds": f"{run.seconds:.1f}",
            "collateral": f"{found['collateral']:.4g}",
            "shuffle's is": f"{shuffle.collateral / found['collateral']:.2f}×",
        }


def overlaps(_instances: list[Instance]) -> Iterator[Row]:
    for rows, width, overlap, seconds in [(165, 48, 1, 9), (170, 48, 1, 9), (100_000, 2048, 2, 55)]:
        network, constraints = fleet(rows, width), ringfence.Constraints(shard_size=4, max_overlap=overlap)
        with TemporaryDirectory() as folder:
            table, options = write_table(network, Path(folder, "fleet.csv")), ["--max-overlap", overlap]
            run = command(
                "plan", table, "--targets", width, "--shard-size", 4, *options, "--time-limit", seconds, "--json"
            )
        found = run.json()
        assert not ringfence.violations(network, found["assignment"], constraints)
        shuffle = ringfence.compare(ringfence.Plan(network, found["assignment"], constraints))[0]
        yield {
            "shards of 4": f"{rows:,} on {width:,} targets, `--max-overlap {overlap}`",
            **run.cells(),
            "shuffle's collateral is": f"{shuffle.collateral / found['collateral']:.2f}×",
        }


def caps(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "fleet-1000", "fleet-5000"):
        network, constraints = instance.network(), instance.constraints()
        cap = CAP_OVER_SHUFFLES_MEAN * instance.known["shuffle_collateral"]
        capped = ringfence.plan(network, replace(constraints, max_collateral=cap), time_limit=20).evaluation
        yield {
            "instance": instance.name,
            "cap": f"{cap:.3e}",
            "worst off": f"{capped.access_point_collateral.max():.3e}",
            "collateral": f"{capped.collateral:.4e}",
            "over the best known with no cap": f"{capped.collateral / instance.known['best_collateral'] - 1:+.1%}",
        }
