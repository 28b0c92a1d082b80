"""The rule of a partition ring: an access point is cut off once some partition of its shard has no live owner.

A shard has all of a partition's owners or none, so a compromise takes whole partitions. Only failures do not. The
engines therefore tolerate no loss at all, and see one failure for each partition: that of all its owners together.
"""

import numpy as np

from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.names import named
from ringfence.model.network import Network


def first_owners(network: Network) -> Ints:
    """For each target, the first owner of its partition. Under any other rule, each stands for itself."""
    first = np.arange(len(network.targets))
    if network.ring is not None and network.ring.needs_every_partition:
        for unit in network.ring.units:
            owners = [network.targets.position[name] for name in unit.owners]
            first[owners] = owners[:1]
    return first


def failures_that_count(network: Network) -> Floats:
    """By target. A partition's stands at its first owner."""
    first = first_owners(network)
    together: Floats = (first == np.arange(len(first))).astype(np.float64)
    np.multiply.at(together, first, network.targets.failure)
    return together


def losses_that_count(network: Network, is_down: Flags) -> Flags:
    """Those that are down, and have no live fellow owner."""
    first = first_owners(network)
    is_lost: Flags = np.bincount(first, ~is_down)[first] == 0
    return is_lost


def name_of_failure(network: Network, target: int) -> str:
    """Of the one that stands at that target."""
    return " with ".join(named(network.targets.names, first_owners(network) == target))
