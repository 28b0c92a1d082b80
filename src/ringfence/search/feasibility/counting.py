"""Proofs, by counting, that the limits on overlap and on users cannot be met."""

import math
from collections import Counter

import numpy as np

from ringfence.model.arrays import Ints, first_true
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.model.errors import InfeasibleError, counted, quoted
from ringfence.model.network import Network
from ringfence.model.pools import pool_named, pools_of
from ringfence.search.constraints.link_sets import as_assignment, links_of
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import Rules


def check_counts(network: Network, rules: Rules, kept_by: str) -> None:
    """``kept_by`` says what pins links."""
    if rules.most_overlap == NO_LIMIT and not len(rules.most_users):
        return
    _check_pinned(network, rules, kept_by)
    names = pools_of(network).names
    needed = np.where(rules.sizes.may_be_empty, 0, rules.sizes.least)
    for pool in np.unique(rules.pools.of_row).tolist():
        sizes = needed[rules.pools.of_row == pool]
        targets = links_of(rules.pools.members, pool).astype(np.int64)
        where = f" of {pool_named(names[pool])}" if len(names) > 1 else ""
        if rules.most_overlap != NO_LIMIT:
            _check_overlap(sizes, len(targets), rules.most_overlap, where)
        if len(rules.most_users):
            _check_users(network, rules, sizes, targets, where)


def most_shards(width: int, size: int, overlap: int) -> int:
    """No more shards of ``size`` than this can each share at most ``overlap`` targets, which must be fewer.

    These are Johnson's two bounds (1962). Taking one target out of every shard that has it leaves a smaller packing,
    and the mean overlap of many shards cannot be far below size² / width.
    """
    count = 1
    for taken in range(overlap, -1, -1):
        targets = width - taken
        each = size - taken
        shared = overlap - taken
        count = targets * count // each
        if each * each > targets * shared:
            count = min(count, targets * (each - shared) // (each * each - targets * shared))
    return count


def _check_pinned(network: Network, rules: Rules, kept_by: str) -> None:
    pinned = as_assignment(network, rules.fixed.pinned)
    names = network.access_points.names
    if pair := overlapping_pair(pinned, rules.most_overlap):
        raise InfeasibleError(
            f"the links kept by {kept_by} give {quoted(names[pair[0]])} and {quoted(names[pair[1]])} more shared "
            f"targets than `max_overlap={rules.most_overlap}`. Release one of them, or raise it."
        )
    users = np.bincount(pinned.members, minlength=len(network.targets))
    if len(rules.most_users) and (target := first_true(users > rules.most_users)) is not None:
        raise InfeasibleError(
            f"target {quoted(network.targets.names[target])} has {counted(users[target], 'user')} kept by {kept_by}, "
            f"and its max_users is {rules.most_users[target]:,}. Release some of them, or raise it."
        )


def _check_overlap(sizes: Ints, width: int, overlap: int, where: str) -> None:
    by_size = Counter(sizes[sizes > overlap].tolist())
    advice = "Raise `max_overlap`, or use more targets or smaller shards."
    for size in sorted(by_size):
        count = int((sizes >= size).sum())
        most = most_shards(width, size, overlap)
        if count > most:
            raise InfeasibleError(
                f"with `max_overlap={overlap}`, at most {counted(most, 'shard')} of {size} can fit on the "
                f"{counted(width, 'target')}{where}, and {count:,} are needed. {advice}"
            )
    taken = sum(count * math.comb(size, overlap + 1) for size, count in by_size.items())
    if taken > (available := math.comb(width, overlap + 1)):
        fitting = 0
        for size in sorted(by_size):
            count = min(by_size[size], available // math.comb(size, overlap + 1))
            fitting = fitting + count
            available = available - count * math.comb(size, overlap + 1)
        raise InfeasibleError(
            f"with `max_overlap={overlap}`, at most {fitting:,} of the {by_size.total():,} shards that are wider than "
            f"that can fit on the {counted(width, 'target')}{where}. {advice}"
        )


def _check_users(network: Network, rules: Rules, sizes: Ints, targets: Ints, where: str) -> None:
    room = np.minimum(rules.most_users[targets], np.count_nonzero(sizes))
    if sizes.sum() > room.sum():
        raise InfeasibleError(
            f"the shards need {counted(sizes.sum(), 'link')}, and the max_users of the targets{where} leave room for "
            f"{room.sum():,}. Raise max_users, or use more targets or smaller shards."
        )
    zone = rules.zones.of_target[targets]
    by_zone = np.bincount(zone, room)
    if len(targets) and (needed := int((sizes // len(by_zone)).sum())) > by_zone.min():
        name = network.targets.zone[targets[(zone == by_zone.argmin()).argmax()]]
        raise InfeasibleError(
            f"with `spread_zones`, zone {quoted(name)}{where} needs room for {counted(needed, 'link')}, and the "
            f"max_users of its targets leave room for {by_zone.min():,.0f}. Raise them, or add a target there."
        )
