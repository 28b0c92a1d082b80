"""Annealing for large fleets, with all threads at work on one plan. ``pair_sums`` has the estimate that it lowers.

A *sweep* visits one place of every shard. The targets are cut into *blocks*, which each sweep deals out afresh to a
fixed number of *lanes*. A visit belongs to the lane that has the place's target, and may move the link to a block of
that lane. So a lane changes only its own targets' sums, sees all others as they were when the sweep began, and does
the same on whichever thread it runs.

A limit on overlap ties all targets together, so under one the lanes share a thread.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.search.annealing.engine import Problem, is_new_best, new_tally
from ringfence.search.annealing.huge import pair_sums
from ringfence.search.annealing.huge.pair_sums import PairSums
from ringfence.search.annealing.many.growing_shards import places_in, room_for
from ringfence.search.constraints import caps, overlap
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import (
    FEATURES,
    Ledger,
    Rules,
    count_shard,
    join,
    ledger_of_lane,
    new_ledger,
    price_place,
    split,
)
from ringfence.search.state.shards import Shards, assignment_in, copy_of, copy_shard, new_shards, refill, shard_of
from ringfence.threads import CACHE_LINE, on_threads

MOST_TARGETS = 8192
"""The sums over pairs take memory in the square of this: 512 MB."""

_BLOCK = 32  # Targets. Pricing this many takes about as long as the rest of a visit.
_FEWEST_BLOCKS = 4  # Two lanes of two.
_MOST_LANES = 16
_NO_LANE = 255
_FULL_PACE_FROM = 0.92  # The rows above this quantile of heat are visited in every sweep, and the others less often.
_SLOWEST_PACE = 0.15
_VISITS_PER_STEP = 16  # So that a step takes about as long as one of the other engines'.
_NOISES = 1024
_GROWTH = 4  # Places. A shard has room for this many more than the typical one starts with.
_ROWS_PER_THREAD = 1000  # With fewer, starting a thread takes longer than its work.


class _Deal(NamedTuple):
    """One sweep. Lane ``l`` has the blocks ``blocks[l::lanes]``, and visits the rows that have it as their lane."""

    block_starts: Ints
    block_of_target: Ints
    blocks: Ints
    lane_of_block: Ints
    lane_of_row: NDArray[np.uint8]
    place_of_row: Numbers
    pace: Floats
    sweep: int


class _Lanes(NamedTuple):
    """A row of each for every lane. ``prices``, ``threats`` and ``scratch`` are overwritten at each visit.

    All lanes have the same ``sharers``, and a ``draft`` shard to try on them.
    """

    ledgers: Ledger
    streams: Stream
    prices: Floats
    threats: Floats
    scratch: Floats
    sharers: overlap.Sharers
    draft: Numbers


class HugeFleets:
    SUPPORTS: ClassVar[Features] = WHOLE_MODEL | FEATURES | overlap.FEATURES | caps.FEATURES
    SHARES_THREADS = True
    visits_per_step = _VISITS_PER_STEP

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        self._problem = problem
        network = problem.network
        rules = problem.rules
        rows = len(start)
        width = len(network.targets)
        self.tally = new_tally()
        self.ledger = new_ledger(rules)
        self.stride = math.ceil(rows / _VISITS_PER_STEP)
        owners = start.owners.astype(np.int64)
        members = start.members.astype(np.int64)
        self._shards = new_shards(owners, members, room_for(rules, start, int(np.median(start.sizes)) + _GROWTH))
        self._sums = pair_sums.new_sums(network)
        self._random = np.random.default_rng(stream)

        starts = _block_starts(width)
        blocks = len(starts) - 1
        block_of_target = np.repeat(np.arange(blocks), np.diff(starts))
        pace = ((problem.heat / np.quantile(problem.heat, _FULL_PACE_FROM)) ** 2).clip(_SLOWEST_PACE, 1)
        self._deal = _Deal(
            starts,
            block_of_target,
            np.zeros(blocks, np.int64),
            np.zeros(blocks, np.int64),
            np.zeros(rows, np.uint8),
            np.zeros(rows, np.uint32),
            pace,
            0,
        )
        self._lanes = min(max(blocks // 2, 1), _MOST_LANES)
        self._threads = min(problem.threads, self._lanes, max(rows // _ROWS_PER_THREAD, 1))
        is_packed = rules.most_overlap != NO_LIMIT
        listed = len(owners) if is_packed else 0
        self._sharers = overlap.new_sharers(owners[:listed], members[:listed], width, rows if is_packed else 0)
        self._sweeping_threads = 1 if is_packed else self._threads
        self._scratch = pair_sums.new_scratch(self._shards, self._lanes)
        self._draft = np.zeros(width, np.uint32)
        self._streams = self._random.integers(2**63, size=(self._lanes, CACHE_LINE // 8), dtype=np.uint64)
        self._noise = -self._random.gumbel(size=_NOISES + 2 * _BLOCK)
        self._traffic = self._sums.rows["weight"].copy()
        self._is_ready = False

    def compile(self) -> None:
        self.prepare(0)
        _sweep(
            self._sums,
            self._shards,
            self._deal,
            self._new_lanes(),
            self._problem.rules,
            self._problem.heat,
            self._noise,
            0.0,
            np.zeros(self._lanes, np.bool_),
        )

    def prepare(self, count: int) -> bool:
        if not self._is_ready:
            _count_all(self._sums, self._shards, self._problem.rules, self.ledger)
            self._recount()
            self._is_ready = True
        return True

    def advance(self, strides: int) -> None:
        for _ in range(strides):
            self._sweep()
            self._recount()
            self.tally["steps"] += self.stride

    def resync(self) -> None:
        """Every sweep ends in a recount."""

    def current(self) -> Assignment:
        return assignment_in(self._problem.network, self._shards)

    def best(self) -> Assignment:
        return assignment_in(self._problem.network, self._best)

    def _new_lanes(self) -> _Lanes:
        prices, threats = np.zeros((2, self._lanes, 2 * _BLOCK))
        ledgers = split(self._problem.rules, self.ledger, self._lanes)
        return _Lanes(ledgers, self._streams, prices, threats, self._scratch, self._sharers, self._draft)

    def _sweep(self) -> None:
        problem = self._problem
        lanes = self._new_lanes()
        temperature = float(self.tally["temperature"])

        def work(thread: int) -> None:
            is_mine = np.arange(self._lanes) % self._sweeping_threads == thread
            _sweep(
                self._sums,
                self._shards,
                self._deal,
                lanes,
                problem.rules,
                problem.heat,
                self._noise,
                temperature,
                is_mine,
            )

        on_threads(work, range(self._sweeping_threads), self._sweeping_threads)
        join(problem.rules, self.ledger, lanes.ledgers)

    def _recount(self) -> None:
        """Bring the sums up to date, and deal out the next sweep."""
        deal = self._deal = self._deal._replace(sweep=self._deal.sweep + 1)
        deal.blocks[:] = self._random.permutation(len(deal.blocks))
        deal.lane_of_block[deal.blocks] = np.arange(len(deal.blocks)) % self._lanes
        sums = self._sums = pair_sums.frozen_now(self._sums, self._problem.network, self.tally["collateral"])
        if len(self.ledger.caps.scale):
            sums.rows["weight"] = self._traffic + self.ledger.caps.scale * self.ledger.caps.weight

        def work(thread: int) -> None:
            first_row, stop_row, first, stop = (
                count * part // self._threads
                for count in (len(deal.lane_of_row), len(sums.live))
                for part in (thread, thread + 1)
            )
            _deal_rows(self._shards, deal, self._problem.rules, self._lanes, first_row, stop_row)
            pair_sums.recount(sums, self._shards, first, stop, self._scratch[thread])

        on_threads(work, range(self._threads), self._threads)
        collateral = sums.loss.sum()
        if len(self.ledger.caps.scale):
            collateral = _note_levels(sums, self._shards, self.ledger.caps, self._traffic, self._scratch[0])
        self.tally["collateral"] = max(collateral, 0.0)
        if is_new_best(self.tally, self.ledger):
            self._best = copy_of(self._shards)


def _block_starts(width: int) -> Ints:
    """Whole blocks where there are enough, since their loops vectorise best. The last takes up the remainder."""
    if width >= _FEWEST_BLOCKS * _BLOCK:
        return np.append(_BLOCK * np.arange(round(width / _BLOCK)), width)
    blocks = min(_FEWEST_BLOCKS, width)
    return np.arange(blocks + 1) * width // blocks


@kernel
def _count_all(sums: PairSums, shards: Shards, rules: Rules, ledger: Ledger) -> None:
    for row in range(len(shards.sizes)):
        count_shard(rules, ledger, row, shard_of(shards, row), 1.0)
        for target in shard_of(shards, row):
            sums.live_now[target] /= sums.rows[row].spared_by


@kernel
def _note_levels(sums: PairSums, shards: Shards, levels: caps.Caps, traffic: Floats, scratch: Floats) -> float:
    """Returns the collateral, which the sums do not give while rows count for more than their traffic."""
    caps.clear(levels)
    collateral = 0.0
    for row in range(len(traffic)):
        chance = pair_sums.cut_off_of(sums, row, shard_of(shards, row), scratch)
        caps.note_cut_off(levels, row, chance)
        collateral += traffic[row] * chance
    return collateral


@kernel
def _deal_rows(shards: Shards, deal: _Deal, rules: Rules, lanes: int, first: int, stop: int) -> None:
    """A row is visited whenever its count of visits reaches another whole number, at each of its places in turn."""
    for row in range(first, stop):
        shard = shard_of(shards, row)
        places = places_in(rules.sizes, shards, row)
        visits = int((deal.sweep + row) * deal.pace[row])
        deal.lane_of_row[row] = _NO_LANE
        if places and visits > int((deal.sweep + row - 1) * deal.pace[row]):
            place = deal.place_of_row[row] = np.uint32(visits) % np.uint32(places)
            if place == len(shard):
                deal.lane_of_row[row] = row % lanes
            elif not is_pinned(rules.fixed, row, as_int(shard[place])):
                deal.lane_of_row[row] = deal.lane_of_block[deal.block_of_target[shard[place]]]


@kernel
def _price_wall(
    sums: PairSums,
    levels: caps.Caps,
    row: int,
    shard: Numbers,
    place: int,
    first: int,
    alone: float,
    threats: Floats,
    prices: Floats,
    staying: float,
    emptying: float,
) -> tuple[float, float]:
    """Add what the row's own level would cost at the wall. By its weight alone, it would swing from clean to dirty."""
    per_collateral = levels.scale[row] / sums.rows[row].weight
    wall = levels.totals["wall"]
    if_empty = 0.0 if pair_sums.is_spare(sums, row, shard, place) else alone
    now = (
        pair_sums.own_saving(sums, shard, place, as_int(shard[place]), alone, threats)
        if place < len(shard)
        else if_empty
    )
    if_always_down = levels.level[row] + per_collateral * now
    for index in range(len(prices)):
        saving = pair_sums.own_saving(sums, shard, place, first + index, alone, threats)
        prices[index] += wall * caps.wall_at(if_always_down - per_collateral * saving)
    staying += wall * caps.wall_at(levels.level[row])
    return staying, emptying + wall * caps.wall_at(if_always_down - per_collateral * if_empty)


@kernel
def _may_take(lanes: _Lanes, most_overlap: int, row: int, shard: Numbers, place: int, target: int) -> bool:
    size = refill(lanes.draft, copy_shard(shard, lanes.draft), place, target, -1)
    fits = overlap.has_room(lanes.sharers, target, 1)
    return fits and not overlap.clashes(lanes.sharers, most_overlap, lanes.draft[:size], row, row)


@kernel
def _sweep(
    sums: PairSums,
    shards: Shards,
    deal: _Deal,
    lanes: _Lanes,
    rules: Rules,
    heat: Floats,
    noise: Floats,
    temperature: float,
    is_mine: NDArray[np.bool_],
) -> None:
    count = len(is_mine)
    for row in range(len(shards.sizes)):
        lane = as_int(deal.lane_of_row[row])
        if lane == _NO_LANE or not is_mine[lane]:
            continue
        shard = shard_of(shards, row)
        place = as_int(deal.place_of_row[row])
        stream = lanes.streams[lane]
        ledger = ledger_of_lane(lanes.ledgers, lane)
        threats = lanes.threats[lane]
        block = deal.blocks[lane + count * below(stream, (len(deal.blocks) - lane + count - 1) // count)]
        first = deal.block_starts[block]
        prices = lanes.prices[lane, : deal.block_starts[block + 1] - first]

        alone = pair_sums.fill_threats(sums, row, shard, place, threats, lanes.scratch[lane])
        staying = np.inf
        if place < len(shard):
            pair_sums.count_link(sums, row, shard, place, as_int(shard[place]), alone, threats, -1.0)
            staying = pair_sums.price_one(sums, row, shard, place, as_int(shard[place]), alone, threats)
        pair_sums.price_targets(sums, row, shard, place, first, alone, threats, prices)
        if_staying, emptying = price_place(rules, ledger, row, shard, place, first, prices)
        if not pair_sums.is_spare(sums, row, shard, place):
            emptying -= alone
        if len(ledger.caps.scale) and ledger.caps.scale[row] * sums.rows[row].weight > 0:
            if_staying, emptying = _price_wall(
                sums, ledger.caps, row, shard, place, first, alone, threats, prices, if_staying, emptying
            )

        # The lowest price plus Gumbel noise is a draw by the Boltzmann weights.
        shake = temperature * heat[row]
        luck = noise[below(stream, _NOISES) :]
        staying = staying + if_staying + shake * luck[len(prices)]
        emptying = emptying + shake * luck[len(prices) + 1]
        lowest = min(staying, emptying)
        choice = -1
        for index in range(len(prices)):
            price = prices[index] + shake * luck[index]
            lowest, choice = (price, index) if price < lowest else (lowest, choice)

        is_packed = rules.most_overlap != NO_LIMIT
        if is_packed and choice >= 0 and not _may_take(lanes, rules.most_overlap, row, shard, place, first + choice):
            choice = -1
        is_filled = choice >= 0 or staying <= emptying
        if choice >= 0 or (place < len(shard) and not is_filled):
            if is_packed and place < len(shard):
                overlap.leave(lanes.sharers, row, as_int(shard[place]))
            if is_packed and choice >= 0:
                overlap.join(lanes.sharers, row, first + choice)
            count_shard(rules, ledger, row, shard, -1.0)
            shards.sizes[row] = refill(
                shards.targets[shards.starts[row] :], len(shard), place, first + choice, first - 1
            )
            count_shard(rules, ledger, row, shard_of(shards, row), 1.0)
        if is_filled and place < shards.sizes[row]:
            shard = shard_of(shards, row)
            pair_sums.count_link(sums, row, shard, place, as_int(shard[place]), alone, threats, 1.0)
