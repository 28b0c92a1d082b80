"""The budget of moves, which are links that today's assignment lacks; and the limit on change for each row."""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import LinkSet, Numbers, contains, link_set, links_of
from ringfence.search.state.masks import masks_of
from ringfence.threads import CACHE_LINE

FEATURES = frozenset({"previous", "max_moves", "max_moves_each"})
NO_LIMIT = 2**62

_WORTH_OF_ALL_MOVES = 0.6  # So moving a tenth of the links must save about 6 % of the collateral.
_MOST_WORTH = 0.001  # A small plan has few links, but a thousandth is still worth one move.
_FIRST_PRICE = 0.01  # Of a row's mean collateral: enough to keep a link that a move would not improve.
_PRICE_STEP = 1.3  # For each stage of cooling, so that the price can cross its whole range in a quarter of a run.
_NEARLY_SPENT = 0.98
_LAST_CALL = 0.95  # From this progress on the price falls, so that no move is left unspent.


class MoveBudget(NamedTuple):
    """Only the rows in today's assignment are ``counted``. Such a row may gain ``each`` links, and lose as many."""

    previous: LinkSet
    counted: Flags
    most: int
    each: int


_MOVES = np.dtype(
    {"names": ["made", "price", "worth"], "formats": [np.int64, np.float64, np.float64], "itemsize": CACHE_LINE}
)

Moves = Any
"""One record: the moves ``made`` so far, the ``price`` of each, and its ``worth``. Kernels write to it in place."""


def rule_of(network: Network, constraints: Constraints, previous: Assignment) -> MoveBudget:
    counted = np.zeros(len(network.access_points), np.bool_)
    if constraints.previous:
        counted[:] = [name in constraints.previous for name in network.access_points.names]
    most, each = (NO_LIMIT if limit is None else limit for limit in (constraints.max_moves, constraints.max_moves_each))
    return MoveBudget(link_set(previous), counted, most, each)


def new_moves(budget: MoveBudget) -> Moves:
    moves = np.zeros(1, _MOVES)[0]
    moves["worth"] = worth_of_a_move(budget)
    return moves


def split(budget: MoveBudget, moves: Moves, lanes: int) -> Moves:
    """A record for each lane, which sees only its part of the moves that are left. The odd ones go to the first."""
    by_lane = np.zeros(lanes, _MOVES)
    left = budget.most - moves["made"]
    by_lane["made"] = budget.most - (left + np.arange(lanes)[::-1]) // lanes
    by_lane["price"] = moves["price"]
    return by_lane


def join(budget: MoveBudget, moves: Moves, by_lane: Moves) -> None:
    moves["made"] = budget.most - (budget.most - by_lane["made"]).sum()


def novel_masks(budget: MoveBudget, width: int) -> Ints:
    """For each row, the targets that would be a move."""
    return np.where(budget.counted, (1 << width) - 1 & ~masks_of(*budget.previous), 0)


def worth_of_a_move(budget: MoveBudget) -> float:
    """With no limit on moves, the part of the collateral that each must save. Otherwise they are free up to it."""
    return worth_among(len(budget.previous.targets)) if budget.most == NO_LIMIT else 0.0


def worth_among(links: int) -> float:
    return min(_WORTH_OF_ALL_MOVES / links, _MOST_WORTH) if links else 0.0


class MovePrice:
    """While the budget is spent, a rising price undoes the least useful moves to make room for better ones."""

    def __init__(self, budget: MoveBudget) -> None:
        self._most = budget.most
        self._price = worth_of_a_move(budget) or _FIRST_PRICE / len(budget.counted)

    def retune(self, moves: Moves, collateral: float, progress: float, stages: float) -> None:
        if self._most != NO_LIMIT:
            is_spent = moves["made"] >= _NEARLY_SPENT * self._most and progress < _LAST_CALL
            self._price = min(self._price * (_PRICE_STEP if is_spent else 1 / _PRICE_STEP) ** stages, 1.0)
        moves["price"] = collateral * self._price


@inlined
def moves_of(budget: MoveBudget, row: int, shard: Numbers) -> int:
    count = 0
    if budget.counted[row]:
        for target in shard:
            count += not contains(links_of(budget.previous, row), target)
    return count


@kernel
def can_afford(budget: MoveBudget, moves: Moves, more: int) -> bool:
    return bool(moves["made"] + more <= budget.most)


@inlined
def allows_change(budget: MoveBudget, row: int, size: int, gained: int) -> bool:
    """Whether the row may have a shard of ``size`` in which ``gained`` links are moves."""
    lost = len(links_of(budget.previous, row)) - (size - gained)
    return not budget.counted[row] or max(gained, lost) <= budget.each


@inlined
def allows(budget: MoveBudget, row: int, shard: Numbers) -> bool:
    return budget.each == NO_LIMIT or allows_change(budget, row, len(shard), moves_of(budget, row, shard))


@inlined
def price_place(
    budget: MoveBudget, moves: Moves, row: int, shard: Numbers, place: int, first: int, prices: Floats
) -> tuple[float, bool]:
    """Returns the price of the link that is in the place now, and whether the place may be left empty."""
    if not budget.counted[row]:
        return 0.0, True
    previous = links_of(budget.previous, row)
    is_a_move_already = place < len(shard) and not contains(previous, as_int(shard[place]))
    price = moves["price"] if can_afford(budget, moves, 1 - is_a_move_already) else np.inf
    staying = float(price) if is_a_move_already else 0.0
    may_empty = True
    if budget.each != NO_LIMIT:
        kept = len(shard) - (place < len(shard))
        gained = moves_of(budget, row, shard) - is_a_move_already
        may_empty = allows_change(budget, row, kept, gained)
        if not allows_change(budget, row, kept + 1, gained + 1):
            price = np.inf
    for index in range(len(prices)):
        if not contains(previous, first + index):
            prices[index] += price
    return staying, may_empty
