"""The rules by which operators give busy tenants larger shards. docs/shuffle-sharding.md states them."""

from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Ints
from ringfence.model.network import Network
from ringfence.model.pools import pools_of

_LEAST_SIZES = (3, 4, 6)
_BY_ROOT = (2, 4)  # Further targets for the square root of a tenant's traffic, in targets' fair shares.
_IN_PROPORTION = 4  # Targets for each fair share.
_WIDEST = 0.6  # Of the targets.
_ROUNDING = 1e-9  # So that a size that comes out whole is not rounded up.


class SizeRule(NamedTuple):
    """Sizes grow from ``least`` by ``by_root``, or if that is None in proportion to traffic."""

    least: int
    by_root: int | None

    def sizes(self, network: Network) -> Ints:
        """Each pool is a fleet of its own."""
        pools = pools_of(network)
        share = network.access_points.share
        width = np.bincount(pools.of_target, minlength=len(pools.names))[pools.of_row]
        pools_share = np.bincount(pools.of_row, share)[pools.of_row]
        fair_shares = width * np.divide(share, pools_share, out=np.zeros_like(share), where=share > 0)
        if self.by_root is None:
            wanted = _IN_PROPORTION * fair_shares
        else:
            wanted = self.least - 0.5 + self.by_root * np.sqrt(fair_shares)
        narrowed = np.minimum(np.ceil(wanted - _ROUNDING), np.floor(_WIDEST * width + _ROUNDING))
        sizes: Ints = np.maximum(narrowed, self.least).astype(np.int64)
        return sizes


def size_rules(shard_size: int | None) -> list[SizeRule]:
    """A ``shard_size`` is the only least size."""
    least_sizes = _LEAST_SIZES if shard_size is None else (shard_size,)
    return [SizeRule(least, by_root) for least in least_sizes for by_root in (None, *_BY_ROOT)]
