"""How a plan compares with what people do without one."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.exact import evaluate_exactly, steps_to_evaluate
from ringfence.evaluation.overload.figure import FAIR_EFFORT
from ringfence.evaluation.survey import MOST_EXACT_ROWS, Survey, survey
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import is_evenly_spread
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.model.constraints import Constraints
from ringfence.model.errors import counted
from ringfence.model.network import Network, Targets
from ringfence.model.pools import pools_of
from ringfence.model.results import Plan
from ringfence.search.sizes.ladder import Ladder
from ringfence.search.sizes.usual import best_single
from ringfence.search.starts import baselines
from ringfence.search.starts.first_plan import Pick, allowed_sizes

_log = logging.getLogger(__name__)

_STEPS = 5e8  # About a second of evaluation.
MOST_DRAWS = 30  # A small fleet's mean is then good to a few percent.
_ROW_DRAWS = 40_000  # Rows times draws. A large fleet's mean is as good with this many.
_FEWEST_DRAWS = 3  # Worth going over the budget for, unless one draw takes several times all of it.
_LEAST_AFFORDABLE = 0.3  # Of one draw. Below this, one has to do.
_MOSTLY_SPREAD = 0.9  # Of the shards. Chance alone gets there only where spreading changes little.
_LARGEST_MESH = 1_000_000  # Links.


@dataclass(frozen=True)
class Baseline:
    """``name`` is the ``algorithm`` that makes it. For shuffle, the figures are means over ``draws``.

    ``worst_collateral`` is the highest at any one access point. ``note`` says which limits the draws keep to.
    ``overload`` is None where targets never fill.
    """

    name: str
    blocking: float
    collateral: float
    max_load: float
    exact: bool
    draws: int = 1
    worst_collateral: float = math.nan
    note: str = ""
    overload: float | None = None


def compare(plan: Plan, *, seed: int = 0) -> tuple[Baseline, ...]:
    """Shuffle sharding at the plan's shard sizes, plain partitioning, and a full mesh.

    The mesh is left out where it would be slow to evaluate. On a ring, there is just the best single size.
    """
    require_count("`seed`", seed)
    return compare_with(plan, shuffles_like(plan, seed))


def compare_with(plan: Plan, shuffles: list[Assignment]) -> tuple[Baseline, ...]:
    network = plan.network
    if network.ring is not None:  # It can have neither cells nor a mesh of its own choosing.
        return (scored("shuffle", shuffles, network),)
    cells = baselines.partition(network, baselines.cell_size(network, plan.constraints))
    found = [
        replace(scored("shuffle", shuffles, network), note=_on_limits(plan, shuffles)),
        scored("partition", [cells], network),
    ]
    _log.info("Shuffle's figures are means of %s.", counted(len(shuffles), "random draw"))
    if not found[0].exact:
        _log.info("Each draw's figures are estimates, since the fleet is too large or its shards too wide.")
    if mesh := _mesh(network):
        found.append(mean_of("mesh", [mesh]))
    else:
        _log.info("The full mesh is left out, since it would be slow to evaluate.")
    return tuple(found)


def _on_limits(plan: Plan, shuffles: list[Assignment]) -> str:
    is_spread_unasked = constraints_like(plan).spread_zones and not plan.constraints.spread_zones
    on_zones = "This plan spreads its shards over the zones, so the shuffles here do too." if is_spread_unasked else ""
    return f"{on_zones} {_on_overlap(plan, shuffles)}".strip()


def _on_overlap(plan: Plan, shuffles: list[Assignment]) -> str:
    if (most := plan.constraints.max_overlap) is None:
        return ""
    limit = f"the limit of {counted(most, 'shared target')}"
    if any(overlapping_pair(draw, most) for draw in shuffles):
        return f"Random placement runs out of shards within {limit}, so some of shuffle's shards break it."
    return f"Shuffle sharding here keeps to {limit} too, by placing each shard at random where it fits."


def shuffles_like(plan: Plan, seed: int) -> list[Assignment]:
    """At the plan's sizes. On a ring those would be the plan itself, so it gives the best single size."""
    if plan.network.ring is not None:
        ladder = Ladder(plan.network, None)
        return [ladder.links(best_single(ladder, plan.network, plan.constraints.max_load).sizes)]
    return Draws(plan.network, constraints_like(plan), seed).of(plan.assignment.sizes)


def constraints_like(plan: Plan) -> Constraints:
    """Whoever spreads shards over zones would have random ones spread too, whether or not the plan records it."""
    network = plan.network
    could_be_spread = plan.assignment.sizes > 1
    if len(network.targets.zones) < 2 or not all(network.targets.zone) or not could_be_spread.any():
        return plan.constraints
    is_zone_aware = is_evenly_spread(network, plan.assignment)[could_be_spread].mean() >= _MOSTLY_SPREAD
    spread = replace(plan.constraints, spread_zones=True)
    has_fixed_links = bool(plan.constraints.pin or plan.constraints.forbid)  # These might not allow it.
    return spread if is_zone_aware and not has_fixed_links else plan.constraints


class Draws:
    """Random shards, within the rules that shuffle sharding can keep to."""

    def __init__(self, network: Network, constraints: Constraints, seed: int) -> None:
        self._network = network
        self._rules = baselines.rules_for_fresh_draws(network, constraints)
        self._seed = seed

    def allowed(self, wanted: Ints) -> Ints:
        """The nearest sizes that the rows' own limits allow."""
        return np.where(wanted > 0, allowed_sizes(self._rules, wanted.copy()), 0).clip(0)

    def of(
        self, wanted: Ints, pick: Pick = Pick.ANY, most: int = MOST_DRAWS, steps: float = _STEPS
    ) -> list[Assignment]:
        """A large fleet needs few draws, since each is a mean over many rows."""
        sizes = self.allowed(wanted)

        def drawn(number: int) -> Assignment:
            return baselines.shuffle(self._network, self._rules, sizes, self._seed, number, pick).assignment

        first = drawn(0)
        if len(sizes) > MOST_EXACT_ROWS:
            return [first]
        affordable = steps / steps_to_evaluate(self._network, first)
        fewest = _FEWEST_DRAWS if affordable > _LEAST_AFFORDABLE else 1
        draws = min(max(int(min(affordable, _ROW_DRAWS / len(sizes))), fewest), most)
        return [first, *map(drawn, range(1, draws))]


def scored(name: str, draws: Sequence[Assignment], truth: Network, effort: float = FAIR_EFFORT) -> Baseline:
    """The draws share the ``effort``."""
    return mean_of(name, [survey(truth, Assignment.of(truth, each), effort / len(draws)) for each in draws])


def mean_of(name: str, results: Sequence[Survey]) -> Baseline:
    overloads = [result.overload for result in results if result.overload is not None]
    return Baseline(
        name,
        blocking=fmean(result.blocking for result in results),
        collateral=fmean(result.collateral for result in results),
        max_load=fmean(result.max_load for result in results),
        exact=all(result.exact for result in results),
        draws=len(results),
        worst_collateral=fmean(result.worst_collateral for result in results),
        overload=fmean(overloads) if overloads else None,
    )


def _mesh(network: Network) -> Survey | None:
    rows = network.access_points
    targets = network.targets
    is_all_or_nothing = (rows.exposure == 1).all() and rule_of(network).is_plain and network.utilization is None
    if is_all_or_nothing and len(pools_of(network).names) == 1:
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
    return survey(network, mesh) if steps_to_evaluate(network, mesh) < _STEPS else None
