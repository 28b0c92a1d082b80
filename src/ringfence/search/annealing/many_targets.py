"""Annealing for any number of targets and the whole model. A step costs as much as a row has neighbours."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.annealing.engine import Loads, Tally, energy_of, heat_of, is_new_best, lottery_of, new_tally
from ringfence.search.annealing.growing_shards import (
    Slots,
    assignment_in,
    copy_shard,
    draw_by_price,
    places_in,
    price_rules,
    refill,
    shard_of,
)
from ringfence.search.annealing.link_prices import price_collateral
from ringfence.search.annealing.live_tables import Fleet, has_room, new_fleet, refresh, reshard, resync
from ringfence.search.constraints.rules import Numbers, Rules, contains, is_allowed, links_of, moves_of

_STEPS_PER_REFRESH = 32


class _Walk(NamedTuple):
    """The best assignment is copied row by row: ``unsaved[:unsaved_count[0]]`` have changed since.

    ``drafts`` holds the new and the old shard of up to two rows in a move.
    """

    best: Slots
    unsaved: Indices
    unsaved_count: Ints
    is_unsaved: Flags
    drafts: Numbers
    prices: Floats
    together: Floats
    in_zone: Ints
    lottery: Indices
    heat: Floats
    jump_chance: float
    stream: Stream


class ManyTargetsChain:
    def __init__(self, network: Network, rules: Rules, stream: Stream) -> None:
        self.tally, self.loads = new_tally(), Loads(*np.zeros((2, len(network.targets))))
        self._network, self._rules, self._stream = network, rules, stream

    def start_from(self, assignment: Assignment) -> None:
        rows, width = len(self._network.access_points), len(self._network.targets)
        self._fleet = fleet = new_fleet(self._network, self._rules, assignment, self.loads)
        self._walk = _Walk(
            best=Slots(fleet.slots.starts, fleet.slots.sizes.copy(), fleet.slots.targets.copy()),
            unsaved=np.zeros(rows, np.int32),
            unsaved_count=np.zeros(1, np.int64),
            is_unsaved=np.zeros(rows, np.bool_),
            drafts=np.zeros((4, width), np.uint32),
            prices=np.zeros(width + 1),
            together=np.zeros(width),
            in_zone=np.zeros(len(self._rules.zone_sizes), np.int64),
            lottery=lottery_of(self._network),
            heat=heat_of(self._network),
            jump_chance=min(0.3, max(0.01, 20 / rows)),
            stream=self._stream,
        )
        self._prepared = 0
        self.tally["best_overload"] = np.inf

    def compile(self) -> None:
        self.prepare(0)
        self.advance(0)
        resync(self._fleet, self._rules, self.tally)

    def prepare(self, count: int) -> bool:
        rows = len(self._fleet.weight)
        first, self._prepared = self._prepared, min(self._prepared + count, rows)
        _refresh_rows(self._fleet, self.tally, first, self._prepared)
        return self._prepared == rows

    def advance(self, steps: int) -> None:
        _advance(self._fleet, self._walk, self._rules, self.tally, steps)

    def resync(self) -> None:
        resync(self._fleet, self._rules, self.tally)
        _save_if_best(self._fleet, self._walk, self.tally)

    def best(self) -> Assignment:
        return assignment_in(self._network, self._walk.best)


@kernel
def _refresh_rows(fleet: Fleet, tally: Tally, first: int, stop: int) -> None:
    for row in range(first, stop):
        refresh(fleet, tally, row)


@kernel
def _advance(fleet: Fleet, walk: _Walk, rules: Rules, tally: Tally, steps: int) -> None:
    for _ in range(steps):
        tally["steps"] += 1
        if tally["steps"] % _STEPS_PER_REFRESH == 0:
            refresh(fleet, tally, tally["steps"] // _STEPS_PER_REFRESH % len(fleet.weight))
        row = as_int(walk.lottery[below(walk.stream, len(walk.lottery))])
        if uniform(walk.stream) < walk.jump_chance:
            other, size, others_size, expected = _draft_jump(fleet, walk, rules, row)
        else:
            other, size, others_size, expected = _draft_link(fleet, walk, rules, tally, row)
        if size >= 0:
            _try_drafts(fleet, walk, rules, tally, row, size, other, others_size, expected)


@kernel
def _draft_link(fleet: Fleet, walk: _Walk, rules: Rules, tally: Tally, row: int) -> tuple[int, int, int, float]:
    """Draw what stands in one place of the shard, by the Boltzmann weights of the estimated prices."""
    shard, prices, stream = shard_of(fleet.slots, row), walk.prices, walk.stream
    nothing, places = len(prices) - 1, places_in(rules, fleet.slots, row)
    place = below(stream, places)
    current = as_int(shard[place]) if place < len(shard) else nothing
    if places == 0 or contains(links_of(rules.pinned, row), current):
        return -1, -1, 0, 0.0
    price_collateral(fleet, row, place, prices, walk.together)
    price_rules(rules, tally, fleet.loads, row, shard, place, prices, walk.in_zone)
    choice = draw_by_price(prices, current, tally["temperature"] * walk.heat[row], stream)
    if choice == current:
        return -1, -1, 0, 0.0
    size = refill(walk.drafts[0], copy_shard(shard, walk.drafts[0]), place, choice, nothing)
    return -1, size, 0, prices[choice] - prices[current]


@kernel
def _draft_jump(fleet: Fleet, walk: _Walk, rules: Rules, row: int) -> tuple[int, int, int, float]:
    """Draft a change that single links reach only over a barrier, or not at all."""
    stream, mine, theirs = walk.stream, walk.drafts[0], walk.drafts[1]
    other = as_int(walk.lottery[below(stream, len(walk.lottery))])
    kind = uniform(stream)
    if kind < 0.03:
        return -1, 0, 0, 0.0
    if kind < 0.2:  # Today's shard, or just the pinned links, filled up at random.
        size = copy_shard(links_of(rules.previous if kind < 0.12 else rules.pinned, row), mine)
        while size < min(rules.least[row], len(mine)):
            mine[size] = below(stream, len(mine))
            size += not contains(mine[:size], mine[size])
        return -1, size, 0, 0.0
    if other == row:
        return -1, -1, 0, 0.0
    if kind < 0.35:
        return -1, copy_shard(shard_of(fleet.slots, other), mine), 0, 0.0
    if kind < 0.7:
        return (
            other,
            copy_shard(shard_of(fleet.slots, other), mine),
            copy_shard(shard_of(fleet.slots, row), theirs),
            0.0,
        )
    size, others_size = (
        copy_shard(shard_of(fleet.slots, row), mine),
        copy_shard(shard_of(fleet.slots, other), theirs),
    )
    place, others_place = below(stream, size), below(stream, others_size)
    if (
        size * others_size == 0
        or contains(mine[:size], theirs[others_place])
        or contains(theirs[:others_size], mine[place])
    ):
        return -1, -1, 0, 0.0
    mine[place], theirs[others_place] = theirs[others_place], mine[place]
    return other, size, others_size, 0.0


@kernel
def _try_drafts(
    fleet: Fleet,
    walk: _Walk,
    rules: Rules,
    tally: Tally,
    row: int,
    size: int,
    other: int,
    others_size: int,
    expected: float,
) -> None:
    """Make the drafted change, and take it back if it costs too much more than was ``expected``."""
    movers, sizes, count = (row, other), (size, others_size), 1 + (other >= 0)
    moves = tally["moves"]
    for index in range(count):
        mover, draft = movers[index], walk.drafts[index, : sizes[index]]
        if not (is_allowed(rules, mover, draft, walk.in_zone) and has_room(fleet, mover, draft)):
            return
        moves += moves_of(rules, mover, draft) - moves_of(rules, mover, shard_of(fleet.slots, mover))
    if moves > rules.max_moves:
        return

    old_sizes = (
        copy_shard(shard_of(fleet.slots, row), walk.drafts[2]),
        copy_shard(shard_of(fleet.slots, movers[count - 1]), walk.drafts[3]),
    )
    bearable = (
        energy_of(tally)
        + max(expected, 0.0)
        - tally["temperature"] * walk.heat[row] * math.log(1.0 - uniform(walk.stream))
    )
    for index in range(count):
        reshard(fleet, rules, tally, movers[index], walk.drafts[index, : sizes[index]])
    if energy_of(tally) > bearable:
        for index in range(count - 1, -1, -1):
            reshard(fleet, rules, tally, movers[index], walk.drafts[2 + index, : old_sizes[index]])
        return
    for index in range(count):
        if not walk.is_unsaved[movers[index]]:
            walk.is_unsaved[movers[index]] = True
            walk.unsaved[walk.unsaved_count[0]] = movers[index]
            walk.unsaved_count[0] += 1
    _save_if_best(fleet, walk, tally)


@kernel
def _save_if_best(fleet: Fleet, walk: _Walk, tally: Tally) -> None:
    if is_new_best(tally):
        for row in walk.unsaved[: walk.unsaved_count[0]]:
            walk.best.sizes[row] = copy_shard(
                shard_of(fleet.slots, as_int(row)), walk.best.targets[walk.best.starts[row] :]
            )
            walk.is_unsaved[row] = False
        walk.unsaved_count[0] = 0
