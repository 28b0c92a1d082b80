"""How a plan fares when risks and traffic drift as they do in real histories. docs/history.md has the method."""

import logging
from dataclasses import dataclass, replace
from itertools import cycle
from statistics import fmean

import numpy as np

from ringfence.analysis.compare.baselines import scored, shuffles_like
from ringfence.evaluation.overload.figure import FAIR_EFFORT, evaluate_in_full
from ringfence.evaluation.survey import survey
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Assignment, period_loads
from ringfence.model.network import Network
from ringfence.model.results import Evaluation, Plan, loss_of
from ringfence.search.phases.hedging import hedged
from ringfence.search.phases.likely_periods import with_periods
from ringfence.search.phases.touch_up import touched_up

_log = logging.getLogger(__name__)

USUAL_HEDGE = 0.3
"""How far the next window's figures lie toward the fleet's mean: 0.03 in one real history, and 0.55 in the other."""

_SPREAD = 0.8  # Of the logarithm of a tenant's traffic around that. It was 0.5 in one history and 1.3 in the other.
_MOST_SHUFFLES = 10
_MOST_LOAD_DRAWS = 30  # Enough for a mean that is shown to two decimals.
_LOAD_TERMS = 2e7  # Links times periods times draws. A large fleet's load varies little, and one draw costs much.
_CLEARLY_LESS = 0.8  # Of the collateral.
_FRAGILE = 1.5  # Where no hedged plan can be tried, one that drift makes this much worse is pointed out.


@dataclass(frozen=True)
class Drift:
    """Mean collateral and top load after the drift, for the plan and for shuffle sharding at its shard sizes.

    If hedging would do clearly better, ``hedge`` is the value to give. ``hedged_collateral`` is then what a short
    search with it reached, after the same drift; None if the fleet is too large to try.
    """

    collateral: float
    shuffle_collateral: float
    max_load: float
    shuffle_max_load: float
    hedge: float | None = None
    hedged_collateral: float | None = None
    overload: float | None = None
    shuffle_overload: float | None = None


def drift(plan: Plan, *, seed: int = 0) -> Drift:
    """An estimate. A plan that has a history was made for a forecast, so only its load and overload can drift."""
    require_count("`seed`", seed)
    promised = evaluate_in_full(plan.network, plan.assignment, effort=FAIR_EFFORT)
    return drift_beside(plan, promised, shuffles_like(plan, seed), seed)


def drift_beside(plan: Plan, evaluation: Evaluation, shuffles: list[Assignment], seed: int) -> Drift:
    """For those who have the plan's evaluation and the draws of shuffle already."""
    # Collateral is linear in each figure, so the scatter around these means cancels. Load is a maximum, and does not.
    expected = plan.network if plan.network.history else hedged(plan.network, USUAL_HEDGE)
    shuffles = shuffles[:_MOST_SHUFFLES]
    draws = _draws_of_traffic(plan, expected, seed)
    can_fill = expected.utilization is not None
    if can_fill:  # Overload is not linear either.
        expected = with_periods(expected, np.hstack(draws))
    max_load, shuffle_max_load = _mean_top_loads(plan, shuffles, draws)
    own = evaluation if expected is plan.network else survey(expected, plan.assignment)
    theirs = scored("shuffle", shuffles, expected)
    promised = loss_of(evaluation)
    found = Drift(
        collateral=own.collateral,
        shuffle_collateral=theirs.collateral,
        overload=own.overload,
        shuffle_overload=theirs.overload,
        max_load=max_load,
        shuffle_max_load=shuffle_max_load,
    )
    # No plan does better on the drifted figures than the best does on those given, so a small rise leaves no room.
    if can_fill or loss_of(found) * _CLEARLY_LESS <= promised or plan.origin.settings.get("hedge") == USUAL_HEDGE:
        return found
    return _with_advice(found, plan, expected, promised, seed)


def _draws_of_traffic(plan: Plan, expected: Network, seed: int) -> list[Floats]:
    random = np.random.default_rng(seed)
    terms = len(plan.assignment.members) * max(plan.network.period_traffic.shape[1], 1)
    return [_scattered(expected, random) for _ in range(int(np.clip(_LOAD_TERMS / max(terms, 1), 1, _MOST_LOAD_DRAWS)))]


def _mean_top_loads(plan: Plan, shuffles: list[Assignment], draws: list[Floats]) -> tuple[float, float]:
    """The plan's and shuffle's, under the same random traffic."""
    own = fmean(period_loads(plan.assignment, traffic).max() for traffic in draws)
    return own, fmean(period_loads(shuffle, traffic).max() for shuffle, traffic in zip(cycle(shuffles), draws))


def _scattered(network: Network, random: np.random.Generator) -> Floats:
    """Traffic by row and period, with each row's off by its own factor."""
    by_period = network.period_traffic if network.history else network.access_points.share[:, None]
    traffic: Floats = by_period * random.lognormal(0, _SPREAD, (len(by_period), 1))
    traffic /= traffic.sum(axis=0).max()
    return traffic


def _with_advice(found: Drift, plan: Plan, expected: Network, promised: float, seed: int) -> Drift:
    _log.info("Drift clearly raises the collateral, so checking whether a hedged plan would do better.")
    better = touched_up(plan, expected, loss_of(found), seed)
    if better is None:
        is_hedged = bool(plan.origin.settings.get("hedge"))
        return replace(found, hedge=USUAL_HEDGE) if loss_of(found) > _FRAGILE * promised and not is_hedged else found
    if better < _CLEARLY_LESS * loss_of(found):
        return replace(found, hedge=USUAL_HEDGE, hedged_collateral=better)
    return found
