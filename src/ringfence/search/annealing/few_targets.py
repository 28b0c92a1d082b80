"""Annealing for up to about a dozen targets. A refused move costs nanoseconds, so it tries very many."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.evaluation.hazards import HIGHEST_RISK
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import Features
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Problem, Tally, is_new_best, new_tally
from ringfence.search.constraints import load, moves
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.rules import (
    SHARD_FEATURES,
    AllowedShards,
    Ledger,
    Rules,
    clear,
    count_shard,
    new_ledger,
)
from ringfence.search.state import subset_sums
from ringfence.search.state.masks import assignment_of, masks_of, unpack
from ringfence.search.state.subset_sums import SubsetSums, gain_of_shift, rebuild, resum, shift

_MOVES_PER_STEP = 64  # So that a step takes about as long as one of the other engines'.
_STEPS_WORTH = 8  # Even so, it gets about as far as this many of theirs.
_HOPELESS = 20  # Temperatures. Such a rise is taken once in 500 million, and is not worth a draw.

# Each kind of move is drawn up to its number here, and a swap of two rows' shards above them all. Moved links and
# swaps do most of the work; the rare kinds reach what those cannot.
_SWITCH = 0.1
_MOVE = 0.4
_COPY = 0.5
_COPY_AND_MOVE = 0.6
_EMPTY = 0.61
_GO_BACK = 0.62
_ANY_SHARD = 0.65


class _State(NamedTuple):
    """Shards are bit masks, and ``size`` is indexed by mask. ``novel`` marks would-be moves; ``listed`` is scratch."""

    shards: Ints
    best: Ints
    safe: Floats
    weight: Floats
    healthy_traffic: float
    allowed: AllowedShards
    novel: Ints
    size: Ints
    listed: Numbers
    lottery: Indices
    stream: Stream


class FewTargets:
    SUPPORTS: ClassVar[Features] = subset_sums.SUPPORTS | SHARD_FEATURES | load.STEADY_FEATURES | moves.FEATURES
    NAME = "few targets"
    SHARES_THREADS = False
    stride = 1
    visits_per_step = 1

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        self._network = network = problem.network
        self._rules = rules = problem.rules
        rows = network.access_points
        width = len(network.targets)
        safe = 1 - np.minimum(rows.compromise, HIGHEST_RISK)
        weight = rows.share * (1 - rows.dos)
        self.tally = new_tally()
        self.ledger = new_ledger(rules)
        self._sums = subset_sums.new_sums(network)
        self._state = _State(
            shards=masks_of(start.offsets, start.members),
            best=np.zeros(len(rows), np.int64),
            safe=safe,
            weight=weight,
            healthy_traffic=float(safe @ weight),
            allowed=problem.allowed,
            novel=moves.novel_masks(rules.moves, width),
            size=np.bitwise_count(np.arange(1 << width)).astype(np.int64),
            listed=np.zeros(width, np.uint32),
            lottery=problem.lottery,
            stream=stream,
        )

    def compile(self) -> None:
        self.advance(0)
        self.resync()

    def prepare(self, count: int) -> bool:
        return True

    def advance(self, strides: int) -> None:
        _advance(self._state, self._sums, self._rules, self.ledger, self.tally, strides)
        per_entry = work.FEW_PER_ENTRY if self._rules.load.most == np.inf else work.FEW_PER_ENTRY_IF_LIMITED
        self.tally["work"] += work.FEW_PER_CALL + strides * (work.FEW_PER_STEP + per_entry * len(self._state.size))

    def resync(self) -> None:
        _resync(self._state, self._sums, self._rules, self.ledger, self.tally)
        entries = len(self._state.size) + len(self._state.shards)
        self.tally["work"] += work.FEW_PER_CALL + work.FEW_PER_ENTRY_TO_RECOUNT * entries

    def current(self) -> Assignment:
        return assignment_of(self._network, self._state.shards)

    def best(self) -> Assignment:
        return assignment_of(self._network, self._state.best)


@kernel
def _resync(state: _State, sums: SubsetSums, rules: Rules, ledger: Ledger, tally: Tally) -> None:
    rebuild(sums, state.shards, state.safe, state.weight)
    clear(ledger)
    for row, shard in enumerate(state.shards):
        count_shard(rules, ledger, row, state.listed[: unpack(shard, state.listed)], 1.0)
    _note_result(state, sums, ledger, tally)


@kernel
def _advance(state: _State, sums: SubsetSums, rules: Rules, ledger: Ledger, tally: Tally, steps: int) -> None:
    shards = state.shards
    stream = state.stream
    lottery = state.lottery
    size = state.size
    kind_of, allowed = state.allowed
    tally["steps"] += steps * _STEPS_WORTH
    for _ in range(steps * _MOVES_PER_STEP):
        row = lottery[below(stream, len(lottery))]
        other = lottery[below(stream, len(lottery))]
        old = shards[row]
        new, swaps = _propose(state, rules, row, old, shards[other])
        if new == old or not allowed[kind_of[row], new]:
            continue

        safe = state.safe[row]
        weight = state.weight[row]
        more_moves = size[new & state.novel[row]] - size[old & state.novel[row]]
        if swaps:
            safe = safe / state.safe[other]
            weight = weight - state.weight[other]
            more_moves += size[old & state.novel[other]] - size[new & state.novel[other]]
            if not allowed[kind_of[other], old] or (safe == 1.0 and weight == 0.0 and more_moves == 0):
                continue
        if not moves.can_afford(rules.moves, ledger.moves, more_moves):
            continue
        rise = more_moves * ledger.moves["price"] - gain_of_shift(sums, old, new, safe, weight)
        if rules.load.most < np.inf:
            rise += load.price_shift(rules.load, ledger.loads, row, other if swaps else row, old, new, size)
        if _is_refused(rise, tally["temperature"], stream):
            continue

        _reshard(state, rules, ledger, row, new)
        if swaps:
            _reshard(state, rules, ledger, other, old)
        shift(sums, old, new, safe, weight)
        resum(sums)
        _note_result(state, sums, ledger, tally)


@inlined
def _propose(state: _State, rules: Rules, row: int, old: int, others: int) -> tuple[int, bool]:
    """A new shard for the row, and whether the row that has the shard ``others`` takes ``old`` in return."""
    stream = state.stream
    one = 1 << below(stream, len(state.listed))
    another = 1 << below(stream, len(state.listed))
    kind = uniform(stream)
    if kind < _SWITCH:
        return old ^ one, False
    if kind < _MOVE:  # Or add or drop two.
        return old ^ _some_target(old, one) ^ another, False
    if kind < _COPY:
        return others, False
    if kind < _COPY_AND_MOVE:
        return others ^ _some_target(others, one) ^ another, False
    if kind < _EMPTY:
        return 0, False
    if kind < _GO_BACK:  # To today's shard, and one more if that has lost a target.
        today = (len(state.size) - 1) & ~state.novel[row]
        return (today | one if state.size[today] < rules.sizes.least[row] else today), False
    if kind < _ANY_SHARD:
        return below(stream, len(state.size)), False
    return others, True


@inlined
def _is_refused(rise: float, temperature: float, stream: Stream) -> bool:
    return rise > 0.0 and (rise > _HOPELESS * temperature or uniform(stream) >= math.exp(-rise / temperature))


@kernel
def _some_target(shard: int, start: int) -> int:
    """The first target of ``shard`` from ``start`` on, going round; none if the shard is empty."""
    later = shard & -start
    return later & -later if later else shard & -shard


@kernel
def _reshard(state: _State, rules: Rules, ledger: Ledger, row: int, new: int) -> None:
    listed = state.listed
    count_shard(rules, ledger, as_int(row), listed[: unpack(state.shards[row], listed)], -1.0)
    count_shard(rules, ledger, as_int(row), listed[: unpack(new, listed)], 1.0)
    state.shards[row] = new


@inlined
def _note_result(state: _State, sums: SubsetSums, ledger: Ledger, tally: Tally) -> None:
    tally["collateral"] = state.healthy_traffic - sums.served[-1]
    if is_new_best(tally, ledger):
        for row, shard in enumerate(state.shards):
            state.best[row] = shard
