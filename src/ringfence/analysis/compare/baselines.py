"""How a plan compares with what people do without one."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from statistics import fmean

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.exact import evaluate_exactly, steps_to_evaluate
from ringfence.evaluation.survey import MOST_EXACT_ROWS, Survey, survey
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.model.constraints import Constraints
from ringfence.model.errors import counted
from ringfence.model.network import Network, Targets, quorums_of
from ringfence.model.pools import pools_of
from ringfence.model.results import Plan
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import allowed_sizes

_log = logging.getLogger(__name__)

_STEPS = 5e8  # About a second of evaluation.
MOST_DRAWS = 30  # A small fleet's mean is then good to a few percent.
_ROW_DRAWS = 40_000  # Rows times draws. A large fleet's mean is as good with this many.
_FEWEST_DRAWS = 3  # Worth going over the budget for, unless one draw takes several times all of it.
_LEAST_AFFORDABLE = 0.3  # Of one draw. Below this, one has to do.
_SIZES_PAST_THE_BEST = 2  # Shuffle's collateral falls and then rises with the size, give or take the noise.
_LARGEST_MESH = 1_000_000  # Links.


@dataclass(frozen=True)
class Baseline:
    """``name`` is the ``algorithm`` that makes it. For shuffle, the figures are means over ``draws``.

    ``worst_collateral`` is the highest at any one access point. ``note`` says which limits the draws keep to.
    """

    name: str
    blocking: float
    collateral: float
    max_load: float
    exact: bool
    draws: int = 1
    worst_collateral: float = math.nan
    note: str = ""


def compare(plan: Plan, *, seed: int = 0) -> tuple[Baseline, ...]:
    """Shuffle sharding at the plan's shard sizes, plain partitioning, and a full mesh.

    The mesh is left out where it would be slow to evaluate.
    """
    require_count("`seed`", seed)
    return compare_with(plan, shuffles_like(plan, seed))


def compare_with(plan: Plan, shuffles: list[Assignment]) -> tuple[Baseline, ...]:
    network = plan.network
    cells = baselines.partition(network, baselines.cell_size(network, plan.constraints))
    found = [
        replace(mean_of("shuffle", [survey(network, draw) for draw in shuffles]), note=_on_overlap(plan, shuffles)),
        mean_of("partition", [survey(network, cells)]),
    ]
    _log.info("Shuffle's figures are means of %s.", counted(len(shuffles), "random draw"))
    if not found[0].exact:
        _log.info("Each draw's figures are estimates, since the fleet is too large or its shards too wide.")
    if mesh := _mesh(network):
        found.append(mean_of("mesh", [mesh]))
    else:
        _log.info("The full mesh is left out, since it would be slow to evaluate.")
    return tuple(found)


def _on_overlap(plan: Plan, shuffles: list[Assignment]) -> str:
    if (most := plan.constraints.max_overlap) is None:
        return ""
    limit = f"the limit of {counted(most, 'shared target')}"
    if any(overlapping_pair(draw, most) for draw in shuffles):
        return f"Random placement runs out of shards within {limit}, so some of shuffle's shards break it."
    return f"Shuffle sharding here keeps to {limit} too, by placing each shard at random where it fits."


def shuffles_like(plan: Plan, seed: int) -> list[Assignment]:
    return shuffles_of(plan.network, plan.constraints, plan.assignment.sizes, seed)


def shuffles_of(
    network: Network, constraints: Constraints, wanted: Ints, seed: int, most: int = MOST_DRAWS
) -> list[Assignment]:
    """Random shards of these sizes. A large fleet needs few draws, since each is a mean over many rows."""
    rules = baselines.rules_for_fresh_draws(network, constraints)
    sizes = np.where(wanted > 0, allowed_sizes(rules, wanted.copy()), 0).clip(0)
    first = baselines.shuffle(network, rules, sizes, seed).assignment
    if len(sizes) > MOST_EXACT_ROWS:
        return [first]
    affordable = _STEPS / steps_to_evaluate(network, first)
    fewest = _FEWEST_DRAWS if affordable > _LEAST_AFFORDABLE else 1
    useful = int(min(affordable, _ROW_DRAWS / len(sizes)))
    draws = min(max(useful, fewest), most)
    return [first, *(baselines.shuffle(network, rules, sizes, seed, draw).assignment for draw in range(1, draws))]


def best_uniform_size(network: Network, shuffle_at: Callable[[int], Baseline]) -> tuple[int, Baseline]:
    """The one shard size at which shuffle sharding does best, and its figures there."""
    best_size = int(quorums_of(network).min())
    best = shuffle_at(best_size)
    for size in count(best_size + 1):
        if size > min(len(network.targets), LARGEST_EXACT_SHARD, best_size + _SIZES_PAST_THE_BEST):
            break
        if (shuffle := shuffle_at(size)).collateral < best.collateral:
            best_size = size
            best = shuffle
    return best_size, best


def mean_of(name: str, results: Sequence[Survey]) -> Baseline:
    return Baseline(
        name,
        blocking=fmean(result.blocking for result in results),
        collateral=fmean(result.collateral for result in results),
        max_load=fmean(result.max_load for result in results),
        exact=all(result.exact for result in results),
        draws=len(results),
        worst_collateral=fmean(result.worst_collateral for result in results),
    )


def _mesh(network: Network) -> Survey | None:
    rows = network.access_points
    targets = network.targets
    if (rows.exposure == 1).all() and rule_of(network).is_plain and len(pools_of(network).names) == 1:
        # Any compromise takes every target, so they act as one, which fails when they all do.
        lost = np.ones(len(targets.zones) + 1)
        np.multiply.at(lost, targets.zone_index, targets.failure)
        lost[:-1] += (1 - lost[:-1]) * network.zone_failure
        as_one = Network(rows, Targets(1, failure=lost.prod(), pool=rows.pool[0]))
        top_load = float(1 / targets.share.min() / len(targets))
        return Survey.of(evaluate_exactly(as_one, baselines.mesh(as_one)))._replace(max_load=top_load)
    if len(rows) * len(targets) > _LARGEST_MESH:
        return None
    mesh = baselines.mesh(network)
    return Survey.of(evaluate_exactly(network, mesh)) if steps_to_evaluate(network, mesh) < _STEPS else None
