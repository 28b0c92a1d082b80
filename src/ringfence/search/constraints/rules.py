"""Constraints as arrays that kernels can read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import kernel, view
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints, size_limits
from ringfence.model.network import Network

NO_LIMIT = 2**62

Numbers = NDArray[np.uint32]
"""Indices for inner loops. Being unsigned spares Numba a check for negative ones at every use."""


class LinkSet(NamedTuple):
    starts: Ints
    targets: Numbers


class Rules(NamedTuple):
    """Without ``spread_zones`` all targets are in one zone; without ``max_load`` it is infinite."""

    least: Ints
    most: Ints
    may_be_empty: Flags
    pinned: LinkSet
    forbidden: LinkSet
    previous: LinkSet
    counts_moves: Flags
    max_moves: int
    zone: Numbers
    zone_sizes: Ints
    traffic: Floats
    load_per_traffic: Floats
    max_load: float


def rules_of(network: Network, constraints: Constraints) -> Rules:
    rows, targets = network.access_points, network.targets
    least, most, may_be_empty = size_limits(network, constraints)
    previous = Assignment.of(network, constraints.previous or {}, skip_unknown=True)
    pinned = Assignment.of(network, constraints.pin)
    if constraints.grow_only:
        owners, members = (
            np.append(pinned.owners, previous.owners),
            np.append(pinned.members, previous.members),
        )
        pinned = Assignment(network, owners, members)
    zone = targets.zone_index if constraints.spread_zones else np.zeros(len(targets), np.int32)
    counts_moves = np.zeros(len(rows), np.bool_)
    if constraints.previous:
        counts_moves[:] = [name in constraints.previous for name in rows.names]
    return Rules(
        least=least,
        most=np.minimum(most, len(targets)),
        may_be_empty=may_be_empty & (pinned.sizes == 0),
        pinned=_link_set(pinned),
        forbidden=_link_set(Assignment.of(network, constraints.forbid)),
        previous=_link_set(previous),
        counts_moves=counts_moves,
        max_moves=NO_LIMIT if constraints.max_moves is None else int(constraints.max_moves),
        zone=zone.astype(np.uint32),
        zone_sizes=np.bincount(zone),
        traffic=rows.share,
        load_per_traffic=1 / targets.share,
        max_load=float(constraints.max_load or np.inf),
    )


def size_to_fit(rules: Rules, slack: float = 1.0) -> Ints:
    """The fewest targets over which ``slack`` times a row's traffic, alone, is within the load limit.

    Traffic splits evenly, so the smallest target in a shard decides. If no size fits, this is the best one.
    """
    load_by_size = np.minimum.accumulate(np.sort(rules.load_per_traffic) / np.arange(1, len(rules.zone) + 1))
    bearable = rules.max_load * (1 + LOAD_TOLERANCE) / np.maximum(slack * rules.traffic, 1e-200)
    sizes: Ints = 1 + np.searchsorted(-load_by_size, -np.maximum(bearable, load_by_size[-1]))
    return sizes


def size_to_blend_in(rules: Rules) -> Ints:
    """The size at which a row fits on top of everyone else's even load, so that no one need make room."""
    headroom = rules.max_load - 1 + rules.traffic
    size: Floats = np.ceil(len(rules.zone) * rules.traffic / np.maximum(headroom, 1e-200))
    return size.clip(1, len(rules.zone)).astype(np.int64)


def _link_set(links: Assignment) -> LinkSet:
    return LinkSet(links.offsets, links.members.astype(np.uint32))


@view
def links_of(links: LinkSet, row: int) -> Numbers:
    return links.targets[links.starts[row] : links.starts[row + 1]]


@kernel
def contains(targets: Numbers, wanted: int) -> bool:
    for target in targets:  # noqa: SIM110 (Numba has no generators)
        if target == wanted:
            return True
    return False


@kernel
def moves_of(rules: Rules, row: int, shard: Numbers) -> int:
    moves = 0
    if rules.counts_moves[row]:
        for target in shard:
            moves += not contains(links_of(rules.previous, row), target)
    return moves


@kernel
def is_allowed(rules: Rules, row: int, shard: Numbers, in_zone: Ints) -> bool:
    """Whether ``row`` may have ``shard``, as far as that depends on no other row. ``in_zone`` is scratch."""
    if len(shard) == 0:
        return bool(rules.may_be_empty[row])
    if not rules.least[row] <= len(shard) <= rules.most[row]:
        return False
    for target in links_of(rules.pinned, row):
        if not contains(shard, target):
            return False
    for target in links_of(rules.forbidden, row):
        if contains(shard, target):
            return False
    count_by_zone(rules, shard, in_zone)
    level = len(shard) // len(in_zone)
    for count in in_zone:  # noqa: SIM110
        if not level <= count <= level + 1:
            return False
    return True


@kernel
def count_by_zone(rules: Rules, targets: Numbers, in_zone: Ints) -> None:
    in_zone[:] = 0
    for target in targets:
        in_zone[rules.zone[target]] += 1
