"""The order in which a ring's units join each tenant's shard. A larger shard always contains a smaller one."""

from collections.abc import Sequence

import numpy as np

from ringfence.model.arguments import MAX_TARGETS
from ringfence.model.arrays import Indices, Ints
from ringfence.model.rings.go_random import draws_for
from ringfence.model.rings.ring import Ring, Unit
from ringfence.model.rings.systems import CORTEX, QUERIER, STORE_GATEWAY

WHOLE = MAX_TARGETS + 1
"""Stands for a size of 0, so that sizes compare as their shards do."""
NEVER = 2 * WHOLE

_SPARE_DRAWS = 16  # For queriers, where Go discards under one draw in 20,000.


def joining_sizes(ring: Ring, tenants: Sequence[str], largest: int) -> Indices:
    """By tenant and unit, the least size whose shard has the unit. Where that is above ``largest``, it may be high."""
    if ring.component == QUERIER:
        sizes = _shuffled(ring.units, tenants, largest)
    else:
        sizes = np.empty((len(tenants), len(ring.units)), np.int32)
        for zone in ring.zones:
            places = [place for place, unit in enumerate(ring.units) if unit.zone == zone or not ring.is_zone_aware]
            sizes[:, places] = _in_zone(ring, zone, [ring.units[place] for place in places], tenants, largest)
    is_all_at_its_size = ring.system == CORTEX or ring.component == QUERIER
    np.minimum(sizes, len(ring.units) if is_all_at_its_size else WHOLE, out=sizes)
    sizes[:, [ring.idle.issuperset(unit.owners) for unit in ring.units]] = NEVER
    return sizes


def _in_zone(ring: Ring, zone: str, units: list[Unit], tenants: Sequence[str], largest: int) -> Ints:
    """A size is divided by the zones and rounded up. Cortex's store-gateways give the rest to the first zones."""
    zones = len(ring.zones)
    is_zone_stable = (ring.system, ring.component) == (CORTEX, STORE_GATEWAY)
    turns = _walked(units, draws_for(tenants, zone, min(-(-largest // zones), len(units))))
    if ring.is_zone_aware and ring.system != CORTEX:  # With a draw for each, the zone is taken whole.
        turns = np.minimum(turns, len(units) - 1)
    first_size = 1 + (ring.zones.index(zone) if is_zone_stable else 0)
    return np.minimum(first_size + zones * turns, NEVER)


def _walked(units: list[Unit], draws: Ints) -> Ints:
    """By tenant and unit, the number of the draw that takes it.

    A draw goes up from its own value to the first token of a unit that is not taken yet. It takes the read-only units
    that it meets, and goes on.
    """
    tokens = np.concatenate([np.array(unit.tokens, np.int64) for unit in units])
    order = np.argsort(tokens, kind="stable")
    tokens = tokens[order]
    holder = np.repeat(np.arange(len(units)), [len(unit.tokens) for unit in units])[order]
    ends_a_draw = np.array([bool(unit.tokens) and not unit.is_read_only for unit in units])
    turns = np.full((len(draws), len(units)), NEVER)
    for turn, values in enumerate(draws.T[: ends_a_draw.sum()]):
        walking = np.arange(len(draws))
        places = np.searchsorted(tokens, values, side="right")
        while len(walking):
            met = holder[places % len(tokens)]
            is_free = turns[walking, met] == NEVER
            turns[walking[is_free], met[is_free]] = turn
            goes_on = ~(is_free & ends_a_draw[met])
            walking = walking[goes_on]
            places = places[goes_on] + 1
    if draws.shape[1] > ends_a_draw.sum():  # The next draw finds no end, and so meets every token.
        holders = np.unique(holder)
        turns[:, holders] = np.minimum(turns[:, holders], ends_a_draw.sum())
    return turns


def _shuffled(units: Sequence[Unit], tenants: Sequence[str], largest: int) -> Indices:
    """Queriers have no tokens. Each draw picks from a sorted list, whose last one then takes the empty place."""
    count = min(largest, len(units))
    rows = np.arange(len(tenants))
    draws = draws_for(tenants, "", count + _SPARE_DRAWS) // 2
    used = np.zeros(len(rows), np.int64)
    by_name = sorted(range(len(units)), key=lambda place: units[place].owners[0].encode(errors="surrogateescape"))
    waiting = np.tile(np.array(by_name, np.int32), (len(rows), 1))
    sizes = np.full(waiting.shape, NEVER, np.int32)
    for size in range(1, count + 1):
        left = len(units) - size + 1
        while (is_biased := draws[rows, used] >= 2**31 - 2**31 % left).any():
            used += is_biased
        places = draws[rows, used] % left
        used += 1
        sizes[rows, waiting[rows, places]] = size
        waiting[rows, places] = waiting[:, left - 1]
    return sizes
