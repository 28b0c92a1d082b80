"""Estimates what every target would cost in one place of a shard, all in one pass over the neighbours.

The estimates only steer the search toward good moves. ``fleet.reshard`` then gives a move's true cost.
"""

import math

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats
from ringfence.search.annealing.growing_shards import shard_of
from ringfence.search.annealing.live_tables import Fleet, core_of, hazards_on

_SEEN = 1 << 15


@kernel
def price_collateral(fleet: Fleet, row: int, place: int, prices: Floats, together: Floats) -> None:
    """``prices[t]``: the collateral with target ``t`` in ``place``, less that with nothing there.

    ``place`` may be one past the end of the shard. ``together`` is scratch.
    """
    shard, table, marked, pattern = shard_of(fleet.slots, row), fleet.down[row], fleet.marked, fleet.pattern
    rows, width = len(fleet.weight), len(fleet.harm)
    kept = ((1 << min(len(shard), fleet.core)) - 1) & ~(1 << min(place, fleet.core))
    for target in range(width):
        prices[target] = together[target] = 0.0
    for index, target in enumerate(shard):
        if index != place:
            marked[target] = 1
            for hazard in hazards_on(fleet, target):
                pattern[hazard] |= 1 << index if index < fleet.core else _SEEN
    pattern[row] = 0

    # A neighbour of the kept targets matters twice on each other target that it has: as a hazard that takes
    # both down at once, and as a victim that would then lose both to this row.
    for index, target in enumerate(shard):
        for hazard in hazards_on(fleet, target):
            hit = pattern[hazard]
            if hit == 0 or index == place:
                continue
            pattern[hazard] = 0
            threat = fleet.rate[hazard] * fleet.exposure[hazard] * (table[kept & ~hit] - table[kept])
            shared = 0
            for slot, other in enumerate(shard_of(fleet.slots, hazard)):
                together[other] += threat
                shared |= marked[other] << min(slot, 62)
            if hazard < rows:
                core, down, weight = core_of(fleet, hazard), fleet.down[hazard], fleet.weight[hazard]
                whole = (1 << len(core)) - 1
                rest = whole & ~shared
                for slot, other in enumerate(core):
                    bit = 1 << slot
                    prices[other] += weight * (down[rest & ~bit] - down[rest] - down[whole ^ bit] + down[whole])

    current = shard[place] if place < len(shard) else width
    strikes, exposure = fleet.fires[row] * fleet.exposure[row], fleet.exposure[row]
    weight, group = fleet.weight[row] if place < fleet.core else 0.0, fleet.group[row]
    for target in range(width):
        harm, pressure = fleet.harm[target], fleet.pressure[target]
        if target == current:  # Take out what this row already does to, and suffers on, that target.
            if place < fleet.core:
                harm -= weight * (table[kept] - table[kept | 1 << place])
            harm, prices[target] = harm / (1.0 - strikes), prices[target] / (1.0 - strikes)
            pressure -= fleet.rate[row]
        price = strikes * (harm + exposure * prices[target])
        if group >= 0 and fleet.in_group[group, target] == (target == current):
            price += fleet.rate[rows + group] * harm
        prices[target] = price - weight * math.exp(-pressure) * (table[kept] - min(together[target], table[kept]))
    for target in shard:
        marked[target] = 0
