"""Annealing for up to about a dozen targets. A refused move costs nanoseconds, so it tries very many."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search import subset_sums
from ringfence.search.annealing.engine import (
    HIGHEST_RISK,
    Loads,
    Tally,
    add_load,
    clear_totals,
    is_new_best,
    lottery_of,
    new_tally,
    penalty_of,
)
from ringfence.search.constraints.rules import Rules
from ringfence.search.masks import assignment_of, evenly_spread, masks_of
from ringfence.search.subset_sums import SubsetSums, gain_of_shift, rebuild, resum, shift

_MOVES_PER_STEP = 64  # So that a step takes about as long as one of the other engines'.


class _State(NamedTuple):
    """Shards are bit masks. ``size`` and ``is_spread`` are indexed by mask; ``novel`` marks would-be moves."""

    shards: Ints
    best: Ints
    safe: Floats
    weight: Floats
    healthy_traffic: float
    pinned: Ints
    forbidden: Ints
    novel: Ints
    size: Ints
    is_spread: Flags
    loads: Loads
    lottery: Indices
    stream: Stream


class FewTargetsChain:
    def __init__(self, network: Network, rules: Rules, stream: Stream) -> None:
        rows, width = network.access_points, len(network.targets)
        sets = np.arange(1 << width)
        safe, weight = 1 - np.minimum(rows.compromise, HIGHEST_RISK), rows.share * (1 - rows.dos)
        self.tally, self.loads = new_tally(), Loads(np.zeros(width), np.zeros(width))
        self._network, self._rules, self._sums = network, rules, subset_sums.new_sums(network)
        self._state = _State(
            shards=np.zeros(len(rows), np.int64),
            best=np.zeros(len(rows), np.int64),
            safe=safe,
            weight=weight,
            healthy_traffic=float(safe @ weight),
            pinned=masks_of(*rules.pinned),
            forbidden=masks_of(*rules.forbidden),
            novel=np.where(rules.counts_moves, sets[-1] & ~masks_of(*rules.previous), 0),
            size=np.bitwise_count(sets).astype(np.int64),
            is_spread=evenly_spread(rules.zone),
            loads=self.loads,
            lottery=lottery_of(network),
            stream=stream,
        )

    def start_from(self, assignment: Assignment) -> None:
        self._state.shards[:] = masks_of(assignment.offsets, assignment.members)
        self.tally["best_overload"] = np.inf

    def compile(self) -> None:
        self.advance(0)
        self.resync()

    def prepare(self, count: int) -> bool:
        return True

    def advance(self, steps: int) -> None:
        _advance(self._state, self._sums, self._rules, self.tally, steps)

    def resync(self) -> None:
        _resync(self._state, self._sums, self._rules, self.tally)

    def best(self) -> Assignment:
        return assignment_of(self._network, self._state.best)


@kernel
def _resync(state: _State, sums: SubsetSums, rules: Rules, tally: Tally) -> None:
    rebuild(sums, state.shards, state.safe, state.weight)
    clear_totals(tally, state.loads)
    for row, shard in enumerate(state.shards):
        _account(state, rules, tally, row, shard, 1)
    _note_result(state, sums, tally)


@kernel
def _advance(state: _State, sums: SubsetSums, rules: Rules, tally: Tally, steps: int) -> None:
    shards, stream, lottery, size = state.shards, state.stream, state.lottery, state.size
    width = len(rules.zone)
    for _ in range(steps * _MOVES_PER_STEP):
        row, other = lottery[below(stream, len(lottery))], lottery[below(stream, len(lottery))]
        old, others_old = shards[row], shards[other]
        one, another = 1 << below(stream, width), 1 << below(stream, width)
        kind, swaps = uniform(stream), False
        if kind < 0.1:
            new = old ^ one
        elif kind < 0.4:  # Move a link, or add or drop two.
            new = old ^ _some_target(old, one) ^ another
        elif kind < 0.5:
            new = others_old
        elif kind < 0.6:
            new = others_old ^ _some_target(others_old, one) ^ another
        elif kind < 0.61:
            new = 0
        elif kind < 0.62:  # Back to today's shard, and one more if that has lost a target.
            new = (len(size) - 1) & ~state.novel[row]
            new |= one if size[new] < rules.least[row] else 0
        elif kind < 0.65:
            new = below(stream, len(size))
        else:
            new, swaps = others_old, True
        if new == old or not _is_allowed(state, rules, row, new):
            continue

        safe, weight, traffic = state.safe[row], state.weight[row], rules.traffic[row]
        moves = size[new & state.novel[row]] - size[old & state.novel[row]]
        if swaps:
            safe, weight, traffic = (
                safe / state.safe[other],
                weight - state.weight[other],
                traffic - rules.traffic[other],
            )
            moves += size[old & state.novel[other]] - size[new & state.novel[other]]
            if not _is_allowed(state, rules, other, old) or (safe == 1.0 and weight == 0.0 and moves == 0):
                continue
        if tally["moves"] + moves > rules.max_moves:
            continue
        rise = moves * tally["move_price"] - gain_of_shift(sums, old, new, safe, weight)
        if rules.max_load < np.inf:
            rise += _penalty_of_shift(state, rules, old, new, traffic)
        if rise > 0.0 and (
            rise > 20 * tally["temperature"] or uniform(stream) >= math.exp(-rise / tally["temperature"])
        ):
            continue

        _reshard(state, rules, tally, row, new)
        if swaps:
            _reshard(state, rules, tally, other, old)
        shift(sums, old, new, safe, weight)
        resum(sums)
        _note_result(state, sums, tally)


@kernel
def _some_target(shard: int, start: int) -> int:
    """The first target of ``shard`` from ``start`` on, going round; none if the shard is empty."""
    later = shard & -start
    return later & -later if later else shard & -shard


@kernel
def _is_allowed(state: _State, rules: Rules, row: int, shard: int) -> bool:
    if shard == 0:
        return bool(rules.may_be_empty[row])
    if shard & state.forbidden[row] or ~shard & state.pinned[row] or not state.is_spread[shard]:
        return False
    return bool(rules.least[row] <= state.size[shard] <= rules.most[row])


@kernel
def _penalty_of_shift(state: _State, rules: Rules, old: int, new: int, traffic: float) -> float:
    leaves, arrives = traffic / max(state.size[old], 1), traffic / max(state.size[new], 1)
    rise = 0.0
    for target, load in enumerate(state.loads.level):
        extra = (arrives * (new >> target & 1) - leaves * (old >> target & 1)) * rules.load_per_traffic[target]
        rise += state.loads.weight[target] * (
            penalty_of(load + extra, rules.max_load) - penalty_of(load, rules.max_load)
        )
    return rise


@kernel
def _reshard(state: _State, rules: Rules, tally: Tally, row: int, new: int) -> None:
    _account(state, rules, tally, row, state.shards[row], -1)
    _account(state, rules, tally, row, new, 1)
    state.shards[row] = new


@kernel
def _account(state: _State, rules: Rules, tally: Tally, row: int, shard: int, sign: int) -> None:
    tally["moves"] += sign * state.size[shard & state.novel[row]]
    for target in range(len(rules.zone)):
        if shard >> target & 1:
            add_load(rules, tally, state.loads, target, sign * rules.traffic[row] / state.size[shard])


@kernel
def _note_result(state: _State, sums: SubsetSums, tally: Tally) -> None:
    tally["collateral"] = state.healthy_traffic - sums.served[-1]
    if is_new_best(tally):
        for row, shard in enumerate(state.shards):
            state.best[row] = shard
