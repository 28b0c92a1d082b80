"""The limit on the targets that two shards share. No search passes it, once ``packing`` has met it."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel, view
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.constraints import Constraints
from ringfence.search.constraints.link_sets import Numbers, contains
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.state.shards import Shards, shard_of

FEATURES = frozenset({"max_overlap"})
NO_ROW = -1


class Sharers(NamedTuple):
    """The rows on target ``t`` are ``listed[t, :degree[t]]``; numbers beyond the last row are skipped.

    ``shared`` has an entry for each row, and is zero between uses. ``only`` is scratch for one row.
    """

    listed: Numbers
    degree: Indices
    shared: Indices
    only: Ints


def rule_of(constraints: Constraints) -> int:
    return NO_LIMIT if constraints.max_overlap is None else constraints.max_overlap


def list_by_target(owners: Ints, targets: Ints, width: int, most_owners: int) -> tuple[Numbers, Indices]:
    """``listed`` and ``degree`` for these links, with room for more."""
    degree = np.bincount(targets, minlength=width)
    room_to_crowd = 2 * degree.max() + 4 * len(targets) // width + 64  # Risky rows gather on a few targets.
    listed = np.zeros((width, min(most_owners, room_to_crowd)), np.uint32)
    by_target = np.argsort(targets, kind="stable")
    listed[targets[by_target], np.arange(len(targets)) - offsets_of(degree)[targets[by_target]]] = owners[by_target]
    return listed, degree.astype(np.int32)


def new_sharers(owners: Ints, targets: Ints, width: int, rows: int) -> Sharers:
    return Sharers(*list_by_target(owners, targets, width, rows), np.zeros(rows, np.int32), np.zeros(1, np.int64))


@view
def rows_on(sharers: Sharers, target: int) -> Numbers:
    return sharers.listed[target, : sharers.degree[target]]


@inlined
def has_room(sharers: Sharers, target: int, more: int) -> bool:
    return bool(sharers.degree[target] + more <= sharers.listed.shape[1])


@kernel
def join(sharers: Sharers, row: int, target: int) -> None:
    sharers.listed[target, sharers.degree[target]] = row
    sharers.degree[target] += 1


@kernel
def leave(sharers: Sharers, row: int, target: int) -> None:
    listed = rows_on(sharers, target)
    for entry in range(len(listed)):
        if listed[entry] == row:
            listed[entry] = listed[-1]
            break
    sharers.degree[target] -= 1


@kernel
def count_shared(sharers: Sharers, shard: Numbers, skipped_place: int) -> None:
    """Fill ``shared``. The caller must zero it again, for every row on those targets."""
    for place, target in enumerate(shard):
        if place != skipped_place:
            for other in rows_on(sharers, target):
                if other < len(sharers.shared):
                    sharers.shared[other] += 1


@kernel
def clashing_row(sharers: Sharers, most: int, shard: Numbers, ignored: Ints) -> int:
    """A row, but for the ``ignored``, that shares more than ``most`` targets with ``shard``; or ``NO_ROW``."""
    found = NO_ROW
    if len(shard) <= most:
        return found
    count_shared(sharers, shard, -1)
    for row in ignored:
        sharers.shared[row] = 0
    for target in shard:
        for other in rows_on(sharers, target):
            if other < len(sharers.shared):
                found = as_int(other) if sharers.shared[other] > most else found
                sharers.shared[other] = 0
    return found


@inlined
def clashes(sharers: Sharers, most: int, shard: Numbers, row: int) -> bool:
    """Whether ``shard`` shares more than ``most`` targets with that of any other row."""
    sharers.only[0] = row
    return clashing_row(sharers, most, shard, sharers.only) != NO_ROW


@kernel
def shared_by(one: Numbers, other: Numbers) -> int:
    count = 0
    for target in one:
        count += contains(other, target)
    return count


@kernel
def price_place(
    sharers: Sharers, most: int, shards: Shards, row: int, place: int, price: float, prices: Floats
) -> None:
    """Add ``price`` to a target for each row with which it would be one shared target too many."""
    shard = shard_of(shards, row)
    if most == 0:
        for target, degree in enumerate(sharers.degree):
            for other in sharers.listed[target, :degree]:
                if other != row and other < len(sharers.shared):
                    prices[target] += price
        return
    count_shared(sharers, shard, place)
    sharers.shared[row] = 0
    for target in shard:
        for other in rows_on(sharers, target):
            if other < len(sharers.shared):
                if sharers.shared[other] >= most:
                    for theirs in shard_of(shards, other):
                        prices[theirs] += price
                sharers.shared[other] = 0
