"""Risks are guesses: does the plan still beat shuffle sharding when they are wrong?"""

import math
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ringfence.analysis.compare.baselines import shuffles_like
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.arguments import require_count
from ringfence.model.network import Network
from ringfence.model.results import Plan

_FACTORS = (2, 10)
_LEAST_SAVING = 0.01  # Less is within the noise of the draws.


@dataclass(frozen=True)
class Robustness:
    """Mean collateral when each risk is off by about ``factor``; 1 is the risks as given.

    ``surviving`` is the part of shuffle's collateral that the plan saves, over that part at factor 1. It is None
    if the plan saves nothing to begin with.
    """

    factor: int
    collateral: float
    shuffle_collateral: float
    surviving: float | None
    draws: int


def robustness(plan: Plan, *, seed: int = 0) -> tuple[Robustness, ...]:
    """Multiply each chance of compromise by its own log-normal factor, whose typical size is 2 or 10, and then
    deal the fleet's original chances out again in that new order.

    The factors alone would prove nothing: collateral is linear in each chance, so they cancel in the mean.
    """
    require_count("`seed`", seed)
    shuffles = shuffles_like(plan, seed)
    random = np.random.default_rng(seed)
    own = evaluate_exactly(plan.network, plan.assignment).collateral
    theirs = fmean(evaluate_exactly(plan.network, each).collateral for each in shuffles)
    at_first = _saving(own, theirs)
    draws = len(shuffles)
    has_saving = at_first > _LEAST_SAVING
    found = [Robustness(1, own, theirs, 1.0 if has_saving else None, draws)]
    for factor in _FACTORS:
        networks = [_misjudged(plan.network, factor, random) for _ in range(draws)]
        own = fmean(evaluate_exactly(each, plan.assignment).collateral for each in networks)
        other = fmean(evaluate_exactly(*pair).collateral for pair in zip(networks, shuffles, strict=True))
        found.append(Robustness(factor, own, other, _saving(own, other) / at_first if has_saving else None, draws))
    return tuple(found)


def _saving(own: float, theirs: float) -> float:
    return 1 - own / theirs if theirs else 0.0


def _misjudged(network: Network, factor: float, random: np.random.Generator) -> Network:
    rows = network.access_points
    risk = np.empty(len(rows))
    risk[np.argsort(rows.compromise * random.lognormal(0, math.log(factor), len(rows)))] = np.sort(rows.compromise)
    return replace(network, access_points=replace(rows, compromise=risk))
