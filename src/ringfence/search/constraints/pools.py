"""Keeping each shard within its row's pool of targets."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, view
from ringfence.model.arrays import Floats, Indices, Ints, frozen, offsets_of
from ringfence.model.pools import PoolIndex
from ringfence.search.constraints.link_sets import LinkSet, Numbers, links_of

FEATURES = frozenset({"pool"})


class Pools(NamedTuple):
    """``members`` lists each pool's targets."""

    of_row: Indices
    of_target: Indices
    members: LinkSet


def rule_of(index: PoolIndex) -> Pools:
    starts = frozen(offsets_of(np.bincount(index.of_target, minlength=len(index.names))))
    members = LinkSet(starts, np.argsort(index.of_target, kind="stable").astype(np.uint32))
    return Pools(index.of_row, index.of_target, members)


def width_by_row(pools: Pools) -> Ints:
    """The number of targets in each row's pool."""
    return np.diff(pools.members.starts)[pools.of_row]


@view
def targets_for(pools: Pools, row: int) -> Numbers:
    return links_of(pools.members, pools.of_row[row])


@inlined
def is_open(pools: Pools, row: int, target: int) -> bool:
    return bool(pools.of_target[target] == pools.of_row[row])


@inlined
def allows(pools: Pools, row: int, shard: Numbers) -> bool:
    for target in shard:  # noqa: SIM110 (Numba has no generators)
        if not is_open(pools, row, target):
            return False
    return True


@inlined
def price_place(pools: Pools, row: int, first: int, prices: Floats) -> None:
    if len(pools.members.starts) > 2:
        for index in range(len(prices)):
            if not is_open(pools, row, first + index):
                prices[index] = np.inf
