"""Risks are guesses: does the plan still beat shuffle sharding when they are wrong?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ringfence.analysis.compare.baselines import Baseline, mean_of, scored, shuffles_like
from ringfence.evaluation.overload.figure import FAIR_EFFORT
from ringfence.evaluation.survey import survey
from ringfence.model.arguments import require_count
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.model.results import Plan, loss_of

_FACTORS = (2, 10)
_LEAST_SAVING = 0.01  # Less is within the noise of the draws.


@dataclass(frozen=True)
class Robustness:
    """Mean collateral when each risk is off by about ``factor``; 1 is the risks as given.

    ``surviving`` is the part of shuffle's collateral and overload that the plan saves, over that part at factor 1.
    It is None if the plan saves nothing to begin with.
    """

    factor: int
    collateral: float
    shuffle_collateral: float
    surviving: float | None
    draws: int
    overload: float | None = None
    shuffle_overload: float | None = None


def robustness(plan: Plan, *, seed: int = 0) -> tuple[Robustness, ...]:
    """Multiply each chance of compromise by its own log-normal factor, whose typical size is 2 or 10, and then
    deal the fleet's original chances out again in that new order.

    The factors alone would prove nothing: collateral is linear in each chance, so they cancel in the mean.
    """
    require_count("`seed`", seed)
    shuffles = shuffles_like(plan, seed)
    random = np.random.default_rng(seed)
    given = [plan.network] * len(shuffles)
    found = [_beside(1, scored("plan", [plan.assignment], plan.network), _mean_on(given, shuffles))]
    for factor in _FACTORS:
        networks = [_misjudged(plan.network, factor, random) for _ in shuffles]
        own = _mean_on(networks, [plan.assignment] * len(networks))
        found.append(_beside(factor, own, _mean_on(networks, shuffles)))
    at_first = _saving(found[0])
    return tuple(
        replace(each, surviving=_saving(each) / at_first) if at_first > _LEAST_SAVING else each for each in found
    )


def _mean_on(networks: list[Network], assignments: list[Assignment]) -> Baseline:
    pairs = zip(networks, assignments, strict=True)
    return mean_of("", [survey(network, links, FAIR_EFFORT / len(networks)) for network, links in pairs])


def _beside(factor: int, own: Baseline, theirs: Baseline) -> Robustness:
    return Robustness(factor, own.collateral, theirs.collateral, None, theirs.draws, own.overload, theirs.overload)


def _saving(found: Robustness) -> float:
    theirs = found.shuffle_collateral + (found.shuffle_overload or 0.0)
    return 1 - loss_of(found) / theirs if theirs else 0.0


def _misjudged(network: Network, factor: float, random: np.random.Generator) -> Network:
    rows = network.access_points
    risk = np.empty(len(rows))
    risk[np.argsort(rows.compromise * random.lognormal(0, math.log(factor), len(rows)))] = np.sort(rows.compromise)
    return replace(network, access_points=replace(rows, compromise=risk))
