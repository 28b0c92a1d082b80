"""One step of the walk on many targets: whose turn it is, and whether the change that is drafted may stay."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.search.annealing.engine import Problem, Tally, energy_of, is_new_best
from ringfence.search.annealing.many.live_tables import LiveTables, hazards_on
from ringfence.search.annealing.many.live_updates import MOST_MOVERS, has_room, refresh, reshard
from ringfence.search.constraints import caps, load, overlap, users
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.moves import NO_LIMIT, can_afford, moves_of
from ringfence.search.constraints.rules import (
    Ledger,
    Rules,
    is_allowed,
    new_ledger,
)
from ringfence.search.state.shards import Shards, copy_of, copy_shard, shard_of

ANY_TARGET = -1

_STEPS_PER_REFRESH = 32  # Often enough that rounding never builds up, at 3 % of the time.
_USERS_RELIEF = 0.2  # The share of the steps that go to targets with too many users, while there are any.

# A jump is priced only by making it, and seldom pays in a large fleet. Among few rows, single links get stuck.
_JUMPS_PER_SWEEP = 20
_FEWEST_JUMPS = 0.01
_MOST_JUMPS = 0.3
_FEWEST_JUMPS_IF_PACKED = 0.1  # Under a tight limit on overlap, rows can do little but swap shards.


class Draft(NamedTuple):
    """A change to a few ``rows``. Row ``rows[i]`` would get ``new[i, :new_size[i]]``; ``old`` can undo that."""

    rows: Ints
    new: Numbers
    new_size: Ints
    old: Numbers
    old_size: Ints


class _Best(NamedTuple):
    """The best assignment is copied row by row: ``unsaved[:unsaved_count[0]]`` have changed since."""

    shards: Shards
    unsaved: Indices
    unsaved_count: Ints
    is_unsaved: Flags


class Walk(NamedTuple):
    """A ``blind`` ledger sees no target as full, and no move as spent."""

    best: _Best
    draft: Draft
    prices: Floats
    together: Floats
    sharers: overlap.Sharers
    lottery: Indices
    heat: Floats
    jump_chance: float
    chain_chance: float
    group_chance: float
    blind: Ledger
    stream: Stream


def new_walk(problem: Problem, tables: LiveTables, chain_chance: float, group_chance: float, stream: Stream) -> Walk:
    rows = len(tables.weight)
    width = len(tables.harm)
    movers, new_size, old_size = np.zeros((3, MOST_MOVERS), np.int64)
    new, old = np.zeros((2, MOST_MOVERS, width), np.uint32)
    fewest_jumps = _FEWEST_JUMPS if problem.rules.most_overlap == NO_LIMIT else _FEWEST_JUMPS_IF_PACKED
    return Walk(
        best=_Best(copy_of(tables.shards), np.zeros(rows, np.int32), np.zeros(1, np.int64), np.zeros(rows, np.bool_)),
        draft=Draft(movers, new, new_size, old, old_size),
        prices=np.zeros(width + 1),
        together=np.zeros(width + 1),
        sharers=overlap.Sharers(tables.listed, tables.degree, np.zeros(rows, np.int32), np.zeros(1, np.int64)),
        lottery=problem.lottery,
        heat=problem.heat,
        jump_chance=min(_MOST_JUMPS, max(fewest_jumps, _JUMPS_PER_SWEEP / rows)),
        chain_chance=chain_chance,
        group_chance=group_chance,
        blind=new_ledger(problem.rules),
        stream=stream,
    )


@inlined
def begin_step(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally) -> int:
    """Choose the draft's first row. Returns the target that it is to relieve, if any."""
    stream = walk.stream
    tally["steps"] += 1
    if tally["steps"] % _STEPS_PER_REFRESH == 0:
        refresh(tables, ledger, tally, tally["steps"] // _STEPS_PER_REFRESH % len(tables.weight))
    walk.draft.rows[0] = walk.lottery[below(stream, len(walk.lottery))]
    relieved = ANY_TARGET
    if ledger.loads.totals["overloaded"] and uniform(stream) < ledger.loads.totals["relief"]:
        relieved = load.overloaded_target(rules.load, ledger.loads, below(stream, len(tables.harm)))
        walk.draft.rows[0] = _heavy_user(tables, rules, ledger, relieved, stream)
    elif ledger.users.totals["excess"] and uniform(stream) < _USERS_RELIEF:
        relieved = users.overfull_target(ledger.users, below(stream, len(tables.harm)))
        user = as_int(tables.listed[relieved, below(stream, tables.degree[relieved])])
        if user < len(tables.weight):
            walk.draft.rows[0] = user
    elif ledger.caps.totals["over"] and uniform(stream) < ledger.caps.totals["relief"]:
        walk.draft.rows[0] = caps.row_over(ledger.caps, below(stream, len(tables.weight)))
    return relieved


@kernel
def _heavy_user(tables: LiveTables, rules: Rules, ledger: Ledger, target: int, stream: Stream) -> int:
    """One of the target's users, drawn by the root of the overload that it could take away."""
    chosen = 0
    total = 0.0
    excess = (ledger.loads.level[target] - rules.load.most) / rules.load.per_traffic[target]
    for hazard in hazards_on(tables, target):
        if hazard < len(tables.weight):
            row = as_int(hazard)
            stake = math.sqrt(
                min(load.traffic_at_peak(rules.load, ledger.loads, row, target) / tables.shards.sizes[row], excess)
            )
            total += stake
            if uniform(stream) * total < stake:
                chosen = row
    return chosen


@kernel
def overlaps_too_much(walk: Walk, movers: int, most: int) -> bool:
    draft = walk.draft
    for index in range(movers):
        shard = draft.new[index, : draft.new_size[index]]
        if overlap.clashing_row(walk.sharers, most, shard, draft.rows[:movers]) != overlap.NO_ROW:
            return True
        for other in range(index):
            if overlap.shared_by(shard, draft.new[other, : draft.new_size[other]]) > most:
                return True
    return False


@inlined
def is_possible(tables: LiveTables, draft: Draft, movers: int, rules: Rules, ledger: Ledger) -> bool:
    more_moves = 0
    for index in range(movers):
        row = draft.rows[index]
        new = draft.new[index, : draft.new_size[index]]
        if not (is_allowed(rules, row, new, ledger.in_zone) and has_room(tables, row, new, movers)):
            return False
        more_moves += moves_of(rules.moves, row, new) - moves_of(rules.moves, row, shard_of(tables.shards, row))
    return can_afford(rules.moves, ledger.moves, more_moves)


@inlined
def luck_of(walk: Walk, tally: Tally) -> float:
    """How much a draft may cost this time."""
    return float(-tally["temperature"] * walk.heat[walk.draft.rows[0]] * math.log(1.0 - uniform(walk.stream)))


@inlined
def try_draft(
    tables: LiveTables, walk: Walk, movers: int, allowance: float, rules: Rules, ledger: Ledger, tally: Tally
) -> bool:
    """Make the drafted change, and take it back if it costs too much more than the ``allowance``. True if it stays."""
    draft = walk.draft
    best = walk.best
    bearable = energy_of(tally, ledger) + allowance + luck_of(walk, tally)
    for index in range(movers):
        draft.old_size[index] = copy_shard(shard_of(tables.shards, draft.rows[index]), draft.old[index])
        reshard(tables, rules, ledger, tally, draft.rows[index], draft.new[index, : draft.new_size[index]])
    if energy_of(tally, ledger) > bearable:
        for index in range(movers - 1, -1, -1):
            reshard(tables, rules, ledger, tally, draft.rows[index], draft.old[index, : draft.old_size[index]])
        return False
    for row in draft.rows[:movers]:
        if not best.is_unsaved[row]:
            best.is_unsaved[row] = True
            best.unsaved[best.unsaved_count[0]] = row
            best.unsaved_count[0] += 1
    save_if_best(tables.shards, best, ledger, tally)
    return True


@inlined
def save_if_best(shards: Shards, best: _Best, ledger: Ledger, tally: Tally) -> None:
    if is_new_best(tally, ledger):
        for row in best.unsaved[: best.unsaved_count[0]]:
            room = best.shards.targets[best.shards.starts[row] :]
            best.shards.sizes[row] = copy_shard(shard_of(shards, as_int(row)), room)
            best.is_unsaved[row] = False
        best.unsaved_count[0] = 0
