"""Making an assignment meet the limits on overlap and on users, with no thought of risk.

A row is *in trouble* if it shares too many targets with another, or has a target with too many users. A step redraws
one of its links, with a strong preference for the targets that cause the least trouble.
"""

import logging
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below, new_stream
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.annealing.many.growing_shards import draw_by_price
from ringfence.search.budget import Budget
from ringfence.search.constraints import load, overlap, users
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.moves import NO_LIMIT, moves_of
from ringfence.search.constraints.overlap import Sharers
from ringfence.search.constraints.rules import Ledger, Rules, count_shard, new_ledger, price_place
from ringfence.search.state.shards import Shards, assignment_in, new_shards, refill, shard_of

_log = logging.getLogger(__name__)

# In units of one trouble.
_TEMPERATURE = 0.15  # Cooler walks get stuck on tight packings, and warmer ones never quite finish.
_PRICE_OF_A_MOVE = 0.3  # Today's link is kept if it can be, but a move is better than trouble.
_PRICE_OF_SHRINKING = 0.7  # A smaller shard is worse than a move, and still better than trouble.

_STEPS_TO_PLACE = 3000  # For one row. The last free shards of a tight packing take about this long to find.
_MOST_FAILURES = 30  # After so many rows that found no shard, the rest are not tried for long.
_STEPS_ONCE_FULL = 30  # For each of those.
_TERMS_PER_SLICE = 5_000_000  # About 20 ms, which is how long Ctrl-C waits.
_SECONDS_PER_STEP = 2e-7
_SECONDS_PER_TERM = 2e-9
_STEPS_PER_ITERATION = 5  # A step here is that much quicker than one of annealing.


class _State(NamedTuple):
    """The rows in trouble are among ``suspects[:suspect_count[0]]``.

    A target's list keeps room for the links that are ``awaited``, of rows that have not been placed yet.
    """

    shards: Shards
    sharers: Sharers
    awaited: Ints
    suspects: Indices
    suspect_count: Ints
    is_suspect: Flags
    prices: Floats
    stream: Stream


class Packed(NamedTuple):
    """``fitting`` rows have shards that meet the limits together."""

    assignment: Assignment
    fitting: int

    @property
    def is_whole(self) -> bool:
        return self.fitting == len(self.assignment)


def needs_packing(rules: Rules) -> bool:
    return rules.most_overlap != NO_LIMIT or len(rules.most_users) > 0


def placed_in_turn(network: Network, rules: Rules, start: Assignment, stream: Stream) -> Packed:
    """Each row in turn redraws its links until it fits beside the earlier ones, as in Infima.

    Those never move again, unless users are limited.
    """
    fixed_sizes = rules.sizes._replace(least=start.sizes.copy(), may_be_empty=np.zeros(len(start), np.bool_))
    packer = _Packer(network, rules._replace(sizes=fixed_sizes), start, stream)
    if len(rules.most_users):  # The last rows may find room only on targets that they have already.
        packer.mend(Budget(iterations=_STEPS_TO_PLACE * _MOST_FAILURES))
    return packer.result()


def packed(network: Network, rules: Rules, start: Assignment, budget: Budget) -> Packed:
    """The same, and then any row may move, until all fit or the budget is spent."""
    began = budget.stopwatch()
    packer = _Packer(network, rules, start, new_stream(budget.seed, len(start.members)))
    packer.mend(budget)
    result = packer.result()
    _log.info("Packing fitted %d of %d shards in %.2f s.", result.fitting, len(start), budget.stopwatch() - began)
    return result


class _Packer:
    def __init__(self, network: Network, rules: Rules, start: Assignment, stream: Stream) -> None:
        rows = len(start)
        width = len(network.targets)
        self._network = network
        self._rules = rules._replace(load=load.rule_of(network, Constraints()))
        owners = start.owners.astype(np.int64)
        members = start.members.astype(np.int64)
        self._state = state = _State(
            new_shards(owners, members, start.sizes),
            overlap.new_sharers(owners, members, width, rows),
            np.bincount(members, minlength=width),
            np.zeros(rows, np.int32),
            np.zeros(1, np.int64),
            np.zeros(rows, np.bool_),
            np.zeros(width + 1),
            stream,
        )
        terms = width + len(members) ** 2 / rows / width
        self._slice = 1 + int(_TERMS_PER_SLICE / terms)
        self._seconds_per_step = _SECONDS_PER_STEP + terms * _SECONDS_PER_TERM
        self._ledger = ledger = new_ledger(self._rules)
        ledger.users.weight[:] = 1.0
        ledger.moves["price"] = _PRICE_OF_A_MOVE
        _take_all_out(state, self._rules, ledger)
        for first in range(0, rows, self._slice):
            _place(state, self._rules, ledger, first, min(first + self._slice, rows))

    def mend(self, budget: Budget) -> None:
        steps = np.inf if budget.iterations is None else _STEPS_PER_ITERATION * budget.iterations
        while self._state.suspect_count[0] and steps > 0 and not budget.is_over():
            _mend(self._state, self._rules, self._ledger, int(min(self._slice, steps)))
            steps -= self._slice
            budget.clock.spend(self._slice * self._seconds_per_step)

    def result(self) -> Packed:
        """Rows that are still in trouble are left without targets if they may be."""
        state = self._state
        rules = self._rules
        ledger = self._ledger
        _drop_troubled(state, rules, ledger, rules.sizes.may_be_empty)
        assignment = assignment_in(self._network, state.shards)
        return Packed(assignment, len(assignment) - _drop_troubled(state, rules, ledger, state.is_suspect))


@kernel
def _take_all_out(state: _State, rules: Rules, ledger: Ledger) -> None:
    """Their moves count from the start, so that no row spends what a later one needs."""
    state.sharers.degree[:] = 0
    for row in range(len(state.is_suspect)):
        ledger.moves["made"] += moves_of(rules.moves, row, shard_of(state.shards, row))


@kernel
def _place(state: _State, rules: Rules, ledger: Ledger, first: int, stop: int) -> None:
    for row in range(first, stop):
        users.count_shard(ledger.users, shard_of(state.shards, row), 1)
        for target in shard_of(state.shards, row):
            state.awaited[target] -= 1
            overlap.join(state.sharers, row, as_int(target))
        steps = _STEPS_TO_PLACE if state.suspect_count[0] < _MOST_FAILURES else _STEPS_ONCE_FULL
        while steps and _is_in_trouble(state, rules, ledger, row):
            _redraw(state, rules, ledger, row)
            steps -= 1
        if not steps:
            _suspect(state, row)


@kernel
def _mend(state: _State, rules: Rules, ledger: Ledger, steps: int) -> None:
    suspects = state.suspects
    count = state.suspect_count
    for _ in range(steps):
        if not count[0]:
            return
        index = below(state.stream, count[0])
        row = as_int(suspects[index])
        if _is_in_trouble(state, rules, ledger, row):
            _redraw(state, rules, ledger, row)
            for target in shard_of(state.shards, row):  # One of its neighbours may be the better one to give way.
                neighbours = overlap.rows_on(state.sharers, target)
                _suspect(state, as_int(neighbours[below(state.stream, len(neighbours))]))
        else:
            count[0] -= 1
            suspects[index] = suspects[count[0]]
            state.is_suspect[row] = False


@kernel
def _suspect(state: _State, row: int) -> None:
    if not state.is_suspect[row]:
        state.suspects[state.suspect_count[0]] = row
        state.is_suspect[row] = True
        state.suspect_count[0] += 1


@kernel
def _is_in_trouble(state: _State, rules: Rules, ledger: Ledger, row: int) -> bool:
    shard = shard_of(state.shards, row)
    for target in shard:
        if len(ledger.users.room) and ledger.users.room[target] < 0:
            return True
    return overlap.clashes(state.sharers, rules.most_overlap, shard, row)


@kernel
def _redraw(state: _State, rules: Rules, ledger: Ledger, row: int) -> None:
    shard = shard_of(state.shards, row)
    prices = state.prices
    nothing = len(state.prices) - 1
    place = below(state.stream, len(shard))
    current = as_int(shard[place])
    if is_pinned(rules.fixed, row, current):
        return
    prices[:] = 0.0
    if len(shard) > rules.most_overlap:
        overlap.price_place(state.sharers, rules.most_overlap, state.shards, row, place, 1.0, prices)
    trouble = prices[current]
    staying, emptying = price_place(rules, ledger, row, shard, place, 0, prices[:nothing])
    if rules.moves.counted[row] and trouble + staying == 0.0:  # One of today's links, and not to blame.
        return
    prices[current] = trouble + staying
    prices[nothing] = emptying + _PRICE_OF_SHRINKING
    choice = draw_by_price(prices, current, _TEMPERATURE, state.stream)
    if choice == current or (
        choice != nothing and not overlap.has_room(state.sharers, choice, state.awaited[choice] + 1)
    ):
        return
    count_shard(rules, ledger, row, shard, -1.0)
    overlap.leave(state.sharers, row, current)
    state.shards.sizes[row] = refill(shard, len(shard), place, choice, nothing)
    if choice != nothing:
        overlap.join(state.sharers, row, choice)
    count_shard(rules, ledger, row, shard_of(state.shards, row), 1.0)


@kernel
def _drop_troubled(state: _State, rules: Rules, ledger: Ledger, may_go: Flags) -> int:
    """Take all targets from each row that ``may_go`` and is in trouble. Returns how many that was."""
    dropped = 0
    for row in range(len(may_go) - 1, -1, -1):
        if state.suspect_count[0] and may_go[row] and _is_in_trouble(state, rules, ledger, row):
            count_shard(rules, ledger, row, shard_of(state.shards, row), -1.0)
            for target in shard_of(state.shards, row):
                overlap.leave(state.sharers, row, as_int(target))
            state.shards.sizes[row] = 0
            dropped = dropped + 1
    return dropped
