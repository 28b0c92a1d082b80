"""What it means for an access point to be cut off: it has lost more targets, or more zones, than it tolerates.

``down`` is the shard's down table, and ``shard`` the mask of the places in it that the access point has.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.partitions import losses_that_count
from ringfence.evaluation.tables.down_table import add_rates, bit_count, fold_rates
from ringfence.model.arguments import MAX_TARGETS
from ringfence.model.arrays import Flags, Floats, Indices, Ints, sorted_distinct
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, quorums_of, tolerances_of

ANY_NUMBER = MAX_TARGETS

_Shard = NDArray[np.integer[Any]]


class OutageRule(NamedTuple):
    """Each row's ``quorum`` and the targets that it can ``tolerate`` losing; the ``zones`` that any row can.

    The rule ``is_plain`` if one live target is enough for everyone.
    """

    quorum: Indices
    tolerate: Indices
    zones: int
    zone_of: Indices
    is_plain: bool


def rule_of(network: Network) -> OutageRule:
    quorum = quorums_of(network).astype(np.int32)
    tolerate = tolerances_of(network).astype(np.int32)
    zones = ANY_NUMBER if network.tolerate_zones is None else network.tolerate_zones
    is_plain = quorum.max() == 1 and tolerate.min() >= len(network.targets) - 1 and zones >= len(network.targets.zones)
    return OutageRule(quorum, tolerate, zones, network.targets.zone_index, bool(is_plain))


def tolerated_losses(network: Network, assignment: Assignment) -> Ints:
    """How many of its targets each row can lose. It is negative for one that is always cut off."""
    losses: Ints = np.minimum(assignment.sizes - quorums_of(network), tolerances_of(network))
    return losses


def cut_off_by(network: Network, assignment: Assignment, is_down: Flags) -> Flags:
    """The rows that are cut off when just these targets are down."""
    rows = len(assignment)
    is_lost = losses_that_count(network, is_down)[assignment.members]
    owners = assignment.owners[is_lost].astype(np.int64)
    is_cut_off = np.bincount(owners, minlength=rows) > tolerated_losses(network, assignment)
    if network.tolerate_zones is not None:
        zones = len(network.targets.zones)
        hit = sorted_distinct(owners * zones + network.targets.zone_index[assignment.members[is_lost]])
        is_cut_off |= np.bincount(hit // zones, minlength=rows) > network.tolerate_zones
    return is_cut_off


@inlined
def tolerated_by(rule: OutageRule, row: int, size: int) -> int:
    """``tolerated_losses``, for one row with a shard of ``size``."""
    return int(min(size - rule.quorum[row], rule.tolerate[row]))


@kernel
def build_table(rule: OutageRule, shard: _Shard, tolerated: int, rate_by_pattern: Floats, down: Floats) -> None:
    """Fill ``down`` from the total rate of the hazards with each pattern, and zero those rates."""
    if tolerated == len(shard) - 1 and rule.zones >= len(shard):
        fold_rates(down, rate_by_pattern, 1 << len(shard))
    else:
        start_table(rule, shard, tolerated, down)
        add_rates(down, rate_by_pattern, 1 << len(shard))


@kernel
def start_table(rule: OutageRule, shard: _Shard, tolerated: int, down: Floats) -> None:
    """The table with no hazard in it: 1 for each set of live places that is not enough, and 0 for the others."""
    size = 1 << len(shard)
    for live in range(size):
        down[live] = 0.0  # For now, the number of zones that have a target down.
    if rule.zones < len(shard):
        for place in range(len(shard)):
            zone = 0
            for other in range(len(shard)):
                zone |= (rule.zone_of[shard[other]] == rule.zone_of[shard[place]]) << other
            if zone & -zone == 1 << place:
                for live in range(size):
                    down[live] += zone & ~live != 0
    for live in range(size):
        down[live] = len(shard) - bit_count(live) > tolerated or down[live] > rule.zones


@kernel
def cut_off_chance(down: Floats, shard: int) -> float:
    return float(down[shard])


@kernel
def cut_off_chance_without(down: Floats, shard: int, lost: int) -> float:
    """The same, if the places ``lost`` were down for certain."""
    return float(down[shard & ~lost])


@kernel
def harm_of_losing(down: Floats, shard: int, lost: int) -> float:
    """How much likelier that would make it."""
    return cut_off_chance_without(down, shard, lost) - cut_off_chance(down, shard)
