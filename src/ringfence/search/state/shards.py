"""An assignment that kernels can change in place."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel, view
from ringfence.model.arrays import Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import Numbers


class Shards(NamedTuple):
    """Row ``r`` has the targets ``targets[starts[r]:][:sizes[r]]``, and room up to ``starts[r + 1]``."""

    starts: Ints
    sizes: Ints
    targets: Numbers


def new_shards(owners: Ints, members: Ints, room: Ints) -> Shards:
    """Lay out links that are sorted by owner."""
    starts = offsets_of(room)
    sizes = np.bincount(owners, minlength=len(room))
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


@kernel
def refill(shard: Numbers, size: int, place: int, choice: int, nothing: int) -> int:
    """Put ``choice`` in ``place``, or close the gap if it is ``nothing``. Returns the new size."""
    if choice == nothing:
        shard[place] = shard[size - 1]
        return size - 1
    shard[place] = choice
    return max(size, place + 1)
