"""Instances with reference values, and larger ones drawn like them."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ringfence

OWN_FOLDER = Path(__file__).parent / "instances"


@dataclass(frozen=True)
class Instance:
    name: str
    path: Path
    known: dict[str, float]

    def network(self) -> ringfence.Network:
        return ringfence.read_network(self.path, int(self.known["targets"]))

    def constraints(self) -> ringfence.Constraints:
        if "shard_size" not in self.known:
            return ringfence.Constraints()
        return ringfence.Constraints(shard_size=int(self.known["shard_size"]), max_load=self.known["max_load"])


def default_folder() -> Path:
    """Two instances use other people's traffic data, and are kept beside the project instead of in it."""
    full_set = Path(__file__).parents[2] / "shared" / "benchmarks"
    return full_set if full_set.is_dir() else OWN_FOLDER


def read_all(folder: Path = OWN_FOLDER) -> list[Instance]:
    """The instances in a folder. Where the project has reference values of its own, those are the newer."""
    references = {}
    for source in (folder, OWN_FOLDER):
        with (source / "best-known.csv").open(newline="") as table:
            references |= {row.pop("instance"): row for row in csv.DictReader(table)}
    found = []
    for name, row in references.items():
        del row["proven"]
        if (path := folder / f"{name}.csv").exists():
            found.append(Instance(name, path, {key: float(value) for key, value in row.items() if value}))
    return found


def named(instances: list[Instance], *prefixes: str) -> list[Instance]:
    return [instance for prefix in prefixes for instance in instances if instance.name.startswith(prefix)]


def like_the_papers(rows: int, targets: int, mean_risk: float) -> ringfence.Network:
    compromise, dos = np.random.default_rng(0).uniform(0, 2 * mean_risk, (rows, 2)).T
    access_points = ringfence.AccessPoints([f"ap{row}" for row in range(rows)], compromise, dos=dos)
    return ringfence.Network(access_points, ringfence.Targets(targets))


def fleet(rows: int, targets: int, seed: int = 0) -> ringfence.Network:
    """Log-normal risk and traffic like fleet-5000's, scaled so that a target faces the same total risk."""
    random = np.random.default_rng(seed)
    risk = random.lognormal(0, 1.5, rows)
    risk *= 0.03 * targets / risk.sum()
    names = [f"tenant-{row}" for row in range(rows)]
    access_points = ringfence.AccessPoints(names, risk.clip(0, 0.5), traffic=random.lognormal(0, 1.2, rows))
    return ringfence.Network(access_points, ringfence.Targets(targets))


def write_table(network: ringfence.Network, path: Path) -> Path:
    rows = network.access_points
    lines = (
        f"{name},{risk:.6g},{load:.6g}\n"
        for name, risk, load in zip(rows.names, rows.compromise, rows.traffic, strict=True)
    )
    path.write_text("name,compromise,traffic\n" + "".join(lines))
    return path


def write_links(assignment: ringfence.Assignment, path: Path) -> Path:
    lines = (f"{name},{target}\n" for name, shard in assignment.to_dict().items() for target in shard)
    path.write_text("access_point,target\n" + "".join(lines))
    return path
