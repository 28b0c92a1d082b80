"""Relations that any good search keeps, over seeded instances of every kind. More freedom never makes a plan worse."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import ringfence
from benchmarks.instances import Instance
from benchmarks.measure import Row
from ringfence import Constraints, Network

INSTANCES, SEEDS, SECONDS, ALLOWED = 28, 3, 1.5, 1.05
KINDS = ("plain", "groups", "exposure", "failures", "zones", "one very busy", "all of these")
SIZES = (2, 3, 4, 6, 8, 12, 32, 2, 4)
NEGLIGIBLE = 1e-15


class Found(NamedTuple):
    """A plan's collateral, and its interval where it is an estimate."""

    mean: float
    low: float
    high: float


def instance(seed: int) -> tuple[str, Network, Constraints]:
    random, kind, size = np.random.default_rng(seed), KINDS[seed % len(KINDS)], SIZES[seed % len(SIZES)]

    def has(feature: str) -> bool:
        return kind in (feature, "all of these")

    rows = int(random.integers(30, 50 if size > 8 else 200))
    width = 3 * int(random.integers(max(size * 2 // 3, 3), size + 5))
    risk = random.lognormal(0, 1, rows)
    traffic = random.lognormal(0, 1, rows)
    if has("one very busy"):
        traffic[0] = traffic.sum() * 0.3
    group = [f"g{row % 4}" if has("groups") and row % 5 else "" for row in range(rows)]
    access_points = ringfence.AccessPoints(
        [f"a{row}" for row in range(rows)],
        (risk * random.uniform(0.3, 1.5) / risk.sum()).clip(0, 0.3),
        traffic=traffic,
        exposure=random.choice([0.2, 0.6]) if has("exposure") else 1,
        group=group,
        group_compromise=[0.005 if name else 0 for name in group],
    )
    targets = ringfence.Targets(width, failure=0.03 * has("failures"), zone=[f"z{each % 3}" for each in range(width)])
    busiest_link = access_points.share.max() * width / size
    constraints = Constraints(shard_size=size, max_load=max(1.2, 1.02 * busiest_link), spread_zones=has("zones"))
    return kind, Network(access_points, targets, 0.002 * has("zones")), constraints


def _with_another_target(network: Network, constraints: Constraints) -> tuple[Network, Constraints]:
    """Fair shares shrink, so the limit rises to allow the same traffic as before."""
    old, width = network.targets, len(network.targets)
    targets = ringfence.Targets(width + 1, failure=old.failure[0], zone=[*old.zone, "z0"])
    return replace(network, targets=targets), replace(constraints, max_load=constraints.max_load * (width + 1) / width)


LOOSENINGS: dict[str, Callable[[Network, Constraints], tuple[Network, Constraints]]] = {
    "a looser load limit": lambda network, rules: (network, replace(rules, max_load=1.2 * rules.max_load)),
    "no load limit or zones": lambda network, rules: (network, Constraints(shard_size=rules.shard_size)),
    "free sizes": lambda network, rules: (network, replace(rules, shard_size=None)),
    "another target": _with_another_target,
}


def collateral(network: Network, constraints: Constraints, **options: object) -> Found:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ringfence.RingfenceWarning)
            figures = ringfence.plan(network, constraints, **options).evaluation
    except ringfence.InfeasibleError:
        return Found(np.inf, np.inf, np.inf)
    low, high = (each - figures.unavoidable for each in figures.interval)
    spread = (figures.collateral,) * 2 if figures.exact else (low, high)
    return Found(*(max(each, NEGLIGIBLE) for each in (figures.collateral, *spread)))


def pairs_of(number: int, seed: int) -> dict[str, tuple[Found, Found]]:
    """For each relation, the collateral that should be the lower, and the other."""
    _, network, constraints = instance(number)
    search = {"time_limit": SECONDS, "seed": seed}
    tight = collateral(network, constraints, **search)
    looser = {name: collateral(*loosen(network, constraints), **search) for name, loosen in LOOSENINGS.items()}
    unlimited = Constraints(shard_size=constraints.shard_size)
    baseline = min(collateral(network, unlimited, algorithm=name, seed=seed) for name in ("shuffle", "partition"))
    pairs = {name: (found, tight) for name, found in looser.items()}
    return pairs | {"a baseline": (looser["no load limit or zones"], baseline)}


def relations(_: list[Instance]) -> Iterator[Row]:
    found = {(number, seed): pairs_of(number, seed) for seed in range(SEEDS) for number in range(INSTANCES)}
    for name in found[0, 0]:
        allowed = 1 if name == "a baseline" else ALLOWED
        pairs = {run: each[name] for run, each in found.items()}
        ratios = {run: lower.mean / other.mean for run, (lower, other) in pairs.items()}
        broken = [run for run, ratio in ratios.items() if not ratio <= allowed]
        yield {
            "against": name,
            "kept": f"{len(ratios) - len(broken)} of {len(ratios)}",
            "median ratio": f"{np.nanmedian(list(ratios.values())):.2f}",
            "broken by": "; ".join(
                f"{ratios[run]:.2f}{'?' * int(pairs[run][0].low <= pairs[run][1].high)} (instance {run[0]})"
                for run in broken
            ),
        }
