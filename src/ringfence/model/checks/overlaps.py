"""Finding two shards that share too many targets, without comparing every pair."""

import math
from itertools import combinations

import numpy as np

from ringfence.model.arrays import Ints, first_true
from ringfence.model.assignment import Assignment

_MOST_SUBSETS = 60  # For one shard. Beyond this, comparing it with its neighbours is quicker.
_PAIRS_AT_ONCE = 5_000_000


def overlapping_pair(assignment: Assignment, most: int) -> tuple[int, int] | None:
    """Two rows that share more than ``most`` targets, if any do."""
    sizes = [size for size in np.unique(assignment.sizes).tolist() if size > most]
    narrow = [size for size in sizes if math.comb(size, most + 1) <= _MOST_SUBSETS]
    wide = np.flatnonzero(np.isin(assignment.sizes, sizes[len(narrow) :]))
    return _by_subsets(assignment, narrow, most) or _by_products(assignment, wide, most)


def _by_subsets(assignment: Assignment, sizes: list[int], most: int) -> tuple[int, int] | None:
    """Such rows have the same subset of ``most + 1`` targets."""
    if not sizes:
        return None
    owners = []
    subsets = []
    for size in sizes:
        rows = np.flatnonzero(assignment.sizes == size)
        for places in combinations(range(size), most + 1):
            owners.append(rows)
            subsets.append(assignment.members[assignment.offsets[rows, None] + places])
    owner = np.concatenate(owners)
    subset = np.concatenate(subsets)
    order = np.lexsort(subset.T)
    twin = first_true((subset[order[1:]] == subset[order[:-1]]).all(axis=1))
    return None if twin is None else (int(owner[order[twin]]), int(owner[order[twin + 1]]))


def _by_products(assignment: Assignment, rows: Ints, most: int) -> tuple[int, int] | None:
    """Compares each of ``rows`` with all others."""
    if not len(rows):
        return None
    from scipy.sparse import csr_array

    links = csr_array((np.ones(len(assignment.members), np.int32), assignment.members, assignment.offsets))
    by_target = links.T.tocsr()
    step = max(_PAIRS_AT_ONCE // len(assignment), 1)
    for first in range(0, len(rows), step):
        chosen = rows[first : first + step]
        shared = (links[chosen] @ by_target).tocoo()
        if (entry := first_true((shared.data > most) & (chosen[shared.row] != shared.col))) is not None:
            return int(chosen[shared.row[entry]]), int(shared.col[entry])
    return None
