"""What it does to the overload if a row would take other targets down.

A row is a culprit in too few scenarios to judge by, so its compromise is tried on top of each of the first few.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.cut_off import tolerated_by
from ringfence.model.arrays import Floats, Indices
from ringfence.search.annealing.full.scenarios import BLOCK, ONE, ZERO, Scenarios, Singles, gather, struck_by
from ringfence.search.annealing.full.user_prices import Changes, new_changes, send, touch, weighed
from ringfence.search.annealing.many.live_tables import LiveTables, hazards_on
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.state.shards import shard_of

_TRIED_ON = 2 * BLOCK  # Scenarios.
_MOST_HEAVY = 24  # Rows that are followed through each of those. The others count at their usual traffic.
_LIGHT = -1


class Culprits(NamedTuple):
    """``heavy_sent[heavy[row]]`` is what a heavy row sends. ``level`` is the others' over their ``usual``, by scenario.

    A culprit takes a target down where its exposure is above the ``luck``, which leaves those ``live_after``.
    ``light_spill`` is what the light rows then move to each target. ``last_price`` is each row's, when last found.
    """

    changes: Changes
    usual: Floats
    heavy: Indices
    heavy_sent: Singles
    level: Singles
    luck: Singles
    live_after: Singles
    light_spill: Floats
    last_price: Floats


def new_culprits(traffic: Floats, width: int, count: int) -> Culprits:
    tried_on = min(_TRIED_ON, count)
    heaviest = np.argsort(-np.einsum("rp,rp->r", traffic, traffic), kind="stable")[:_MOST_HEAVY]
    heavy = np.full(len(traffic), _LIGHT, np.int32)
    heavy[heaviest] = np.arange(len(heaviest))
    luck, live_after = np.zeros((2, width, tried_on), np.float32)
    return Culprits(
        changes=new_changes(width, tried_on),
        usual=traffic.mean(axis=1),
        heavy=heavy,
        heavy_sent=np.zeros((len(heaviest), tried_on), np.float32),
        level=np.zeros(tried_on, np.float32),
        luck=luck,
        live_after=live_after,
        light_spill=np.zeros(width),
        last_price=np.zeros(len(traffic)),
    )


def follow(culprits: Culprits, scenarios: Scenarios, random: np.random.Generator) -> None:
    """After each fresh draw."""
    tried_on = len(culprits.level)
    is_light = culprits.heavy == _LIGHT
    for row in np.flatnonzero(~is_light):
        gather(scenarios, int(row), culprits.heavy_sent[culprits.heavy[row]])
    light_traffic = scenarios.traffic[:, scenarios.period[:tried_on]][is_light].sum(axis=0)
    culprits.level[:] = light_traffic / (culprits.usual[is_light].sum() or 1)
    culprits.luck[:] = random.random(culprits.luck.shape, np.float32)
    culprits.live_after[:] = scenarios.live[:, :tried_on]


@kernel
def price_fall(culprits: Culprits, scenarios: Scenarios, tables: LiveTables, row: int, shard: Numbers) -> float:
    """The overload that the row's compromise would add if it had ``shard``, times the odds of that."""
    changes = culprits.changes
    tried_on = len(culprits.level)
    changes.touched[:] = False
    exposure = np.float32(tables.exposure[row])
    for target in shard:
        touch(changes, target)
        tables.marked[target] = 1
        for index in range(tried_on):
            culprits.live_after[target, index] *= culprits.luck[target, index] >= exposure
    gather(scenarios, row, changes.sent)
    send(changes, tables, row, shard_of(tables.shards, row), scenarios.live, changes.sent, -ONE)
    _move_neighbours(culprits, scenarios, tables, row, shard)
    _find_rise(culprits, scenarios, exposure)
    for index in struck_by(scenarios, row):
        if index < tried_on:  # It has fallen there already, and taken down the shard that it had then.
            changes.rise[index] = 0
    for target in shard:
        tables.marked[target] = 0
        for index in range(tried_on):
            culprits.live_after[target, index] = scenarios.live[target, index]
    odds = tables.fires[row] / (1 - tables.fires[row])
    return float(odds * weighed(changes, scenarios, changes.rise) * len(scenarios.weight) / tried_on)


@inlined
def _move_neighbours(culprits: Culprits, scenarios: Scenarios, tables: LiveTables, row: int, shard: Numbers) -> None:
    """``shard`` is marked. A neighbour's pattern notes that it has been moved."""
    for target in shard:
        for hazard in hazards_on(tables, target):
            if hazard < len(tables.weight) and hazard != row and not tables.pattern[hazard]:
                tables.pattern[hazard] = 1
                _move(culprits, scenarios, tables, as_int(hazard))
    for target in shard:
        for hazard in hazards_on(tables, target):
            tables.pattern[hazard] = 0


@inlined
def _move(culprits: Culprits, scenarios: Scenarios, tables: LiveTables, user: int) -> None:
    shard = shard_of(tables.shards, user)
    if culprits.heavy[user] != _LIGHT:
        sent = culprits.heavy_sent[culprits.heavy[user]]
        send(culprits.changes, tables, user, shard, scenarios.live, sent, -ONE)
        send(culprits.changes, tables, user, shard, culprits.live_after, sent, ONE)
        return
    lost = 0
    for target in shard:
        lost += tables.marked[target]
    part = 1 / (len(shard) - lost) if lost <= tolerated_by(tables.rule, user, len(shard)) else 0.0
    more = culprits.usual[user] * (part - 1 / len(shard))
    for target in shard:
        culprits.light_spill[target] += more


@inlined
def _find_rise(culprits: Culprits, scenarios: Scenarios, exposure: np.float32) -> None:
    changes = culprits.changes
    rise = changes.rise
    rise[:] = 0
    for target, spill in enumerate(culprits.light_spill):
        if spill or changes.touched[target]:
            touch(changes, target)
            light = exposure * np.float32(spill)
            culprits.light_spill[target] = 0.0
            excess = scenarios.excess[target]
            change = changes.by_target[target]
            live = culprits.live_after[target]
            for index in range(len(rise)):
                after = excess[index] + change[index] + light * culprits.level[index]
                rise[index] += live[index] * max(after, ZERO) - max(excess[index], ZERO)
