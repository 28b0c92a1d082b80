"""An estimate of the collateral, from sums over single targets and pairs that all access points share.

A shard's chance of being lost is taken as

    product of down(t)  ×  (1 + sum over pairs of  joint(a, b) · odds(a) · odds(b))

where ``joint`` is the rate of the hazards that hit both, and ``odds`` is live over down. So a link is priced without a
look at any neighbour. Under a stricter outage rule, the product becomes the chance that too many independent targets
are down, and the pairs count by its second derivatives. A rule on zones is taken as one on targets.

Overlaps of three and group events are left out. The plan that results is evaluated exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.cut_off import OutageRule, rule_of, tolerated_by
from ringfence.evaluation.hazards import HIGHEST_RISK, rate_of
from ringfence.evaluation.wide.loss_counts import NONE, losses_around
from ringfence.model.arrays import Floats
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.state.shards import Shards, shard_of

_LEAST_DOWN = 1e-9  # A threat divides by this.
_WIDEST = 16  # Pairs beyond these places of a shard are left out, so that a visit stays cheap.
_LARGEST = 1e30  # Sums over pairs are in single precision, to fit the cache.
_ROW = np.dtype([("weight", np.float64), ("strikes", np.float64), ("spared_by", np.float64), ("joint", np.float64)])


class PairSums(NamedTuple):
    """Of ``rows``, one ``strikes`` a target with that chance, and a pair at the rate ``joint``. Without it, each of its
    targets would be likelier to be live by the factor ``spared_by``.

    ``live`` is each target's chance at the last recount, and ``live_now`` follows the moves since. ``harm[t]`` is the
    collateral if t were down for certain, of those who have it. ``pairs[a, 2 * b]`` is the joint rate, and the entry
    after it the same harm for a and b together, over ``unit``. ``loss`` is the collateral, shared out by target.
    """

    rows: Any
    live: Floats
    live_now: Floats
    harm: Floats
    pairs: NDArray[np.float32]
    unit: float
    loss: Floats
    rule: OutageRule
    zone_rate: float


def new_sums(network: Network) -> PairSums:
    """With no access point placed."""
    access_points = network.access_points
    targets = network.targets
    zone_risk = min(network.zone_failure, HIGHEST_RISK)
    fires = np.minimum(access_points.compromise, HIGHEST_RISK)
    width = len(targets)
    rows = np.zeros(len(access_points), _ROW)
    rows["weight"] = access_points.share * access_points.healthy
    rows["strikes"] = fires * access_points.exposure
    rows["spared_by"] = 1 / (1 - rows["strikes"])
    rows["joint"] = rate_of(fires * access_points.exposure**2)
    live = (1 - targets.failure.clip(0, HIGHEST_RISK)) * (1 - zone_risk * (targets.zone_index >= 0))
    pairs = np.zeros((width, 2 * width), np.float32)
    zone_rate = float(-np.log1p(-zone_risk))
    return PairSums(rows, live.copy(), live, np.zeros(width), pairs, 1.0, np.zeros(width), rule_of(network), zone_rate)


def frozen_now(sums: PairSums, network: Network, collateral: float) -> PairSums:
    """Ready for a ``recount``."""
    sums.live[:] = sums.live_now
    return sums._replace(unit=float(max(collateral or 1.0, 1e-200) / len(network.access_points)))


@inlined
def _down(sums: PairSums, target: int, spared_by: float) -> float:
    return float(max(1.0 - sums.live[target] * spared_by, _LEAST_DOWN))


@kernel
def recount(sums: PairSums, shards: Shards, first: int, stop: int, scratch: Floats) -> None:
    """The sums for the targets from ``first`` to ``stop``. They do not depend on how the targets are shared out."""
    for target in range(first, stop):
        sums.harm[target] = sums.loss[target] = 0.0
        sums.pairs[target, :] = 0.0
        if sums.zone_rate > 0 and sums.rule.zone_of[target] >= 0:
            for other, zone in enumerate(sums.rule.zone_of):
                sums.pairs[target, 2 * other] = sums.zone_rate if zone == sums.rule.zone_of[target] else 0.0
    for row in range(len(shards.sizes)):
        shard = shard_of(shards, row)
        own = sums.rows[row]
        if not sums.rule.is_plain and len(shard):
            _recount_strictly(sums, row, shard, first, stop, scratch)
            continue
        lost = own.weight
        for target in shard:
            lost *= _down(sums, target, own.spared_by)
        if len(shard) == 0 and first == 0:
            sums.loss[0] += lost
        for place, target in enumerate(shard):
            if first <= target < stop:
                alone = lost / _down(sums, target, own.spared_by)
                pairs = sums.pairs[target]
                twice = 0.0
                sums.harm[target] += alone
                for index, other in enumerate(shard[: _WIDEST if place < _WIDEST else 0]):
                    if index != place:
                        threat = min(alone / (_down(sums, other, own.spared_by) * sums.unit), _LARGEST)
                        pairs[np.uint32(2 * other)] += own.joint
                        pairs[np.uint32(2 * other + 1)] += threat
                        twice += threat * sums.live[other]
                # A row is no hazard to itself, and each pair is counted from both ends.
                sums.loss[target] += lost / len(shard) - own.joint * twice * sums.unit * sums.live[target] / 2
    for target in range(first, stop):
        pairs = sums.pairs[target]
        coupled = 0.0
        for other in range(len(sums.live)):
            coupled += sums.live[other] * pairs[np.uint32(2 * other)] * pairs[np.uint32(2 * other + 1)]
        sums.loss[target] += coupled * sums.unit * sums.live[target] / 2


def new_scratch(shards: Shards, copies: int) -> Floats:
    """For the kernels that take ``scratch``: one for each of several threads or lanes."""
    return np.zeros((copies, 3, int(np.diff(shards.starts).max()) + _WIDEST))


@inlined
def _tolerated(sums: PairSums, row: int, size: int) -> int:
    return min(tolerated_by(sums.rule, row, size), sums.rule.zones)


@inlined
def is_spare(sums: PairSums, row: int, shard: Numbers, place: int) -> bool:
    """Whether the shard tolerates one more loss for having this place. Otherwise it would be safer without."""
    size = max(len(shard), place + 1)
    return sums.rule.is_plain or _tolerated(sums, row, size) > _tolerated(sums, row, size - 1)


@kernel
def _recount_strictly(sums: PairSums, row: int, shard: Numbers, first: int, stop: int, scratch: Floats) -> None:
    own = sums.rows[row]
    threats = scratch[2]
    for place, target in enumerate(shard):
        if first <= target < stop:
            sums.harm[target] += _fill_strict_threats(sums, row, shard, place, threats, scratch)
            _, _, lost = losses_around(
                scratch[0, : len(shard)], NONE, NONE, _tolerated(sums, row, len(shard)), scratch[1]
            )
            twice = 0.0
            for index, other in enumerate(shard[: _paired(shard, place)]):
                if index != place:
                    sums.pairs[target, 2 * other] += own.joint
                    sums.pairs[target, 2 * other + 1] += max(min(threats[index] / sums.unit, _LARGEST), -_LARGEST)
                    twice += threats[index] * sums.live[other]
            sums.loss[target] += own.weight * lost / len(shard) - own.joint * twice * sums.live[target] / 2


@kernel
def _fill_strict_threats(
    sums: PairSums, row: int, shard: Numbers, place: int, threats: Floats, scratch: Floats
) -> float:
    own = sums.rows[row]
    chances = scratch[0, : len(shard)]
    by_count = scratch[1]
    tolerated = _tolerated(sums, row, max(len(shard), place + 1))
    for index, target in enumerate(shard):
        chances[index] = _down(sums, target, own.spared_by)
    for index in range(_paired(shard, place)):
        if index != place:
            one_to_spare, at_the_limit, _ = losses_around(chances, place, index, tolerated, by_count)
            threats[index] = own.weight * (one_to_spare - at_the_limit)
    return float(own.weight * losses_around(chances, place, NONE, tolerated, by_count)[1])


@kernel
def cut_off_of(sums: PairSums, row: int, shard: Numbers, scratch: Floats) -> float:
    """One row's chance of being cut off, as of the last recount."""
    own = sums.rows[row]
    chances = scratch[0, : len(shard)]
    by_count = scratch[1]
    tolerated = _tolerated(sums, row, len(shard))
    for index, target in enumerate(shard):
        chances[index] = _down(sums, target, own.spared_by)
    chance = losses_around(chances, NONE, NONE, tolerated, by_count)[2]
    for place, target in enumerate(shard[:_WIDEST]):
        for index, other in enumerate(shard[:place]):
            one_to_spare, at_the_limit, _ = losses_around(chances, place, index, tolerated, by_count)
            joint = max(sums.pairs[target, 2 * other] - own.joint, 0.0)
            chance += joint * sums.live[target] * sums.live[other] * (one_to_spare - at_the_limit)
    return float(max(chance, 0.0))


@inlined
def fill_threats(sums: PairSums, row: int, shard: Numbers, place: int, threats: Floats, scratch: Floats) -> float:
    """Returns the row's collateral that turns on ``place``. ``threats[p]`` is the part that turns on place p too."""
    if not sums.rule.is_plain:
        return _fill_strict_threats(sums, row, shard, place, threats, scratch)
    own = sums.rows[row]
    alone = own.weight
    for index, target in enumerate(shard):
        if index != place:
            alone *= _down(sums, target, own.spared_by)
    for index, target in enumerate(shard[:_WIDEST]):
        threats[index] = alone / _down(sums, target, own.spared_by)
    return float(alone)


@inlined
def _paired(shard: Numbers, place: int) -> int:
    """How many of the shard's places ``place`` is paired with, itself included."""
    return min(len(shard), _WIDEST) if place < _WIDEST else 0


@inlined
def count_link(
    sums: PairSums, row: int, shard: Numbers, place: int, target: int, alone: float, threats: Floats, sign: float
) -> None:
    """Add a link to its own target's sums, or take it out. The other targets' wait for the recount."""
    own = sums.rows[row]
    sums.live_now[target] *= 1.0 - own.strikes if sign > 0 else own.spared_by
    sums.harm[target] += sign * alone
    for index in range(_paired(shard, place)):
        if index != place:
            pairs = sums.pairs[shard[index]]
            pairs[np.uint32(2 * target)] += sign * own.joint
            pairs[np.uint32(2 * target + 1)] += sign * min(threats[index] / sums.unit, _LARGEST)


@inlined
def price_one(
    sums: PairSums, row: int, shard: Numbers, place: int, target: int, alone: float, threats: Floats
) -> float:
    """The collateral with ``target`` in ``place``, less that with one that is always down."""
    own = sums.rows[row]
    price = own.strikes * sums.harm[target] - alone
    for index in range(_paired(shard, place)):
        if index != place:
            pairs = sums.pairs[shard[index]]
            joint = pairs[np.uint32(2 * target)]
            harm = pairs[np.uint32(2 * target + 1)]
            price += sums.live[shard[index]] * (threats[index] * joint + own.joint * sums.unit * harm)
    return float(sums.live_now[target] * price)


@inlined
def own_saving(sums: PairSums, shard: Numbers, place: int, target: int, alone: float, threats: Floats) -> float:
    """The part of that price that is the row's own, with its sign turned."""
    saving = alone
    for index in range(_paired(shard, place)):
        if index != place:
            saving -= sums.live[shard[index]] * threats[index] * sums.pairs[shard[index], np.uint32(2 * target)]
    return float(sums.live_now[target] * saving)


@inlined
def price_targets(
    sums: PairSums, row: int, shard: Numbers, place: int, first: int, alone: float, threats: Floats, prices: Floats
) -> None:
    """The same for the targets from ``first`` on, in loops that vectorise."""
    own = sums.rows[row]
    harm = sums.harm[first:]
    live = sums.live_now[first:]
    strikes = own.strikes
    for target in range(len(prices)):
        prices[target] = strikes * harm[target] - alone
    for index in range(_paired(shard, place)):
        if index != place:
            kept = as_int(shard[index])
            pairs = sums.pairs[kept, 2 * first :]
            as_victim = sums.live[kept] * threats[index]
            as_hazard = sums.live[kept] * own.joint * sums.unit
            for target in range(len(prices)):
                prices[target] += as_victim * pairs[2 * target] + as_hazard * pairs[2 * target + 1]
    for target in range(len(prices)):
        prices[target] *= live[target]
