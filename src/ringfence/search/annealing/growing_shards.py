"""Shards with room to grow, and the draw that refills one place in a shard. For the many-target engines."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel, view
from ringfence.evaluation.chance import Stream, uniform
from ringfence.model.arrays import Floats, Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.annealing.engine import Loads, Tally, add_load, penalty_of
from ringfence.search.constraints.rules import (
    Numbers,
    Rules,
    contains,
    count_by_zone,
    links_of,
    moves_of,
    size_to_blend_in,
    size_to_fit,
)

_TABLE_ENTRIES = 1 << 22
_USUAL_CORE, _LARGEST_CORE = 8, 10
_UNRELIABLE = 0.02


class Slots(NamedTuple):
    """Row ``r`` has the targets ``targets[starts[r]:][:sizes[r]]``, and room up to ``starts[r + 1]``."""

    starts: Ints
    sizes: Ints
    targets: Numbers


def core_size(network: Network, rules: Rules) -> int:
    """How many of a shard's targets the search counts as protection. Only load makes a shard grow past it."""
    affordable = max(4, int(math.log2(_TABLE_ENTRIES / len(rules.least))))
    if network.targets.failure.mean() > _UNRELIABLE:  # Then each further target still helps much.
        return int(max(1, min(rules.most.max(), max(affordable - 2, min(affordable, _USUAL_CORE)), _LARGEST_CORE + 2)))
    needed = max(np.minimum(rules.most, _USUAL_CORE).max(), np.median(rules.least))
    return int(max(1, min(needed, affordable, _LARGEST_CORE)))


def room_for(rules: Rules, assignment: Assignment, usual: int) -> Ints:
    """Room to grow, but not for every target: memory stays in proportion to the links."""
    for_load = np.maximum(size_to_blend_in(rules), size_to_fit(rules, slack=4))
    room: Ints = np.minimum(rules.most, np.maximum(np.maximum(assignment.sizes, rules.least), for_load.clip(usual)))
    return room


def new_slots(owners: Ints, members: Ints, room: Ints) -> Slots:
    """Lay out links that are sorted by owner."""
    starts, sizes = offsets_of(room), np.bincount(owners, minlength=len(room))
    targets = np.zeros(starts[-1], np.uint32)
    targets[starts[owners] + np.arange(len(owners)) - offsets_of(sizes)[owners]] = members
    return Slots(starts, sizes, targets)


def assignment_in(network: Network, slots: Slots) -> Assignment:
    sizes = slots.sizes[: len(network.access_points)]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return Assignment(
        network,
        owners,
        slots.targets[slots.starts[owners] + np.arange(len(owners)) - offsets_of(sizes)[owners]],
    )


@view
def shard_of(slots: Slots, row: int) -> Numbers:
    return slots.targets[slots.starts[row] : slots.starts[row] + slots.sizes[row]]


@kernel
def copy_shard(shard: Numbers, into: Numbers) -> int:
    for place in range(len(shard)):
        into[place] = shard[place]
    return len(shard)


@kernel
def count_links(rules: Rules, tally: Tally, loads: Loads, row: int, shard: Numbers, sign: float) -> None:
    """Add a shard's moves and load to the totals, or with a negative ``sign`` take them out."""
    tally["moves"] += int(sign) * moves_of(rules, row, shard)
    for target in shard:
        add_load(rules, tally, loads, target, sign * rules.traffic[row] / len(shard))


@kernel
def places_in(rules: Rules, slots: Slots, row: int) -> int:
    """The places that a draw may refill: those in use, and the next one if the shard may grow."""
    size, room = slots.sizes[row], slots.starts[row + 1] - slots.starts[row]
    return int(size + (rules.least[row] <= size + 1 <= room))


@kernel
def price_rules(
    rules: Rules,
    tally: Tally,
    loads: Loads,
    row: int,
    shard: Numbers,
    place: int,
    prices: Floats,
    in_zone: Ints,
) -> None:
    """To each target's price for ``place``, add its load and moves, or infinity if it is not allowed.

    The last of ``prices`` is for leaving the place empty.
    """
    width = len(prices) - 1
    current = as_int(shard[place]) if place < len(shard) else width
    kept = len(shard) - (current < width)
    prices[width] = 0.0

    if rules.max_load < np.inf:
        traffic, limit, scale, (level, weight) = (
            rules.traffic[row],
            rules.max_load,
            rules.load_per_traffic,
            loads,
        )
        now, filled, empty = traffic / max(len(shard), 1), traffic / (kept + 1), traffic / max(kept, 1)
        staying = prices[current]
        for target in range(width):
            rise = penalty_of(level[target] + filled * scale[target], limit) - penalty_of(level[target], limit)
            prices[target] += weight[target] * rise
        for target in shard:
            without = level[target] - now * scale[target]
            if_filled = weight[target] * penalty_of(without + filled * scale[target], limit)
            if target == current:
                prices[target] = staying + if_filled - weight[target] * penalty_of(without, limit)
            else:
                prices[width] += weight[target] * penalty_of(without + empty * scale[target], limit) - if_filled

    if rules.counts_moves[row]:
        previous = links_of(rules.previous, row)
        is_spent = tally["moves"] >= rules.max_moves and (current == width or contains(previous, current))
        for target in range(width):
            if not contains(previous, target):
                prices[target] += np.inf if is_spent else tally["move_price"]

    if len(in_zone) > 1:
        count_by_zone(rules, shard, in_zone)
        if current < width:
            in_zone[rules.zone[current]] -= 1
        fewest, most = kept, 0
        for count in in_zone:
            fewest, most = min(fewest, count), max(most, count)
        for target in range(width):
            if in_zone[rules.zone[target]] > fewest:
                prices[target] = np.inf
        if most - fewest > 1:
            prices[width] = np.inf

    for target in links_of(rules.forbidden, row):
        prices[target] = np.inf
    for target in shard:
        if target != current:
            prices[target] = np.inf
    if current < width and kept < rules.least[row] and not (kept == 0 and rules.may_be_empty[row]):
        prices[width] = np.inf


@kernel
def draw_by_price(prices: Floats, current: int, temperature: float, stream: Stream) -> int:
    """Pick an entry with its Boltzmann weight, in one pass that skips the hopeless ones."""
    choice, lowest, total = current, prices[current], 1.0
    for entry in range(len(prices)):
        if prices[entry] < lowest + 8 * temperature and entry != current:
            chance = math.exp(-abs(prices[entry] - lowest) / temperature)
            if prices[entry] < lowest:
                lowest, total, chance = prices[entry], total * chance, 1.0
            total += chance
            if uniform(stream) * total < chance:
                choice = entry
    return choice


@kernel
def refill(shard: Numbers, size: int, place: int, choice: int, nothing: int) -> int:
    """Put ``choice`` in ``place``, or close the gap if it is ``nothing``. Returns the new size."""
    if choice == nothing:
        shard[place] = shard[size - 1]
        return size - 1
    shard[place] = choice
    return max(size, place + 1)
