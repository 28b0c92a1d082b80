"""The usual move: price what could stand in one place of a shard, and draw one of those."""

import numpy as np

from ringfence.compiled import as_int, inlined
from ringfence.evaluation.chance import below
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Tally
from ringfence.search.annealing.many.growing_shards import draw_by_price, places_in
from ringfence.search.annealing.many.link_prices import price_collateral
from ringfence.search.annealing.many.live_tables import LiveTables
from ringfence.search.annealing.many.live_updates import neighbours_on
from ringfence.search.annealing.many.walk import (
    Walk,
)
from ringfence.search.constraints import overlap
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import (
    Ledger,
    Rules,
    price_place,
)
from ringfence.search.state.shards import copy_shard, refill, shard_of

NO_PLACE = -1


@inlined
def price_a_place(
    tables: LiveTables, walk: Walk, rules: Rules, tally: Tally, row: int, relieved: int, must_go: bool | np.bool_
) -> int:
    """Choose a place in the row's shard, and estimate the collateral with each target there, and last with none.

    It is the place of the target to be ``relieved``, if any. Unless that ``must_go``, it may also be one past the end.
    """
    shard = shard_of(tables.shards, row)
    places = places_in(rules.sizes, tables.shards, row)
    place = below(walk.stream, places)
    for index, target in enumerate(shard):
        if target == relieved and (must_go or place < len(shard)):
            place = index
    if not places or is_pinned(rules.fixed, row, target_in(tables, row, place)):
        return NO_PLACE
    price_collateral(tables, row, place, walk.prices, walk.together)
    walk.prices[-1] = 0.0
    tally["work"] += work.PER_NEIGHBOURS_LINK_PRICED * neighbours_on(tables, shard) * len(shard)
    tally["work"] += work.PER_TARGET_PRICED * len(tables.harm)
    return place


@inlined
def target_in(tables: LiveTables, row: int, place: int) -> int:
    """One past the last target stands for none."""
    shard = shard_of(tables.shards, row)
    return as_int(shard[place]) if place < len(shard) else len(tables.harm)


@inlined
def add_penalties(
    tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, row: int, place: int, for_a_clash: float
) -> None:
    """To the prices of the place. A clash is a row with which the shard would share too many targets."""
    prices = walk.prices
    nothing = len(prices) - 1
    current = target_in(tables, row, place)
    own_price = prices[current]
    if rules.most_overlap != NO_LIMIT:
        overlap.price_place(walk.sharers, rules.most_overlap, tables.shards, row, place, for_a_clash, prices)
    staying, prices[nothing] = price_place(rules, ledger, row, shard_of(tables.shards, row), place, 0, prices[:nothing])
    if current != nothing:
        prices[current] = own_price + staying


@inlined
def draft_link(tables: LiveTables, walk: Walk, mover: int, place: int, temperature: float) -> int:
    """Draw what stands in the place, by the Boltzmann weights of the prices, and return it."""
    draft = walk.draft
    row = draft.rows[mover]
    new = draft.new[mover]
    choice = draw_by_price(walk.prices, target_in(tables, row, place), temperature * walk.heat[row], walk.stream)
    if choice != target_in(tables, row, place):
        draft.new_size[mover] = refill(
            new, copy_shard(shard_of(tables.shards, row), new), place, choice, len(tables.harm)
        )
    return choice
