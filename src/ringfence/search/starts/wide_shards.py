"""The best sizes for shards that are drawn at random, which may be wider than annealing can see.

With random shards, all that matters to a shard is how many of its targets are live. Each hazard lowers that count at
random, so one small matrix gives every size's chance of being cut off, and its harm to the others. This is an estimate.
"""

import math

import numpy as np

from ringfence.evaluation.hazards import HIGHEST_RISK, rate_of
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arrays import Floats, Ints
from ringfence.model.network import Network
from ringfence.search.constraints.sizes import Sizes

WIDEST = 32
_STRIPES = 3  # One row in this many changes its size in a turn. If all did, they would swing to and fro.
_TURNS = 5 * _STRIPES  # So each row answers the others five times.
_TERMS = 40  # Of a series in a rate below 1. A shard falls to at most ``WIDEST`` hazards, one for each target.
_WORTH_INEXACTNESS = 0.95  # Of the collateral.
_NEGLIGIBLE = 1e-15


def best_random_sizes(network: Network, limits: Sizes, widest: int) -> Ints:
    """Up to ``widest``, where the limits allow. They stay small enough to be exact, unless more would clearly help."""
    collateral, sizes = _tuned(network, limits, min(widest, LARGEST_EXACT_SHARD))
    if widest > LARGEST_EXACT_SHARD and sizes.max() == LARGEST_EXACT_SHARD and collateral > _NEGLIGIBLE:
        if_wider, wider = _tuned(network, limits, widest)
        if if_wider < _WORTH_INEXACTNESS * collateral:
            return wider
    return sizes


def best_uniform_sizes(network: Network, limits: Sizes, widest: int) -> Ints:
    """The same for every row, where the limits allow."""
    return _tuned(network, limits, widest, turns=0)[1]


def _tuned(network: Network, limits: Sizes, widest: int, turns: int = _TURNS) -> tuple[float, Ints]:
    rows = network.access_points
    counts = np.arange(widest + 1)
    rate = rate_of(np.minimum(rows.compromise + rows.group_compromise, HIGHEST_RISK))
    weight = rows.share * rows.healthy
    exposure = float(rate @ rows.exposure / rate.sum()) if rate.any() else 1.0
    by_hazard = _survivors_by_size(len(network.targets), widest, exposure)
    failure = 1 - (1 - network.targets.failure.mean()) * (1 - network.zone_failure)
    if_calm = _thinned(widest, float(failure))[:, 0]
    least = limits.least.clip(1, widest)
    most = limits.most.clip(1, widest)
    is_barred = (counts < least[:, None]) | (counts > most[:, None])

    def cut_off_by_size(sizes: Ints) -> Floats:
        chances: Floats = _after_all(by_hazard, np.bincount(sizes, rate, widest + 1).astype(np.float64)) @ if_calm
        return chances

    def scored(sizes: Ints) -> tuple[float, Ints]:
        return float(weight @ cut_off_by_size(sizes)[sizes]), sizes

    best = min((scored(np.clip(size, least, most)) for size in counts[1:]), key=lambda found: found[0])
    sizes = best[1]
    for turn in range(turns):
        cut_off = cut_off_by_size(sizes)
        harm = (by_hazard @ cut_off - cut_off) @ np.bincount(sizes, weight, widest + 1)
        cost = np.where(is_barred, np.inf, weight[:, None] * cut_off + rate[:, None] * harm)
        sizes = np.where(np.arange(len(sizes)) % _STRIPES == turn % _STRIPES, cost.argmin(axis=1), sizes)
        best = min(best, scored(sizes), key=lambda found: found[0])
    return best


def _thinned(widest: int, chance: float) -> Floats:
    """``[n, m]``: the chance that m of n targets are left, if each goes down with that chance."""
    left = np.zeros((widest + 1, widest + 1))
    left[0, 0] = 1.0
    for count in range(1, widest + 1):
        left[count] = chance * left[count - 1]
        left[count, 1:] += (1 - chance) * left[count - 1, :-1]
    return left


def _survivors_by_size(width: int, widest: int, exposure: float) -> Floats:
    """``[k, n, m]``: the chance that m of n live targets are left, when a random shard of k is compromised."""
    spared = _thinned(widest, exposure)
    left = np.zeros((widest + 1,) * 3)
    for size, live in np.ndindex(widest + 1, widest + 1):
        for shared in range(min(size, live) + 1):
            chance = math.comb(live, shared) * math.comb(width - live, size - shared) / math.comb(width, size)
            left[size, live, live - shared : live + 1] += chance * spared[shared, : shared + 1]
    return left


def _after_all(by_hazard: Floats, rate_by_size: Floats) -> Floats:
    """The same over all hazards at once. Only positive terms are added, so tiny chances keep their digits."""
    total = float(rate_by_size.sum())
    halvings = max(math.ceil(math.log2(total)), 0) if total > 0 else 0
    step = np.tensordot(rate_by_size / 2**halvings, by_hazard, axes=1)
    result = term = np.eye(len(step))
    for count in range(1, _TERMS):
        term = term @ step / count
        result = result + term
    return np.linalg.matrix_power(result * math.exp(-total / 2**halvings), 2**halvings)
