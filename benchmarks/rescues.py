"""What ``rescue`` saves while the culprits keep sending, and how soon a quarantine finds one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ringfence
from benchmarks.instances import Instance
from benchmarks.measure import Row
from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.names import named

INCIDENTS, ROUNDS = 60, 3
FLEETS = [  # Tenants, targets, shard size, quorum, how it is made, and the most overlap.
    (60, 8, 2, 1, "auto", None),
    (300, 12, 2, 1, "auto", None),
    (300, 16, 3, 1, "auto", None),
    (300, 16, 3, 1, "shuffle", None),
    (300, 24, 3, 2, "auto", None),
    (300, 24, 3, 2, "shuffle", None),
    (300, 16, 3, 1, "auto", 2),
    (300, 24, 3, 2, "auto", 2),
]


def risky_fleet(rows: int, targets: int, quorum: int = 1) -> ringfence.Network:
    random = np.random.default_rng(0)
    risks = random.lognormal(0, 1, rows)
    names = [f"r{row}" for row in range(rows)]
    tenants = ringfence.AccessPoints(names, 0.3 * risks / risks.sum(), traffic=random.lognormal(0, 1.5, rows))
    return ringfence.Network(tenants, targets, quorum=quorum)


def struck(plan: ringfence.Plan, culprits: list[int], was_down: np.ndarray | bool = False) -> np.ndarray:
    links = plan.assignment
    return was_down | np.isin(np.arange(len(plan.network.targets)), links.members[np.isin(links.owners, culprits)])


def healthy_cut_off(plan: ringfence.Plan, culprits: list[int], is_down: np.ndarray) -> float:
    is_cut_off = cut_off_by(plan.network, plan.assignment, is_down)
    is_cut_off[culprits] = False
    return float(plan.network.access_points.share[is_cut_off].sum())


def losses_by_round(plan: ringfence.Plan, culprits: list[int], rounds: int = ROUNDS) -> list[float]:
    """First with no rescue. No target is restarted."""
    is_down = struck(plan, culprits)
    losses = [healthy_cut_off(plan, culprits, is_down)]
    for _ in range(rounds):
        if not is_down.all():
            plan = ringfence.rescue(plan, named(plan.network.targets.names, is_down)).plan
        is_down = struck(plan, culprits, is_down)
        losses.append(healthy_cut_off(plan, culprits, is_down))
    return losses


def drawn_culprits(plan: ringfence.Plan, count: int) -> list[list[int]]:
    """By risk. One incident in six has two."""
    risks = plan.network.access_points.compromise
    random = np.random.default_rng(1)
    return [
        random.choice(len(risks), 1 + (each % 6 == 5), False, risks / risks.sum()).tolist() for each in range(count)
    ]


def harm(_: list[Instance]) -> Iterator[Row]:
    for rows, targets, size, quorum, algorithm, overlap in FLEETS:
        rules = ringfence.Constraints(shard_size=size, max_overlap=overlap)
        plan = ringfence.plan(risky_fleet(rows, targets, quorum), rules, algorithm=algorithm)
        losses = np.mean([losses_by_round(plan, each) for each in drawn_culprits(plan, INCIDENTS)], axis=0)
        yield {
            "tenants × targets, shard": f"{rows} × {targets}, {size}" + f", quorum {quorum}" * (quorum > 1),
            "made by": f"`{algorithm}`" + f", `--max-overlap {overlap}`" * bool(overlap),
            "no rescue": f"{100 * losses[0]:.2f}",
            **{f"after {number}": f"{100 * loss:.2f}" for number, loss in enumerate(losses[1:], 1)},
        }


def twins(count: int, seed: int) -> ringfence.Plan:
    """So many share the first two targets. Ten others keep the next four busy, and the last two are spare."""
    random = np.random.default_rng(seed)
    shards = {f"s{row}": ["t1", "t2"] for row in range(count)} | {f"o{row}": [f"t{3 + row % 4}"] for row in range(10)}
    rows = ringfence.AccessPoints(shards, random.lognormal(-7, 1, len(shards)))
    return ringfence.Plan(ringfence.Network(replace(rows, traffic=random.lognormal(0, 1.5, len(shards))), 8), shards)


def rounds_to_serve_all(plan: ringfence.Plan, culprit: int, most: int = 10) -> int:
    """The spares are restarted after each round, and the other targets never."""
    first = is_down = struck(plan, [culprit])
    for number in range(1, most):
        plan = ringfence.rescue(plan, named(plan.network.targets.names, is_down), quarantine=["t7", "t8"]).plan
        is_down = struck(plan, [culprit], first)
        if not healthy_cut_off(plan, [culprit], is_down):
            return number
    return most


def quarantine(_: list[Instance]) -> Iterator[Row]:
    for count in (2, 4, 8, 17):
        rounds = [rounds_to_serve_all(twins(count, seed), culprit) for seed in range(5) for culprit in range(count)]
        yield {"tenants on the shard": str(count), "mean rounds": f"{np.mean(rounds):.1f}", "most": str(max(rounds))}
