"""Whole commands, as a user waits for them."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import ringfence
from benchmarks.instances import Instance, fleet, named, write_links, write_table
from benchmarks.measure import Row, command, median_command

FLEET_RULES = ("--shard-size", 4, "--max-load", 1.25)


def start_up(instances: list[Instance]) -> Iterator[Row]:
    small, large = named(instances, "large-low-1", "fleet-5000")
    with TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        fleets_plan = Path(folder, "fleet.json")
        yield {"command": "`--help`"} | median_command("--help").cells()
        first = command(
            "plan", small.path, "--targets", 10, "--iterations", 100, "-o", plan, NUMBA_CACHE_DIR=f"{folder}/1"
        )
        yield {"command": "first `plan` ever, 100 × 10 (compiles)"} | first.cells()
        first = command(
            "plan", large.path, "--targets", 100, *FLEET_RULES, "--iterations", 110_000, NUMBA_CACHE_DIR=f"{folder}/2"
        )
        yield {"command": "first `plan` ever, 5,000 × 100 (compiles)"} | first.cells()
        command("plan", large.path, "--targets", 100, *FLEET_RULES, "--iterations", 10_000, "-o", fleets_plan)
        down = ",".join(f"t{number}" for number in range(1, 21))
        for name, *options in [("diagnose", "--down", down), ("rescue", "--down", down), ("what-if", "--down", "t1")]:
            first = command(name, fleets_plan, *options, NUMBA_CACHE_DIR=f"{folder}/{name}")
            yield {"command": f"first `{name}` ever, 5,000 × 100"} | first.cells()
        yield {"command": "`compile`"} | command("compile", NUMBA_CACHE_DIR=f"{folder}/3").cells()
        command("evaluate", plan)
        yield {"command": "`evaluate`, 100 × 10"} | median_command("evaluate", plan).cells()


def whole_commands(_: list[Instance]) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for rows, targets, limits in [(10_000, 128, [5]), (100_000, 500, [10]), (1_000_000, 2000, [60])]:
            network, size = fleet(rows, targets), f"{rows:,} × {targets:,}"
            shuffled = ringfence.plan(network, ringfence.Constraints(shard_size=4), algorithm="shuffle")
            table = write_table(network, Path(folder, "tenants.csv"))
            links = write_links(shuffled.assignment, Path(folder, "links.csv"))
            run = command("evaluate", table, "--targets", targets, "--links", links, "--json")
            yield {"command": "`evaluate --json`", "size": size} | run.cells() | {"shuffle's collateral is": ""}
            for limit in limits:
                run = command("plan", table, "--targets", targets, *FLEET_RULES, "--time-limit", limit, "--json")
                ratio = f"{shuffled.evaluation.collateral / run.json()['collateral']:.2f}×"
                yield (
                    {"command": f"`plan --json --time-limit {limit}`", "size": size}
                    | run.cells()
                    | {"shuffle's collateral is": ratio}
                )


def threads(_: list[Instance]) -> Iterator[Row]:
    """The same steps give the same plan on any number of threads, so their times can be compared."""
    network = fleet(100_000, 500)
    rules = ringfence.Constraints(shard_size=4, max_load=1.25)
    shuffled = ringfence.plan(network, ringfence.Constraints(shard_size=4), algorithm="shuffle")
    for steps, repeats in [(100_000, 5), (200_000, 7), (1_600_000, 1), (None, 1)]:
        runs = [
            [ringfence.plan(network, rules, iterations=steps, threads=each) for each in (1, 2)] for _ in range(repeats)
        ]
        one, two = (median(pair[index].origin.seconds for pair in runs) for index in range(2))
        yield {
            "steps": f"{steps:,}" if steps else "the default",
            "shuffle's collateral is": f"{shuffled.evaluation.collateral / runs[0][0].evaluation.collateral:.2f}×",
            "1 thread, seconds": f"{one:.2f}",
            "2 threads": f"{two:.2f}",
            "sooner by": f"{one / two:.2f}×",
        }


def analysis(instances: list[Instance]) -> Iterator[Row]:
    instance = named(instances, "tor", "fleet-5000")[0]
    with TemporaryDirectory() as folder:
        plan, page = Path(folder, "plan.json"), Path(folder, "report.html")
        command(
            "plan",
            instance.path,
            "--targets",
            int(instance.known["targets"]),
            *FLEET_RULES,
            "--time-limit",
            5,
            "-o",
            plan,
        )
        for name, *rest in [
            ["explain"],
            ["explain", "ap1"],
            ["what-if", "--compromised", "ap1,ap2"],
            ["what-if", "--worst", "3"],
            ["report", "-o", page],
        ]:
            shown = " ".join([name, *(word for word in rest if word not in ("-o", page))])
            yield {"command": f"`{shown}`", "instance": instance.name} | median_command(
                name, plan, *rest, runs=3
            ).cells()


def growth(_: list[Instance]) -> Iterator[Row]:
    """Each command at the usual size of a large fleet, and at ten times that."""
    with TemporaryDirectory() as folder:
        table, plan, measured = Path(folder, "tenants.csv"), Path(folder, "plan.json"), dict[str, Row]()
        for rows, targets in [(10_000, 128), (100_000, 500)]:
            write_table(fleet(rows, targets), table)
            jobs = {
                "plan --algorithm shuffle": [
                    "plan",
                    table,
                    "--targets",
                    targets,
                    "--shard-size",
                    4,
                    "--algorithm",
                    "shuffle",
                    "-o",
                    plan,
                ],
                "evaluate": ["evaluate", plan],
                "explain": ["explain", plan],
                "what-if": ["what-if", plan, "--compromised", "tenant-1"],
                "diff": ["diff", plan, plan],
                "report": ["report", plan, "-o", Path(folder, "report.html")],
                "export --format csv": ["export", plan, "--format", "csv", "-o", Path(folder, "out")],
            }
            for name, arguments in jobs.items():
                run = command(*arguments)
                measured.setdefault(name, {"command": f"`{name}`"})[f"{rows:,} × {targets}"] = (
                    f"{run.seconds:.1f} s, {run.megabytes:,.0f} MB"
                )
    yield from measured.values()
