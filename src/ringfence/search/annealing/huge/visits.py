"""The moves of a sweep. A visit takes one link out, prices what could stand in its place, and draws one of those."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.model.arrays import Flags, Floats
from ringfence.search.annealing.huge import pair_sums
from ringfence.search.annealing.huge.deals import LARGEST_BLOCK, NO_LANE, Deal, draw_block
from ringfence.search.annealing.huge.pair_sums import PairSums
from ringfence.search.constraints import caps, overlap
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import Ledger, Rules, count_shard, ledger_of_lane, price_place
from ringfence.search.state.shards import Shards, copy_shard, refill, shard_of

_NOTHING = -1  # In place of a target.
_NOISES = 1024  # A visit reads a run of noise from one of this many starts, which is quicker than drawing it.


class Lanes(NamedTuple):
    """A row of each for every lane. ``prices``, ``threats`` and ``scratch`` are overwritten at each visit.

    All lanes have the same ``sharers``, a ``draft`` shard to try on them, and ``noise``.
    """

    ledgers: Ledger
    streams: Stream
    prices: Floats
    threats: Floats
    scratch: Floats
    sharers: overlap.Sharers
    draft: Numbers
    noise: Floats


class _Visit(NamedTuple):
    """``place`` has the target ``current``, and is offered those from ``first`` on.

    ``alone`` and ``threats`` are as ``pair_sums.fill_threats`` gives them.
    """

    row: int
    shard: Numbers
    place: int
    current: int
    first: int
    alone: float
    threats: Floats


def new_noise(random: np.random.Generator) -> Floats:
    """The lowest price plus Gumbel noise is a draw by the Boltzmann weights."""
    return -random.gumbel(size=_NOISES + LARGEST_BLOCK)


@kernel
def sweep(
    sums: PairSums,
    shards: Shards,
    deal: Deal,
    lanes: Lanes,
    rules: Rules,
    heat: Floats,
    temperature: float,
    is_mine: Flags,
) -> None:
    """Make the visits of the lanes for which ``is_mine``."""
    for row in range(len(shards.sizes)):
        lane = as_int(deal.lane_of_row[row])
        if lane == NO_LANE or not is_mine[lane]:
            continue
        stream = lanes.streams[lane]
        ledger = ledger_of_lane(lanes.ledgers, lane)
        threats = lanes.threats[lane]
        shard = shard_of(shards, row)
        place = as_int(deal.place_of_row[row])
        current = as_int(shard[place]) if place < len(shard) else _NOTHING
        first, stop = draw_block(deal, lane, stream)
        prices = lanes.prices[lane, : stop - first]
        alone = pair_sums.fill_threats(sums, row, shard, place, threats, lanes.scratch[lane])
        visit = _Visit(row, shard, place, current, first, alone, threats)

        if current != _NOTHING:
            pair_sums.count_link(sums, row, shard, place, current, alone, threats, -1.0)
        staying, emptying = _price_choices(sums, rules, ledger, visit, prices)
        luck = lanes.noise[below(stream, _NOISES) :]
        chosen, fallback = _draw(visit, prices, staying, emptying, temperature * heat[row], luck)
        if chosen != fallback and not _may_take(lanes, rules.most_overlap, visit, chosen):
            chosen = fallback
        if chosen != current:
            _move_link(shards, lanes.sharers, rules, ledger, visit, chosen)
        if chosen != _NOTHING:
            pair_sums.count_link(sums, row, shard_of(shards, row), place, chosen, alone, threats, 1.0)


@inlined
def _price_choices(sums: PairSums, rules: Rules, ledger: Ledger, visit: _Visit, prices: Floats) -> tuple[float, float]:
    """Fill ``prices`` for the targets on offer. Returns those of keeping the current target, and of having none."""
    row, shard, place, current, first, alone, threats = visit
    staying = np.inf
    if current != _NOTHING:
        staying = pair_sums.price_one(sums, row, shard, place, current, alone, threats)
    pair_sums.price_targets(sums, row, shard, place, first, alone, threats, prices)
    penalty, emptying = price_place(rules, ledger, row, shard, place, first, prices)
    if not pair_sums.is_spare(sums, row, shard, place):
        emptying -= alone
    if len(ledger.caps.scale) and ledger.caps.scale[row] * sums.rows[row].weight > 0:
        wall_if_staying, wall_if_empty = _price_wall(sums, ledger.caps, visit, prices)
        penalty += wall_if_staying
        emptying += wall_if_empty
    return staying + penalty, emptying


@kernel
def _price_wall(sums: PairSums, levels: caps.Caps, visit: _Visit, prices: Floats) -> tuple[float, float]:
    """Add what the row's own level would cost at the wall. By its weight alone, it would swing from clean to dirty."""
    row, shard, place, current, first, alone, threats = visit
    per_collateral = levels.scale[row] / sums.rows[row].weight
    wall = levels.totals["wall"]
    if_empty = 0.0 if pair_sums.is_spare(sums, row, shard, place) else alone
    now = if_empty if current == _NOTHING else pair_sums.own_saving(sums, shard, place, current, alone, threats)
    if_always_down = levels.level[row] + per_collateral * now
    for index in range(len(prices)):
        saving = pair_sums.own_saving(sums, shard, place, first + index, alone, threats)
        prices[index] += wall * caps.wall_at(if_always_down - per_collateral * saving)
    return wall * caps.wall_at(levels.level[row]), wall * caps.wall_at(if_always_down - per_collateral * if_empty)


@inlined
def _draw(
    visit: _Visit, prices: Floats, staying: float, emptying: float, shake: float, luck: Floats
) -> tuple[int, int]:
    """The choice with the lowest shaken price, and the lower of the two choices that need no new target."""
    staying += shake * luck[len(prices)]
    emptying += shake * luck[len(prices) + 1]
    fallback = visit.current if staying <= emptying else _NOTHING
    chosen = fallback
    lowest = min(staying, emptying)
    for index in range(len(prices)):
        price = prices[index] + shake * luck[index]
        if price < lowest:
            lowest = price
            chosen = visit.first + index
    return chosen, fallback


@inlined
def _may_take(lanes: Lanes, most_overlap: int, visit: _Visit, target: int) -> bool:
    if most_overlap == NO_LIMIT:
        return True
    size = refill(lanes.draft, copy_shard(visit.shard, lanes.draft), visit.place, target, _NOTHING)
    fits = overlap.has_room(lanes.sharers, target, 1)
    return fits and not overlap.clashes(lanes.sharers, most_overlap, lanes.draft[:size], visit.row)


@inlined
def _move_link(
    shards: Shards, sharers: overlap.Sharers, rules: Rules, ledger: Ledger, visit: _Visit, chosen: int
) -> None:
    row = visit.row
    if rules.most_overlap != NO_LIMIT:  # Only then are the sharers listed.
        if visit.current != _NOTHING:
            overlap.leave(sharers, row, visit.current)
        if chosen != _NOTHING:
            overlap.join(sharers, row, chosen)
    count_shard(rules, ledger, row, visit.shard, -1.0)
    room = shards.targets[shards.starts[row] :]
    shards.sizes[row] = refill(room, len(visit.shard), visit.place, chosen, _NOTHING)
    count_shard(rules, ledger, row, shard_of(shards, row), 1.0)
