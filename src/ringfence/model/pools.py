"""Pools: an access point uses only the targets of its own. A blank names the common pool."""

from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Indices
from ringfence.model.columns import is_all
from ringfence.model.errors import quoted
from ringfence.model.network import Network


class PoolIndex(NamedTuple):
    """Each row's and each target's place in ``names``."""

    names: tuple[str, ...]
    of_row: Indices
    of_target: Indices


def pools_of(network: Network) -> PoolIndex:
    by_row = network.access_points.pool
    by_target = network.targets.pool
    if is_all(by_row, "") and is_all(by_target, ""):
        return PoolIndex(("",), np.zeros(len(by_row), np.int32), np.zeros(len(by_target), np.int32))
    number = {name: index for index, name in enumerate(dict.fromkeys(by_target + by_row))}
    of_row, of_target = (np.fromiter(map(number.__getitem__, each), np.int32) for each in (by_row, by_target))
    return PoolIndex(tuple(number), of_row, of_target)


def pool_named(name: str) -> str:
    return f"pool {quoted(name)}" if name else "the common pool"
