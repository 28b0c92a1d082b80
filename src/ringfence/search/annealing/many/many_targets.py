"""Annealing for any number of targets and the whole model. A step costs as much as a row has neighbours."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.search.annealing.engine import Problem, Tally, energy_of, is_new_best, new_tally
from ringfence.search.annealing.many.growing_shards import draw_by_price, places_in
from ringfence.search.annealing.many.link_prices import price_collateral
from ringfence.search.annealing.many.live_tables import LiveTables, hazards_on, new_tables
from ringfence.search.annealing.many.live_updates import has_room, refresh, reshard, resync
from ringfence.search.constraints import caps, load, overlap, pools
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.link_sets import Numbers, contains, links_of
from ringfence.search.constraints.moves import NO_LIMIT, can_afford, moves_of
from ringfence.search.constraints.rules import FEATURES, Ledger, Rules, is_allowed, new_ledger, price_place
from ringfence.search.state.shards import Shards, assignment_in, copy_of, copy_shard, refill, shard_of

_STEPS_PER_REFRESH = 32  # Often enough that rounding never builds up, at 3 % of the time.

_ANY_TARGET = -1
NO_PLACE = -1

# A jump is priced only by making it, and seldom pays in a large fleet. Among few rows, single links get stuck.
_JUMPS_PER_SWEEP = 20
_FEWEST_JUMPS = 0.01
_MOST_JUMPS = 0.3
_FEWEST_JUMPS_IF_PACKED = 0.1  # Under a tight limit on overlap, rows can do little but swap shards.

# Each kind of jump is drawn up to its number here, and a swap of two links above them all.
_EMPTY = 0.03
_GO_BACK = 0.12
_START_AFRESH = 0.2
_COPY = 0.35
_SWAP_SHARDS = 0.7


class Draft(NamedTuple):
    """A change to one or two ``rows``. Row ``rows[i]`` would get ``new[i, :new_size[i]]``; ``old`` can undo that."""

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
    best: _Best
    draft: Draft
    prices: Floats
    together: Floats
    sharers: overlap.Sharers
    lottery: Indices
    heat: Floats
    jump_chance: float
    stream: Stream


class ManyTargets:
    SUPPORTS: ClassVar[Features] = WHOLE_MODEL | FEATURES | overlap.FEATURES | caps.FEATURES
    NAME = "many targets"
    SHARES_THREADS = False
    stride = 1
    visits_per_step = 1

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        self._network = network = problem.network
        self._rules = rules = problem.rules
        rows = len(network.access_points)
        width = len(network.targets)
        self.tally = new_tally()
        self.ledger = new_ledger(rules)
        self._tables = new_tables(network, rules, start)
        movers, new_size, old_size = np.zeros((3, 2), np.int64)
        new, old = np.zeros((2, 2, width), np.uint32)
        fewest_jumps = _FEWEST_JUMPS if rules.most_overlap == NO_LIMIT else _FEWEST_JUMPS_IF_PACKED
        self._walk = Walk(
            best=_Best(
                copy_of(self._tables.shards), np.zeros(rows, np.int32), np.zeros(1, np.int64), np.zeros(rows, np.bool_)
            ),
            draft=Draft(movers, new, new_size, old, old_size),
            prices=np.zeros(width + 1),
            together=np.zeros(width),
            sharers=overlap.Sharers(self._tables.listed, self._tables.degree, np.zeros(rows, np.int32)),
            lottery=problem.lottery,
            heat=problem.heat,
            jump_chance=min(_MOST_JUMPS, max(fewest_jumps, _JUMPS_PER_SWEEP / rows)),
            stream=stream,
        )
        self._prepared = 0

    def compile(self) -> None:
        self.prepare(0)
        self.advance(0)
        self._recount()

    def prepare(self, count: int) -> bool:
        rows = len(self._tables.weight)
        first = self._prepared
        self._prepared = min(self._prepared + count, rows)
        _refresh_rows(self._tables, self.ledger, self.tally, first, self._prepared)
        return self._prepared == rows

    def advance(self, strides: int) -> None:
        _advance(self._tables, self._walk, self._rules, self.ledger, self.tally, strides)

    def resync(self) -> None:
        self._recount()
        _save_if_best(self._tables.shards, self._walk.best, self.ledger, self.tally)

    def _recount(self) -> None:
        resync(self._tables, self._rules, self.ledger, self.tally)

    def current(self) -> Assignment:
        return assignment_in(self._network, self._tables.shards)

    def best(self) -> Assignment:
        return assignment_in(self._network, self._walk.best.shards)


@kernel
def _refresh_rows(tables: LiveTables, ledger: Ledger, tally: Tally, first: int, stop: int) -> None:
    for row in range(first, stop):
        refresh(tables, ledger, tally, row)


@kernel
def _advance(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally, steps: int) -> None:
    for _ in range(steps):
        relieved = begin_step(tables, walk, rules, ledger, tally)
        movers = 0
        expected = 0.0
        if uniform(walk.stream) < walk.jump_chance:
            movers = draft_jump(tables, walk, rules)
        else:
            place = price_a_place(tables, walk, rules, ledger, relieved)
            if place != NO_PLACE:
                movers, expected = draft_link(tables, walk, place, tally["temperature"])
        if movers and is_possible(tables, walk.draft, movers, rules, ledger):
            try_draft(tables, walk, movers, max(expected, 0.0), rules, ledger, tally)


@inlined
def begin_step(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally) -> int:
    """Choose the draft's first row. Returns the target that it is to relieve, if any."""
    stream = walk.stream
    tally["steps"] += 1
    if tally["steps"] % _STEPS_PER_REFRESH == 0:
        refresh(tables, ledger, tally, tally["steps"] // _STEPS_PER_REFRESH % len(tables.weight))
    walk.draft.rows[0] = walk.lottery[below(stream, len(walk.lottery))]
    relieved = _ANY_TARGET
    if ledger.loads.totals["overloaded"] and uniform(stream) < ledger.loads.totals["relief"]:
        relieved = load.overloaded_target(rules.load, ledger.loads, below(stream, len(tables.harm)))
        walk.draft.rows[0] = _heavy_user(tables, rules, ledger, relieved, stream)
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


@inlined
def price_a_place(tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, relieved: int) -> int:
    """Choose a place in the row's shard, and estimate the price of each target there, and last that of none.

    If the row is to have a target ``relieved``, the place is that target's, or the one past the end.
    """
    prices = walk.prices
    row = walk.draft.rows[0]
    shard = shard_of(tables.shards, row)
    nothing = len(prices) - 1
    places = places_in(rules.sizes, tables.shards, row)
    place = below(walk.stream, places)
    for index, target in enumerate(shard):
        if target == relieved and place < len(shard):
            place = index
    current = as_int(shard[place]) if place < len(shard) else nothing
    if not places or is_pinned(rules.fixed, row, current):
        return NO_PLACE
    price_collateral(tables, row, place, prices, walk.together)
    own_price = prices[current]
    if rules.most_overlap != NO_LIMIT:
        overlap.price_place(walk.sharers, rules.most_overlap, tables.shards, row, place, np.inf, prices)
    staying, prices[nothing] = price_place(rules, ledger, row, shard, place, 0, prices[:nothing])
    if current != nothing:
        prices[current] = own_price + staying
    return place


@inlined
def draft_link(tables: LiveTables, walk: Walk, place: int, temperature: float) -> tuple[int, float]:
    """Draw what stands in the place, by the Boltzmann weights of the prices.

    Returns how many rows the draft changes, and what it is expected to cost.
    """
    draft = walk.draft
    row = draft.rows[0]
    shard = shard_of(tables.shards, row)
    nothing = len(walk.prices) - 1
    current = as_int(shard[place]) if place < len(shard) else nothing
    choice = draw_by_price(walk.prices, current, temperature * walk.heat[row], walk.stream)
    if choice == current:
        return 0, 0.0
    draft.new_size[0] = refill(draft.new[0], copy_shard(shard, draft.new[0]), place, choice, nothing)
    return 1, walk.prices[choice] - walk.prices[current]


@inlined
def draft_jump(tables: LiveTables, walk: Walk, rules: Rules) -> int:
    """Draft a change that single links reach only over a barrier, or not at all. Returns how many rows it changes."""
    walk.draft.rows[1] = walk.lottery[below(walk.stream, len(walk.lottery))]
    movers = _jump(tables.shards, walk.draft, rules, walk.stream)
    if movers and rules.most_overlap != NO_LIMIT and _overlaps_too_much(walk, movers, rules.most_overlap):
        return 0
    return movers


@kernel
def _jump(shards: Shards, draft: Draft, rules: Rules, stream: Stream) -> int:
    row = draft.rows[0]
    other = draft.rows[1]
    mine = draft.new[0]
    theirs = draft.new[1]
    sizes = draft.new_size
    kind = uniform(stream)
    if kind < _EMPTY:
        sizes[0] = 0
        return 1
    if kind < _START_AFRESH:  # Today's shard, or just the pinned links, filled up at random.
        size = copy_shard(links_of(rules.moves.previous if kind < _GO_BACK else rules.fixed.pinned, row), mine)
        targets = pools.targets_for(rules.pools, row)
        while size < min(rules.sizes.least[row], len(targets)):
            mine[size] = targets[below(stream, len(targets))]
            if not contains(mine[:size], mine[size]):
                size += 1
        sizes[0] = size
        return 1
    if other == row:
        return 0
    if kind < _SWAP_SHARDS:
        sizes[0] = copy_shard(shard_of(shards, other), mine)
        sizes[1] = copy_shard(shard_of(shards, row), theirs)
        return 1 if kind < _COPY else 2
    sizes[0] = copy_shard(shard_of(shards, row), mine)
    sizes[1] = copy_shard(shard_of(shards, other), theirs)
    place = below(stream, sizes[0])
    others_place = below(stream, sizes[1])
    if sizes[0] == 0 or sizes[1] == 0:
        return 0
    if contains(mine[: sizes[0]], theirs[others_place]) or contains(theirs[: sizes[1]], mine[place]):
        return 0
    mine[place], theirs[others_place] = theirs[others_place], mine[place]
    return 2


@kernel
def _overlaps_too_much(walk: Walk, movers: int, most: int) -> bool:
    draft = walk.draft
    last = movers - 1
    mine = draft.new[0, : draft.new_size[0]]
    theirs = draft.new[last, : draft.new_size[last]]
    if overlap.clashes(walk.sharers, most, mine, draft.rows[0], draft.rows[last]):
        return True
    if movers == 1:
        return False
    return overlap.shared_by(mine, theirs) > most or overlap.clashes(
        walk.sharers, most, theirs, draft.rows[0], draft.rows[1]
    )


@inlined
def is_possible(tables: LiveTables, draft: Draft, movers: int, rules: Rules, ledger: Ledger) -> bool:
    more_moves = 0
    for index in range(movers):
        row = draft.rows[index]
        new = draft.new[index, : draft.new_size[index]]
        if not (is_allowed(rules, row, new, ledger.in_zone) and has_room(tables, row, new)):
            return False
        more_moves += moves_of(rules.moves, row, new) - moves_of(rules.moves, row, shard_of(tables.shards, row))
    return can_afford(rules.moves, ledger.moves, more_moves)


@inlined
def try_draft(
    tables: LiveTables, walk: Walk, movers: int, allowance: float, rules: Rules, ledger: Ledger, tally: Tally
) -> bool:
    """Make the drafted change, and take it back if it costs too much more than the ``allowance``. True if it stays."""
    draft = walk.draft
    best = walk.best
    luck = -tally["temperature"] * walk.heat[draft.rows[0]] * math.log(1.0 - uniform(walk.stream))
    bearable = energy_of(tally, ledger) + allowance + luck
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
    _save_if_best(tables.shards, best, ledger, tally)
    return True


@inlined
def _save_if_best(shards: Shards, best: _Best, ledger: Ledger, tally: Tally) -> None:
    if is_new_best(tally, ledger):
        for row in best.unsaved[: best.unsaved_count[0]]:
            room = best.shards.targets[best.shards.starts[row] :]
            best.shards.sizes[row] = copy_shard(shard_of(shards, as_int(row)), room)
            best.is_unsaved[row] = False
        best.unsaved_count[0] = 0
