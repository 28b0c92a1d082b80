"""Annealing for large fleets, with all threads at work on one plan. ``pair_sums`` has the estimate that it lowers.

``deals`` shares each sweep out among the threads, and ``visits`` makes its moves.
"""

import math
from typing import ClassVar

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import OUTAGE_RULES, WHOLE_MODEL, Features
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Problem, is_new_best, new_tally
from ringfence.search.annealing.huge import deals, pair_sums, visits
from ringfence.search.annealing.huge.pair_sums import PairSums
from ringfence.search.annealing.huge.visits import Lanes
from ringfence.search.annealing.many.growing_shards import room_for
from ringfence.search.constraints import caps, overlap
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import (
    FEATURES,
    Ledger,
    Rules,
    count_shard,
    join,
    new_ledger,
    split,
)
from ringfence.search.state.shards import Shards, assignment_in, copy_of, new_shards, shard_of
from ringfence.threads import CACHE_LINE, on_threads

MOST_TARGETS = 8192
"""The sums over pairs take memory in the square of this: 512 MB."""

_VISITS_PER_STEP = 16  # So that a step takes about as long as one of the other engines'.
_GROWTH = 4  # Places. A shard has room for this many more than the typical one starts with.
_ROWS_PER_THREAD = 1000  # With fewer, starting a thread takes longer than its work.


class HugeFleets:
    SUPPORTS: ClassVar[Features] = WHOLE_MODEL | FEATURES | overlap.FEATURES | caps.FEATURES
    NAME = "huge fleets"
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
        self._deal = deals.new_deal(problem.heat, width)
        lanes = self._deal.lanes
        self._threads = min(problem.threads, lanes, max(rows // _ROWS_PER_THREAD, 1))
        if rules.most_overlap == NO_LIMIT:
            self._sharers = overlap.new_sharers(owners[:0], members[:0], width, 0)
            self._sweeping_threads = self._threads
        else:  # The limit ties all targets together, so the lanes share a thread.
            self._sharers = overlap.new_sharers(owners, members, width, rows)
            self._sweeping_threads = 1
        self._scratch = pair_sums.new_scratch(self._shards, lanes)
        self._draft = np.zeros(width, np.uint32)
        self._streams = self._random.integers(2**63, size=(lanes, CACHE_LINE // 8), dtype=np.uint64)
        self._noise = visits.new_noise(self._random)
        self._traffic = self._sums.rows["weight"].copy()
        self._is_ready = False

    def compile(self) -> None:
        self.prepare(0)
        self._visit(self._new_lanes(), is_mine=np.zeros(self._deal.lanes, np.bool_))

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
            self.tally["work"] += self._work_of_a_sweep()

    def resync(self) -> None:
        """Every sweep ends in a recount."""

    def current(self) -> Assignment:
        return assignment_in(self._problem.network, self._shards)

    def best(self) -> Assignment:
        return assignment_in(self._problem.network, self._best)

    def _work_of_a_sweep(self) -> float:
        sizes = self._shards.sizes
        per_link = work.PER_LINK_SWEPT * (work.IF_STRICT if self._problem.features & OUTAGE_RULES else 1)
        per_row = work.PER_PERIOD_SWEPT * self._problem.rules.load.by_period.shape[1]
        is_shared = len(sizes) >= 2 * _ROWS_PER_THREAD and self._problem.rules.most_overlap == NO_LIMIT
        return float(
            work.PER_SWEEP + (per_link * sizes.sum() + per_row * len(sizes)) * (work.IF_SHARED if is_shared else 1)
        )

    def _new_lanes(self) -> Lanes:
        prices, threats = np.zeros((2, self._deal.lanes, deals.LARGEST_BLOCK))
        ledgers = split(self._problem.rules, self.ledger, self._deal.lanes)
        return Lanes(ledgers, self._streams, prices, threats, self._scratch, self._sharers, self._draft, self._noise)

    def _sweep(self) -> None:
        lanes = self._new_lanes()
        threads = self._sweeping_threads
        thread_of_lane = np.arange(self._deal.lanes) % threads
        on_threads(lambda thread: self._visit(lanes, thread_of_lane == thread), range(threads), threads)
        join(self._problem.rules, self.ledger, lanes.ledgers)

    def _visit(self, lanes: Lanes, is_mine: Flags) -> None:
        problem = self._problem
        temperature = float(self.tally["temperature"])
        visits.sweep(self._sums, self._shards, self._deal, lanes, problem.rules, problem.heat, temperature, is_mine)

    def _recount(self) -> None:
        """Bring the sums up to date, and deal out the next sweep."""
        self._deal = deals.next_deal(self._deal, self._random)
        self._sums = pair_sums.frozen_now(self._sums, self._problem.network, self.tally["collateral"])
        if len(self.ledger.caps.scale):
            self._sums.rows["weight"] = self._traffic + self.ledger.caps.scale * self.ledger.caps.weight
        on_threads(self._recount_part, range(self._threads), self._threads)
        self._note_result()

    def _recount_part(self, thread: int) -> None:
        def part_of(count: int) -> tuple[int, int]:
            return count * thread // self._threads, count * (thread + 1) // self._threads

        deals.deal_rows(self._shards, self._deal, self._problem.rules, *part_of(len(self._traffic)))
        pair_sums.recount(self._sums, self._shards, *part_of(len(self._sums.live)), self._scratch[thread])

    def _note_result(self) -> None:
        sums = self._sums
        collateral = sums.loss.sum()
        if len(self.ledger.caps.scale):
            collateral = _note_levels(sums, self._shards, self.ledger.caps, self._traffic, self._scratch[0])
        self.tally["collateral"] = max(collateral, 0.0)
        if is_new_best(self.tally, self.ledger):
            self._best = copy_of(self._shards)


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
