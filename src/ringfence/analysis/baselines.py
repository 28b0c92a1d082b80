"""How a plan compares with what people do without one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly, steps_to_evaluate
from ringfence.evaluation.survey import MOST_EXACT_ROWS, Survey, survey
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, Targets
from ringfence.model.results import Evaluation, Plan
from ringfence.search import baselines
from ringfence.search.first_plan import allowed_sizes

_STEPS = 5e8  # About a second of evaluation.
_MOST_DRAWS, _ROW_DRAWS = 30, 40_000  # The mean is then good to a few percent.
_LARGEST_MESH = 1_000_000  # Links.


@dataclass(frozen=True)
class Baseline:
    """``name`` is the ``algorithm`` that makes it. For shuffle, the figures are means over ``draws``."""

    name: str
    blocking: float
    collateral: float
    max_load: float
    exact: bool
    draws: int = 1


def compare(plan: Plan, *, seed: int = 0) -> tuple[Baseline, ...]:
    """Shuffle sharding at the plan's shard sizes, plain partitioning, and a full mesh.

    The mesh is left out where exposures below 1 would make it slow to evaluate.
    """
    require_count("`seed`", seed)
    return compare_with(plan, shuffles_like(plan, seed))


def compare_with(plan: Plan, shuffles: list[Assignment]) -> tuple[Baseline, ...]:
    network = plan.network
    pools = baselines.partition(network, min(plan.constraints.shard_size or 1, len(network.targets)))
    found = [
        mean_of("shuffle", [survey(network, draw) for draw in shuffles]),
        mean_of("partition", [survey(network, pools)]),
    ]
    if mesh := _mesh(network):
        found.append(
            replace(mean_of("mesh", [mesh]), max_load=float(1 / network.targets.share.min() / len(network.targets)))
        )
    return tuple(found)


def shuffles_like(plan: Plan, seed: int) -> list[Assignment]:
    return shuffles_of(plan.network, plan.constraints, plan.assignment.sizes, seed)


def shuffles_of(network: Network, constraints: Constraints, wanted: Ints, seed: int) -> list[Assignment]:
    """Random shards of these sizes. A large fleet needs few draws, since each is a mean over many rows."""
    rules = baselines.rules_for_fresh_draws(network, constraints)
    sizes = np.where(wanted > 0, allowed_sizes(rules, wanted.copy()), 0).clip(0)
    first = baselines.shuffle(network, rules, sizes, seed)
    if len(sizes) > MOST_EXACT_ROWS:
        return [first]
    affordable = _STEPS / steps_to_evaluate(network, first)
    draws = min(max(int(min(affordable, _ROW_DRAWS / len(sizes))), 3 if affordable > 0.3 else 1), _MOST_DRAWS)
    return [first, *(baselines.shuffle(network, rules, sizes, seed, draw) for draw in range(1, draws))]


def mean_of(name: str, results: Sequence[Evaluation | Survey]) -> Baseline:
    return Baseline(
        name,
        blocking=fmean(result.blocking for result in results),
        collateral=fmean(result.collateral for result in results),
        max_load=fmean(result.max_load for result in results),
        exact=all(result.exact for result in results),
        draws=len(results),
    )


def _mesh(network: Network) -> Evaluation | None:
    rows, targets = network.access_points, network.targets
    if (rows.exposure == 1).all():
        # Any compromise takes every target, so they act as one, which fails when they all do.
        lost = np.ones(len(targets.zones) + 1)
        np.multiply.at(lost, targets.zone_index, targets.failure)
        lost[:-1] += (1 - lost[:-1]) * network.zone_failure
        network = Network(rows, Targets(1, failure=lost.prod()))
    elif len(rows) * len(targets) > _LARGEST_MESH:
        return None
    mesh = baselines.mesh(network)
    is_affordable = len(network.targets) == 1 or steps_to_evaluate(network, mesh) < _STEPS
    return evaluate_exactly(network, mesh) if is_affordable else None
