"""Estimates what every target would cost in one place of a shard, all in one pass over the neighbours.

The estimates only steer the search toward good moves. ``reshard`` then gives a move's true cost.
"""

import math

from ringfence.compiled import kernel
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
    shard = shard_of(tables.shards, row)
    table = tables.down[row]
    marked = tables.marked
    pattern = tables.pattern
    rows = len(tables.weight)
    width = len(tables.harm)
    kept = ((1 << min(len(shard), tables.core)) - 1) & ~(1 << min(place, tables.core))
    pivotal = table
    if not tables.rule.is_plain and place < tables.core:
        fill_pivotal(tables, row, place)
        pivotal = tables.pivotal
    for target in range(width):
        prices[target] = together[target] = 0.0
    for index, target in enumerate(shard):
        if index != place:
            marked[target] = 1
            for hazard in hazards_on(tables, target):
                pattern[hazard] |= 1 << index if index < tables.core else _SEEN
    pattern[row] = 0

    # A neighbour of the kept targets matters twice on each other target that it has: as a hazard that takes
    # both down at once, and as a victim that would then lose both to this row.
    for index, target in enumerate(shard):
        for hazard in hazards_on(tables, target):
            hit = pattern[hazard]
            if hit == 0 or index == place:
                continue
            pattern[hazard] = 0
            threat = tables.rate[hazard] * tables.exposure[hazard] * harm_of_losing(pivotal, kept, hit)
            shared = 0
            for slot, other in enumerate(shard_of(tables.shards, hazard)):
                together[other] += threat
                shared |= marked[other] << min(slot, _LAST_BIT)
            if hazard < rows:
                core = core_of(tables, hazard)
                down = tables.down[hazard]
                weight = tables.weight[hazard]
                whole = (1 << len(core)) - 1
                rest = whole & ~shared
                for slot, other in enumerate(core):
                    bit = 1 << slot
                    prices[other] += weight * (harm_of_losing(down, rest, bit) - harm_of_losing(down, whole, bit))

    current = shard[place] if place < len(shard) else width
    strikes = tables.fires[row] * tables.exposure[row]
    exposure = tables.exposure[row]
    weight = tables.weight[row] if place < tables.core else 0.0
    group = tables.group[row]
    without_it = cut_off_chance(pivotal, kept)
    size = max(len(shard), place + 1)
    # A shard that tolerates no further loss for having this place is as safe without it as if it never went down.
    is_no_spare = size <= tables.core and tolerated_in_core(tables, row, size - 1) == tolerated_in_core(
        tables, row, size
    )
    if_always_down = weight * without_it if is_no_spare else 0.0
    for target in range(width):
        harm = tables.harm[target]
        pressure = tables.pressure[target]
        if target == current:  # Take out what this row already does to, and suffers on, that target.
            if place < tables.core:
                harm -= weight * harm_of_losing(table, kept | 1 << place, 1 << place)
            harm = harm / (1.0 - strikes)
            prices[target] = prices[target] / (1.0 - strikes)
            pressure -= tables.rate[row]
        price = if_always_down + strikes * (harm + exposure * prices[target])
        if group >= 0 and tables.in_group[group, target] == (target == current):
            price += tables.rate[rows + group] * harm
        prices[target] = price - weight * math.exp(-pressure) * (without_it - min(together[target], without_it))
    for target in shard:
        marked[target] = 0
