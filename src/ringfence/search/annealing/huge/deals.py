"""Shares a sweep out, so that threads can work on one plan and still give the same result every time.

A *sweep* visits one place of every shard. The targets are cut into *blocks*, which each sweep deals out afresh to a
fixed number of *lanes*. A visit belongs to the lane that has the place's target, and may move the link to a block of
that lane. So a lane changes only its own targets' sums, sees all others as they were when the sweep began, and does
the same on whichever thread it runs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.model.arrays import Floats, Ints
from ringfence.search.annealing.many.growing_shards import places_in
from ringfence.search.constraints.fixed_links import is_pinned
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.rules import Rules
from ringfence.search.state.shards import Shards, shard_of

NO_LANE = 255
_BLOCK = 32  # Targets. Pricing this many takes about as long as the rest of a visit.
LARGEST_BLOCK = 2 * _BLOCK
_FEWEST_BLOCKS = 4  # Two lanes of two.
_MOST_LANES = 16
_FULL_PACE_FROM = 0.92  # The rows above this quantile of heat are visited in every sweep, and the others less often.
_SLOWEST_PACE = 0.15  # Visits in a sweep, for a row with next to no heat.


class Deal(NamedTuple):
    """One sweep. Lane ``l`` has the blocks ``blocks[l::lanes]``, and visits the rows that have it as their lane."""

    lanes: int
    block_starts: Ints
    block_of_target: Ints
    blocks: Ints
    lane_of_block: Ints
    lane_of_row: NDArray[np.uint8]
    place_of_row: Numbers
    pace: Floats
    sweep: int


def new_deal(heat: Floats, width: int) -> Deal:
    """With nothing dealt yet."""
    starts = _block_starts(width)
    blocks = len(starts) - 1
    return Deal(
        lanes=min(max(blocks // 2, 1), _MOST_LANES),
        block_starts=starts,
        block_of_target=np.repeat(np.arange(blocks), np.diff(starts)),
        blocks=np.zeros(blocks, np.int64),
        lane_of_block=np.zeros(blocks, np.int64),
        lane_of_row=np.zeros(len(heat), np.uint8),
        place_of_row=np.zeros(len(heat), np.uint32),
        pace=((heat / np.quantile(heat, _FULL_PACE_FROM)) ** 2).clip(_SLOWEST_PACE, 1),
        sweep=0,
    )


def _block_starts(width: int) -> Ints:
    """Whole blocks where there are enough, since their loops vectorise best. The last takes up the remainder."""
    if width >= _FEWEST_BLOCKS * _BLOCK:
        return np.append(_BLOCK * np.arange(round(width / _BLOCK)), width)
    blocks = min(_FEWEST_BLOCKS, width)
    return np.arange(blocks + 1) * width // blocks


def next_deal(deal: Deal, random: np.random.Generator) -> Deal:
    """With the blocks dealt afresh. ``deal_rows`` must follow."""
    deal.blocks[:] = random.permutation(len(deal.blocks))
    deal.lane_of_block[deal.blocks] = np.arange(len(deal.blocks)) % deal.lanes
    return deal._replace(sweep=deal.sweep + 1)


@kernel
def deal_rows(shards: Shards, deal: Deal, rules: Rules, first: int, stop: int) -> None:
    """A row is visited whenever its count of visits reaches another whole number, at each of its places in turn."""
    for row in range(first, stop):
        shard = shard_of(shards, row)
        places = places_in(rules.sizes, shards, row)
        visits = int((deal.sweep + row) * deal.pace[row])
        deal.lane_of_row[row] = NO_LANE
        if places and visits > int((deal.sweep + row - 1) * deal.pace[row]):
            place = deal.place_of_row[row] = np.uint32(visits) % np.uint32(places)
            if place == len(shard):
                deal.lane_of_row[row] = row % deal.lanes
            elif not is_pinned(rules.fixed, row, as_int(shard[place])):
                deal.lane_of_row[row] = deal.lane_of_block[deal.block_of_target[shard[place]]]


@inlined
def draw_block(deal: Deal, lane: int, stream: Stream) -> tuple[int, int]:
    """Where one of the lane's blocks starts and stops."""
    blocks_in_lane = (len(deal.blocks) - lane + deal.lanes - 1) // deal.lanes
    block = deal.blocks[lane + deal.lanes * below(stream, blocks_in_lane)]
    return deal.block_starts[block], deal.block_starts[block + 1]
