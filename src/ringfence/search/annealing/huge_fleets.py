"""Annealing for fleets so large that exact steps could not even visit every link.

A shard's chance of being lost is estimated from its targets one at a time and in pairs:

    product of down(t)  ×  (1 + sum over pairs of  joint(a, b) · odds(a) · odds(b))

where ``joint`` is the rate of the hazards that hit both, and ``odds`` is live over down. Everything in that is
a sum that all access points share, as is its gradient, so a step never looks at a neighbour. Overlaps of three
and group events are left out, and the gradient lags a little. The plan that results is evaluated exactly.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.evaluation.hazards import HIGHEST_RISK, rate_of
from ringfence.model.arrays import Floats, Indices
from ringfence.model.assignment import Assignment
from ringfence.model.features import EXTENDED_MODEL, Features
from ringfence.search.annealing.engine import Problem, Tally, is_new_best, new_tally
from ringfence.search.annealing.growing_shards import (
    Shards,
    assignment_in,
    copy_of,
    core_size,
    draw_by_price,
    new_shards,
    places_in,
    refill,
    room_for,
    shard_of,
)
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.rules import FEATURES, Ledger, Rules, clear, count_shard, new_ledger, price_place

MOST_TARGETS = 4096
"""The sums over pairs take memory in the square of this."""

_LEAST_DOWN = 1e-9  # The odds divide by this.
_WIDEST = 12  # Pairs beyond these places of a shard are left out, so that a step stays cheap.


class _Sums(NamedTuple):
    """``harm`` and ``joint_harm`` are the collateral added by a unit of rate on a target, and on a pair."""

    live: Floats
    joint: Floats
    harm: Floats
    joint_harm: Floats
    rate: Floats
    exposure: Floats
    weight: Floats


class _Walk(NamedTuple):
    prices: Floats
    lottery: Indices
    heat: Floats
    stream: Stream


class HugeFleets:
    SUPPORTS: ClassVar[Features] = EXTENDED_MODEL | FEATURES

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        self._network, self._rules = network, rules = problem.network, problem.rules
        rows, width = network.access_points, len(network.targets)
        self.tally, self.ledger = new_tally(), new_ledger(rules)
        rate = rate_of(np.minimum(rows.compromise, HIGHEST_RISK) * rows.exposure)
        singles, pairs = np.zeros((2, width)), np.zeros((2, width, width))
        self._sums = _Sums(singles[0], pairs[0], singles[1], pairs[1], rate, rows.exposure, rows.share * rows.healthy)
        self._walk = _Walk(np.zeros(width + 1), problem.lottery, problem.heat, stream)
        owners, members = start.owners.astype(np.int64), start.members.astype(np.int64)
        self._shards = new_shards(owners, members, room_for(rules, start, core_size(network, rules)))
        zone, zone_risk = self._network.targets.zone_index, min(self._network.zone_failure, HIGHEST_RISK)
        self._sums.live[:] = (1 - self._network.targets.failure.clip(0, HIGHEST_RISK)) * (1 - zone_risk * (zone >= 0))
        self._sums.joint[:] = -math.log1p(-zone_risk) * ((zone[:, None] == zone) & (zone >= 0))
        _add_hazards(self._sums, self._shards)

    def compile(self) -> None:
        self.advance(0)
        self.resync()

    def prepare(self, count: int) -> bool:
        return True

    def advance(self, steps: int) -> None:
        _advance(self._sums, self._shards, self._walk, self._rules, self.ledger, self.tally, steps)

    def resync(self) -> None:
        self._sums.harm[:] = self._sums.joint_harm[:] = 0.0
        _recount(self._sums, self._shards, self._rules, self.ledger, self.tally)
        if is_new_best(self.tally, self.ledger):
            self._best = copy_of(self._shards)

    def current(self) -> Assignment:
        return assignment_in(self._network, self._shards)

    def best(self) -> Assignment:
        return assignment_in(self._network, self._best)


@kernel
def _add_hazards(sums: _Sums, shards: Shards) -> None:
    for row in range(len(shards.sizes)):
        _count_hazard(sums, row, shard_of(shards, row), 1.0)


@kernel
def _recount(sums: _Sums, shards: Shards, rules: Rules, ledger: Ledger, tally: Tally) -> None:
    clear(ledger)
    tally["collateral"] = 0.0
    for row in range(len(shards.sizes)):
        shard = shard_of(shards, row)
        count_shard(rules, ledger, row, shard, 1.0)
        _count_hazard(sums, row, shard, -1.0)
        tally["collateral"] += _count_victim(sums, row, shard, 1.0)
        _count_hazard(sums, row, shard, 1.0)


@kernel
def _advance(sums: _Sums, shards: Shards, walk: _Walk, rules: Rules, ledger: Ledger, tally: Tally, steps: int) -> None:
    """A step takes one access point out of the sums, redraws each place of its shard, and puts it back."""
    prices, nothing = walk.prices, len(sums.live)
    for _ in range(steps):
        row = as_int(walk.lottery[below(walk.stream, len(walk.lottery))])
        _count_hazard(sums, row, shard_of(shards, row), -1.0)
        _count_victim(sums, row, shard_of(shards, row), -1.0)
        places = places_in(rules.sizes, shards, row)
        for turn in range(min(places, _WIDEST)):
            shard, place = shard_of(shards, row), turn if places <= _WIDEST else below(walk.stream, places)
            current = as_int(shard[place]) if place < len(shard) else nothing
            if place >= places_in(rules.sizes, shards, row) or is_pinned(rules.fixed, row, current):
                continue
            _price_collateral(sums, row, shard, place, prices)
            price_place(rules, ledger, row, shard, place, prices)
            choice = draw_by_price(prices, current, tally["temperature"] * walk.heat[row], walk.stream)
            if choice != current:
                count_shard(rules, ledger, row, shard, -1.0)
                shards.sizes[row] = refill(shards.targets[shards.starts[row] :], len(shard), place, choice, nothing)
                count_shard(rules, ledger, row, shard_of(shards, row), 1.0)
        _count_victim(sums, row, shard_of(shards, row), 1.0)
        _count_hazard(sums, row, shard_of(shards, row), 1.0)


@kernel
def _price_collateral(sums: _Sums, row: int, shard: Numbers, place: int, prices: Floats) -> None:
    """``prices[t]``: the collateral with target ``t`` in ``place``, less that with nothing there."""
    live, harm, rate = sums.live, sums.harm, sums.rate[row]
    alone, coupling = _estimate(sums, shard, place)
    alone *= sums.weight[row]
    loss, joint_rate = alone * (1.0 + coupling), rate * sums.exposure[row]
    for target in range(len(live)):
        prices[target] = live[target] * (rate * harm[target] - loss)
    for index, kept in enumerate(shard[:_WIDEST]):
        if index != place:
            joint, joint_harm, threat = sums.joint[kept], sums.joint_harm[kept], alone * _odds(live[kept])
            for target in range(len(live)):
                prices[target] += threat * live[target] * joint[target] + joint_rate * joint_harm[target]


@kernel
def _estimate(sums: _Sums, shard: Numbers, skipped: int) -> tuple[float, float]:
    """The product and the sum in the formula above, for ``shard`` without the place ``skipped``."""
    alone, coupling = 1.0, 0.0
    for index, target in enumerate(shard):
        if index != skipped:
            alone *= max(1.0 - sums.live[target], _LEAST_DOWN)
            for earlier in range(index if index < _WIDEST else 0):
                if earlier != skipped:
                    other = shard[earlier]
                    coupling += max(sums.joint[target, other], 0.0) * _odds(sums.live[target]) * _odds(sums.live[other])
    return alone, coupling


@kernel
def _count_victim(sums: _Sums, row: int, shard: Numbers, sign: float) -> float:
    """Add what ``row`` stands to lose to the gradient, and return its collateral. Its hazard must be out."""
    alone, coupling = _estimate(sums, shard, len(shard))
    alone *= sums.weight[row]
    for index, target in enumerate(shard):
        down, odds, own_coupling = max(1.0 - sums.live[target], _LEAST_DOWN), _odds(sums.live[target]), 0.0
        for other in shard[: _WIDEST if index < _WIDEST else 0]:
            if other != target:
                sums.joint_harm[target, other] += sign * alone * odds * _odds(sums.live[other])
                own_coupling += max(sums.joint[target, other], 0.0) * odds * _odds(sums.live[other])
        # Kept per unit of ``live``, which changes faster than the rest.
        sums.harm[target] += (
            sign * alone / down * max(1.0 + coupling - own_coupling / max(1.0 - down, _LEAST_DOWN), 0.0)
        )
    return float(alone * (1.0 + coupling))


@kernel
def _count_hazard(sums: _Sums, row: int, shard: Numbers, sign: float) -> None:
    spared, joint_rate = math.exp(-sign * sums.rate[row]), sign * sums.rate[row] * sums.exposure[row]
    for target in shard:
        sums.live[target] *= spared
        for other in shard:
            sums.joint[target, other] += joint_rate


@kernel
def _odds(live: float) -> float:
    return live / max(1.0 - live, _LEAST_DOWN)
