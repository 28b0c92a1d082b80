"""Joining a ring to the tables of a network."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ringfence.model.columns import UNSET, columns_in_use
from ringfence.model.errors import InputError
from ringfence.model.rings.ring import Ring, require_shards

if TYPE_CHECKING:
    from ringfence.model.network import AccessPoints, Network, RingTargets


def with_column_of_sizes(rows: "AccessPoints", targets: "RingTargets") -> tuple["AccessPoints", Ring]:
    """A row whose two limits are the same has that size, unless the ring has one for it."""
    has_size = (rows.min_targets != UNSET) & (rows.min_targets == rows.max_targets)
    sizes = {rows.names[row]: int(rows.min_targets[row]) for row in np.flatnonzero(has_size)}
    if any(sizes.values()):
        require_shards(targets.ring, "The shard_size column")
    if sizes and not targets.fixes_sizes:
        least, most = np.where(has_size, UNSET, [rows.min_targets, rows.max_targets])
        rows = replace(rows, min_targets=least, max_targets=most)
    return rows, replace(targets.ring, sizes=sizes | targets.ring.sizes)


def check_ring(network: "Network", ring: Ring) -> None:
    owners = [owner for unit in ring.units for owner in unit.owners]
    if not owners or len(set(owners)) < len(owners) or not network.targets.position.keys() >= set(owners):
        raise InputError("A ring's members must be among its targets, each of them once.")
    if not ring.needs_every_partition:
        return
    # The rule is exact because all else takes a partition's owners down together.
    columns = columns_in_use(network.access_points) & {"exposure", "quorum", "tolerate"}
    is_usual = (network.quorum, network.tolerate, network.tolerate_zones) == (1, 0, None)
    if columns or network.zone_failure or not is_usual:
        other = f"the {min(columns)} column" if columns else "`zone_failure`" if is_usual else "a second rule"
        raise InputError(
            f"The rule of one live owner for each partition cannot be used with {other}. Leave that out, or give a "
            "rule of your own, such as `tolerate=1`."
        )
