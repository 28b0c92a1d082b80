"""What it does to the overload if a row sends its traffic to other targets."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.model.arrays import Flags, Floats
from ringfence.search.annealing.full.scenarios import (
    BLOCK,
    ONE,
    ZERO,
    Scenarios,
    Singles,
    add,
    divide,
    gather,
    needed_by,
)
from ringfence.search.annealing.many.live_tables import LiveTables
from ringfence.search.annealing.many.walk import Draft
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.state.shards import shard_of


class Changes(NamedTuple):
    """To the excess, by target and scenario. They hold only for the targets that are ``touched``.

    The rest is scratch: by scenario, but for the ``sums`` over each place in a block.
    """

    by_target: Singles
    touched: Flags
    sent: Singles
    part: Singles
    if_filled: Singles
    if_empty: Singles
    rise: Singles
    sums: Singles


def new_changes(width: int, count: int) -> Changes:
    sent, part, if_filled, if_empty, rise = np.zeros((5, count), np.float32)
    by_target = np.zeros((width, count), np.float32)
    return Changes(
        by_target, np.zeros(width, np.bool_), sent, part, if_filled, if_empty, rise, np.zeros(BLOCK, np.float32)
    )


@kernel
def price_draft(changes: Changes, scenarios: Scenarios, tables: LiveTables, draft: Draft, movers: int) -> float:
    """``keep`` may follow."""
    changes.touched[:] = False
    for index in range(movers):
        row = draft.rows[index]
        gather(scenarios, row, changes.sent)
        send(changes, tables, row, shard_of(tables.shards, row), scenarios.live, changes.sent, -ONE)
        send(changes, tables, row, draft.new[index, : draft.new_size[index]], scenarios.live, changes.sent, ONE)
    rise = changes.rise
    rise[:] = 0
    for target, is_touched in enumerate(changes.touched):
        excess = scenarios.excess[target]
        change = changes.by_target[target]
        for index in range(len(rise) if is_touched else 0):
            rise[index] += max(excess[index] + change[index], ZERO) - max(excess[index], ZERO)
    return weighed(changes, scenarios, rise)


@kernel
def keep(changes: Changes, scenarios: Scenarios) -> None:
    for target, is_touched in enumerate(changes.touched):
        if is_touched:
            add(scenarios.excess[target], changes.by_target[target], ONE)


@kernel
def price_place(
    changes: Changes, scenarios: Scenarios, tables: LiveTables, row: int, place: int, prices: Floats
) -> None:
    """To each finite price, add the overload with that target in ``place``, less that with nothing there."""
    shard = shard_of(tables.shards, row)
    gather(scenarios, row, changes.sent)
    divide(tables, row, shard, scenarios.live, changes.sent, changes.part)
    _find_relief(changes, scenarios, tables, row, place)
    current = shard[place] if place < len(shard) else len(prices)
    total = changes.if_empty
    for target in range(len(prices) - 1):
        if prices[target] == np.inf:
            continue
        own = np.float32(target == current)
        excess = scenarios.excess[target]
        live = scenarios.live[target]
        for index in range(len(total)):
            before = excess[index] - own * changes.part[index]
            added = max(before + changes.if_filled[index], ZERO) - max(before, ZERO)
            total[index] = added + live[index] * changes.rise[index]
        prices[target] += weighed(changes, scenarios, total)


@inlined
def _find_relief(changes: Changes, scenarios: Scenarios, tables: LiveTables, row: int, place: int) -> None:
    """Fill in each target's part if the place has a live target, and the ``rise`` that this brings on the others."""
    shard = shard_of(tables.shards, row)
    _, _, sent, part, if_filled, if_empty, rise, _ = changes
    for index in range(len(sent)):
        if_empty[index] = rise[index] = 0
    for other_place, target in enumerate(shard):
        if other_place != place:
            add(if_empty, scenarios.live[target], ONE)
    others = len(shard) - (place < len(shard))
    needed_if_filled = needed_by(tables, row, others + 1) - ONE
    needed_if_empty = needed_by(tables, row, others)
    for index in range(len(sent)):
        ways = if_empty[index]
        if_filled[index] = sent[index] / (ways + ONE) if ways >= needed_if_filled else ZERO
        if_empty[index] = sent[index] / ways if ways >= needed_if_empty else ZERO
    for other_place, target in enumerate(shard):
        excess = scenarios.excess[target]
        for index in range(len(sent) if other_place != place else 0):
            before = excess[index] - part[index]
            rise[index] += max(before + if_filled[index], ZERO) - max(before + if_empty[index], ZERO)


@inlined
def send(
    changes: Changes, tables: LiveTables, row: int, shard: Numbers, live: Singles, sent: Singles, sign: np.float32
) -> None:
    divide(tables, row, shard, live, sent, changes.part)
    for target in shard:
        touch(changes, target)
        add(changes.by_target[target], changes.part, sign)


@inlined
def touch(changes: Changes, target: int) -> None:
    if not changes.touched[target]:
        changes.touched[target] = True
        for index in range(len(changes.part)):
            changes.by_target[target, index] = 0


@inlined
def weighed(changes: Changes, scenarios: Scenarios, values: Singles) -> float:
    """The sum goes block by block, which vectorises and still has the same order on every machine."""
    sums = changes.sums
    for index in range(BLOCK):
        sums[index] = 0
    for first in range(0, len(values), BLOCK):
        weights = scenarios.weight[first : first + BLOCK]
        block = values[first : first + BLOCK]
        for index in range(BLOCK):
            sums[index] += weights[index] * block[index]
    total = 0.0
    for index in range(BLOCK // 4):
        total += (sums[index] + sums[index + BLOCK // 4]) + (sums[index + BLOCK // 2] + sums[index + 3 * BLOCK // 4])
    return total
