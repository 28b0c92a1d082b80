"""Rounds in which rows take turns to choose their size. docs/rings.md describes the method."""

import math
from collections.abc import Iterator

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.overload.room import room_of
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.budget import Budget
from ringfence.search.sizes.ladder import Ladder
from ringfence.search.sizes.prices import CollateralPrices, ExcessPrices, calm_prices, overload_prices
from ringfence.search.sizes.today import Today

_ROUNDS = 10
_WARM_ROUNDS = 6  # In these, a row may take a size that is a little worse.
_FEW_ROWS = 3  # Such as arrivals. They need no warmth to find their sizes.
_FIRST_HEAT = 0.3  # Of the loss, times the row's share of the traffic.
_COOLING = 0.6
_BUSIEST = 200  # Rows that have a turn in every round. The others share what is left of the turns.
_USUAL_TURNS = 15_000  # About 20 s.
_FEW_SIZES = 8  # Up to here, each turn tries them all.
_FIRST_PENALTY = 20.0  # Times the loss, for passing the load limit by all of the traffic.
_PENALTY_STEP = 6.0
_ROUNDING = 1e-9


class Descent:
    """It lowers the loss on ``objective``. Each link that differs from today's costs ``move_price``."""

    def __init__(
        self, ladder: Ladder, today: Today, objective: Network, max_load: float | None, move_price: float
    ) -> None:
        self._ladder = ladder
        self._today = today
        self._objective = objective
        self._max_load = max_load
        self._move_price = move_price
        free = np.flatnonzero((ladder.least < ladder.most) & ~today.is_frozen)
        self._free = free[np.argsort(-objective.access_points.share[free], kind="stable")]

    def rounds(self, start: Ints, loss: float, budget: Budget, random: np.random.Generator) -> Iterator[Ints]:
        """The sizes after each round that changed any. ``loss`` is that of the ``start``."""
        sizes = start.copy()
        penalty = _FIRST_PENALTY * max(loss, _ROUNDING)
        for number in range(_ROUNDS):
            if budget.is_over() or not len(self._free):
                return
            before = sizes.copy()
            links = self._ladder.links(sizes)
            if is_over_the_limit := self._max_load is not None and links.loads.max() > self._max_load:
                penalty *= _PENALTY_STEP
            prices = self._prices(links, penalty, random)
            is_warm = number < _WARM_ROUNDS and len(self._free) > _FEW_ROWS
            heat = _FIRST_HEAT * _COOLING**number * loss * is_warm
            moves = int(self._today.changes(sizes)[0].sum())
            rows = self._rows_in(number, budget.iterations or _USUAL_TURNS)
            for row in rows.tolist():
                if not budget.is_over():
                    moves += self._take_turn(row, sizes, prices, moves, heat, random)
            budget.progress((number + 1) / _ROUNDS, math.inf)
            if (sizes != before).any():
                yield sizes.copy()
            elif not (is_warm or is_over_the_limit) and len(rows) == len(self._free):
                return

    def _rows_in(self, number: int, turns: int) -> Ints:
        each_round = math.ceil(turns / _ROUNDS)
        busiest, others = np.split(self._free, [min(_BUSIEST, each_round // 2)])
        stride = math.ceil(len(others) / (each_round - len(busiest))) or 1
        return np.append(busiest, others[number % stride :: stride])

    def _prices(
        self, links: Assignment, penalty: float, random: np.random.Generator
    ) -> dict[CollateralPrices | ExcessPrices, float]:
        """Each with its weight."""
        objective = self._objective
        given = self._ladder.network
        own_collateral = evaluate_exactly(objective, Assignment.of(objective, links)).access_point_collateral
        prices: dict[CollateralPrices | ExcessPrices, float] = {CollateralPrices(objective, links, own_collateral): 1}
        if objective.utilization is not None:
            prices[overload_prices(objective, links, room_of(objective), random)] = 1
        if self._max_load is not None:
            prices[calm_prices(given, links, self._max_load * given.targets.share)] = penalty
        return prices

    def _take_turn(
        self,
        row: int,
        sizes: Ints,
        prices: dict[CollateralPrices | ExcessPrices, float],
        moves: int,
        heat: float,
        random: np.random.Generator,
    ) -> int:
        """Returns the moves that it adds."""
        candidates = self._candidates(row, int(sizes[row]))
        joins_at = self._ladder.joins_at[row]
        targets = np.flatnonzero(joins_at <= candidates.max())
        member: Floats = (joins_at[targets] <= candidates[:, None]).astype(np.float64)
        costs = sum(weight * each.of(row, targets, member) for each, weight in prices.items()) + np.zeros(len(member))
        if self._today.is_known[row]:
            changed = self._today.links_changed(row, candidates, moves)
            costs = np.where(changed < np.inf, costs + self._move_price * np.nan_to_num(changed, posinf=0), np.inf)
        noise = heat * self._objective.access_points.share[row] * random.gumbel(size=len(costs))
        costs[0] *= 1 - _ROUNDING
        best = int((costs - noise).argmin())
        if np.array_equal(member[best], member[0]):
            return 0
        for each in prices:
            each.change(row, targets, member[[0, best]])
        sizes[row] = candidates[best]
        gained, _ = self._today.changes(candidates[[0, best]], row)
        return int(gained[1] - gained[0])

    def _candidates(self, row: int, size: int) -> Ints:
        """The first is the size that it has."""
        ladder = self._ladder
        near = min(size, ladder.top) // ladder.step
        if ladder.top <= _FEW_SIZES * ladder.step:
            rungs = np.arange(1, _FEW_SIZES + 1)
        else:
            rungs = np.array([1, near // 2, near - 2, near - 1, near + 1, near + 2, near * 3 // 2])
        others = np.minimum(rungs * ladder.step, ladder.top).clip(ladder.least[row], ladder.most[row])
        return np.array([size, *sorted({*others.tolist()} - {size})])
