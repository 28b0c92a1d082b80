"""Shards with room to grow, and the draw that refills one place in a shard. For the many-target engines."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel, view
from ringfence.evaluation.chance import Stream, uniform
from ringfence.model.arrays import Floats, Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.load import size_to_blend_in, size_to_fit
from ringfence.search.constraints.rules import Rules
from ringfence.search.constraints.sizes import Sizes

_TABLE_ENTRIES = 1 << 22  # For all rows' down tables together: 32 MB.
_SMALLEST_CORE, _USUAL_CORE, LARGEST_CORE = 4, 8, 10  # Each further target doubles the cost of a step.
_UNRELIABLE = 0.02  # Where targets fail this often, each further one still helps much.
_EXTRA_IF_UNRELIABLE = 2
_LOAD_SLACK = 4  # A busy row has room to spread until it takes up a quarter of each target.
_HOPELESS = 8  # Temperatures. An entry so far above the lowest is drawn once in 3,000.


class Shards(NamedTuple):
    """Row ``r`` has the targets ``targets[starts[r]:][:sizes[r]]``, and room up to ``starts[r + 1]``."""

    starts: Ints
    sizes: Ints
    targets: Numbers


def core_size(network: Network, rules: Rules) -> int:
    """How many of a shard's targets the search counts as protection. Only load makes a shard grow past it."""
    affordable = max(_SMALLEST_CORE, int(math.log2(_TABLE_ENTRIES / len(rules.sizes.least))))
    if network.targets.failure.mean() > _UNRELIABLE:
        wanted = max(affordable - _EXTRA_IF_UNRELIABLE, min(affordable, _USUAL_CORE))
        return int(max(1, min(rules.sizes.most.max(), wanted, LARGEST_CORE + _EXTRA_IF_UNRELIABLE)))
    needed = max(np.minimum(rules.sizes.most, _USUAL_CORE).max(), np.median(rules.sizes.least))
    return int(max(1, min(needed, affordable, LARGEST_CORE)))


def room_for(rules: Rules, assignment: Assignment, usual: int) -> Ints:
    """Room to grow, but not for every target: memory stays in proportion to the links."""
    for_load = np.maximum(size_to_blend_in(rules.load), size_to_fit(rules.load, _LOAD_SLACK))
    room: Ints = np.minimum(
        rules.sizes.most, np.maximum(np.maximum(assignment.sizes, rules.sizes.least), for_load.clip(usual))
    )
    return room


def new_shards(owners: Ints, members: Ints, room: Ints) -> Shards:
    """Lay out links that are sorted by owner."""
    starts, sizes = offsets_of(room), np.bincount(owners, minlength=len(room))
    targets = np.zeros(starts[-1], np.uint32)
    targets[starts[owners] + np.arange(len(owners)) - offsets_of(sizes)[owners]] = members
    return Shards(starts, sizes, targets)


def copy_of(shards: Shards) -> Shards:
    return Shards(shards.starts, shards.sizes.copy(), shards.targets.copy())


def assignment_in(network: Network, shards: Shards) -> Assignment:
    sizes = shards.sizes[: len(network.access_points)]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return Assignment(
        network,
        owners,
        shards.targets[shards.starts[owners] + np.arange(len(owners)) - offsets_of(sizes)[owners]],
    )


@view
def shard_of(shards: Shards, row: int) -> Numbers:
    return shards.targets[shards.starts[row] : shards.starts[row] + shards.sizes[row]]


@kernel
def copy_shard(shard: Numbers, into: Numbers) -> int:
    for place in range(len(shard)):
        into[place] = shard[place]
    return len(shard)


@inlined
def places_in(sizes: Sizes, shards: Shards, row: int) -> int:
    """The places that a draw may refill: those in use, and the next one if the shard may grow."""
    size, room = shards.sizes[row], shards.starts[row + 1] - shards.starts[row]
    return int(size + 1 if sizes.least[row] <= size + 1 <= room else size)


@kernel
def draw_by_price(prices: Floats, current: int, temperature: float, stream: Stream) -> int:
    """Pick an entry with its Boltzmann weight, in one pass that skips the hopeless ones."""
    choice, lowest, total = current, prices[current], 1.0
    for entry in range(len(prices)):
        if prices[entry] < lowest + _HOPELESS * temperature and entry != current:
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
