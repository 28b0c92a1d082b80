"""How many targets a shard may have."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined
from ringfence.model.arrays import Flags, Ints
from ringfence.model.columns import UNSET
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, quorums_of

FEATURES = frozenset({"shard_size", "min_targets", "max_targets", "allow_unassigned"})


class Sizes(NamedTuple):
    """A shard has from ``least`` to ``most`` targets, or none at all where ``may_be_empty``."""

    least: Ints
    most: Ints
    may_be_empty: Flags


def rule_of(network: Network, constraints: Constraints, must_have_targets: Flags, pool_width: Ints) -> Sizes:
    """Each row's own limits; ``shard_size`` fills those that it leaves out, and yields where they clash.

    A quorum yields to nothing, so ``least`` may be above ``most``.
    """
    rows = network.access_points
    width = len(network.targets)
    has_least = rows.min_targets != UNSET
    has_most = rows.max_targets != UNSET
    least = np.where(has_least, rows.min_targets, constraints.shard_size or 1)
    most = np.where(has_most, rows.max_targets, np.maximum(least, constraints.shard_size or width))
    least = np.minimum(least, most)
    may_be_empty = (least == 0) | (constraints.allow_unassigned & ~has_least)
    return Sizes(
        np.maximum(least, quorums_of(network)), np.minimum(most, pool_width), may_be_empty & ~must_have_targets
    )


@inlined
def allows(sizes: Sizes, row: int, size: int) -> bool:
    if size == 0:
        return bool(sizes.may_be_empty[row])
    return bool(sizes.least[row] <= size <= sizes.most[row])
