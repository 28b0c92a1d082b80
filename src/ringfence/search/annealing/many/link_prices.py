"""Estimates what every target would cost in one place of a shard, all in one pass over the neighbours.

The estimates only steer the search toward good moves. ``reshard`` then gives a move's true cost.
"""

import math

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.cut_off import cut_off_chance, harm_of_losing
from ringfence.model.arrays import Floats
from ringfence.search.annealing.many.live_tables import LiveTables, core_of, fill_pivotal, hazards_on, tolerated_in_core
from ringfence.search.state.shards import shard_of

_SEEN = 1 << 15  # In a hazard's pattern: it meets the shard, but only outside the core.
_LAST_BIT = 62


@kernel
def price_collateral(tables: LiveTables, row: int, place: int, prices: Floats, together: Floats) -> None:
    """``prices[t]``: the collateral with target ``t`` in ``place``, less that with nothing there.

    ``place`` may be one past the end of the shard. ``together`` is scratch.
    """
    pivotal = tables.down[row]
    if not tables.rule.is_plain and place < tables.core:
        fill_pivotal(tables, row, place)
        pivotal = tables.pivotal
    for target in range(len(tables.harm)):
        prices[target] = together[target] = 0.0
    shard = shard_of(tables.shards, row)
    kept = ((1 << min(len(shard), tables.core)) - 1) & ~(1 << min(place, tables.core))
    _mark_kept_targets(tables, row, place)
    _add_neighbours(tables, row, place, kept, pivotal, prices, together)
    _finish_prices(tables, row, place, kept, pivotal, prices, together)
    for target in shard:
        tables.marked[target] = 0


@inlined
def _mark_kept_targets(tables: LiveTables, row: int, place: int) -> None:
    """Mark the targets in the shard's other places, and give each hazard the pattern of those that it hits."""
    for index, target in enumerate(shard_of(tables.shards, row)):
        if index != place:
            tables.marked[target] = 1
            for hazard in hazards_on(tables, target):
                tables.pattern[hazard] |= 1 << index if index < tables.core else _SEEN
    tables.pattern[row] = 0


@inlined
def _add_neighbours(
    tables: LiveTables, row: int, place: int, kept: int, pivotal: Floats, prices: Floats, together: Floats
) -> None:
    """A neighbour of the kept targets matters twice on each other target that it has: as a hazard that takes both
    down ``together``, and as a victim that would then lose both to this row."""
    pattern = tables.pattern
    for index, target in enumerate(shard_of(tables.shards, row)):
        for hazard in hazards_on(tables, target):
            hit = pattern[hazard]
            if hit == 0 or index == place:
                continue
            pattern[hazard] = 0
            threat = tables.rate[hazard] * tables.exposure[hazard] * harm_of_losing(pivotal, kept, hit)
            shared = 0
            for slot, other in enumerate(shard_of(tables.shards, hazard)):
                together[other] += threat
                shared |= tables.marked[other] << min(slot, _LAST_BIT)
            if hazard < len(tables.weight):
                core = core_of(tables, hazard)
                down = tables.down[hazard]
                weight = tables.weight[hazard]
                whole = (1 << len(core)) - 1
                rest = whole & ~shared
                for slot, other in enumerate(core):
                    bit = 1 << slot
                    prices[other] += weight * (harm_of_losing(down, rest, bit) - harm_of_losing(down, whole, bit))


@inlined
def _finish_prices(
    tables: LiveTables, row: int, place: int, kept: int, pivotal: Floats, prices: Floats, together: Floats
) -> None:
    """Turn the neighbours' sums into prices: the harm that the row would do on each target, less what it would gain."""
    shard = shard_of(tables.shards, row)
    width = len(tables.harm)
    current = shard[place] if place < len(shard) else width
    strikes = tables.fires[row] * tables.exposure[row]
    exposure = tables.exposure[row]
    weight = tables.weight[row] if place < tables.core else 0.0
    group = tables.group[row]
    without_it = cut_off_chance(pivotal, kept)
    size = max(len(shard), place + 1)
    # A shard that tolerates no further loss for having this place is as safe without it as if it never went down.
    tolerates_no_more = tolerated_in_core(tables, row, size - 1) == tolerated_in_core(tables, row, size)
    is_no_spare = size <= tables.core and tolerates_no_more
    if_always_down = weight * without_it if is_no_spare else 0.0
    for target in range(width):
        harm = tables.harm[target]
        pressure = tables.pressure[target]
        if target == current:  # Take out what this row already does to, and suffers on, that target.
            if place < tables.core:
                harm -= weight * harm_of_losing(tables.down[row], kept | 1 << place, 1 << place)
            harm = harm / (1.0 - strikes)
            prices[target] = prices[target] / (1.0 - strikes)
            pressure -= tables.rate[row]
        price = if_always_down + strikes * (harm + exposure * prices[target])
        if group >= 0 and tables.in_group[group, target] == (target == current):
            price += tables.rate[len(tables.weight) + group] * harm
        prices[target] = price - weight * math.exp(-pressure) * (without_it - min(together[target], without_it))
