"""Shards and other sets of targets as bit masks, for the algorithms that take few targets."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import kernel
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network


def masks_of(starts: Ints, targets: NDArray[np.integer[Any]]) -> Ints:
    running = np.concatenate([[0], np.cumsum(1 << targets.astype(np.int64))])
    return np.diff(running[starts])


def bits_of(masks: Ints, width: int) -> Flags:
    """A row for each mask, and a column for each bit."""
    return (masks[:, None] >> np.arange(width) & 1).astype(np.bool_)


def assignment_of(network: Network, masks: Ints) -> Assignment:
    return Assignment(network, *np.nonzero(bits_of(masks, len(network.targets))))


@kernel
def unpack(mask: int, into: NDArray[np.uint32]) -> int:
    """List a mask's targets, and return how many there are."""
    size = 0
    for target in range(len(into)):
        if mask >> target & 1:
            into[size] = target
            size += 1
    return size


def outages_of(network: Network, order: Ints | None = None) -> tuple[Floats, Ints]:
    """The chance and the mask of each failure and zone outage that can happen. Bit b is target ``order[b]``."""
    targets = network.targets
    bits = 1 << np.arange(len(network.targets))
    order = np.arange(len(targets)) if order is None else order
    chance = np.append(targets.failure[order], np.full(len(targets.zones), network.zone_failure))
    masks = np.array([*bits, *(bits[targets.zone_index[order] == zone].sum() for zone in range(len(targets.zones)))])
    return chance[chance > 0], masks[chance > 0]


def every_outcome(chance: Floats) -> tuple[Flags, Floats]:
    """For each outcome of independent events: which of them fired, and how likely that is."""
    has_fired = bits_of(np.arange(1 << len(chance)), len(chance))
    return has_fired, np.where(has_fired, chance, 1 - chance).prod(axis=1)
