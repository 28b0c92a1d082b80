"""The shards that are in force on a ring, and how far new sizes may stray from them."""

import math

import numpy as np

from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.rings.shards import sizes_in
from ringfence.model.rings.walk import NEVER
from ringfence.search.sizes.ladder import Ladder


class Today:
    """A row ``is_known`` if it has a shard, and then has one of the ``sizes``. The others have the least."""

    def __init__(self, ladder: Ladder, constraints: Constraints) -> None:
        network = ladder.network
        previous = constraints.previous or {}
        links = Assignment.of(network, previous, skip_unknown=True)
        self._joins_at = ladder.joins_at
        self._has = np.zeros(ladder.joins_at.shape, np.bool_)
        self._has[links.owners, links.members] = True
        self._has &= ladder.joins_at < NEVER
        self.is_known = np.array([name in previous for name in network.access_points.names])
        self.most_moves = math.inf if constraints.max_moves is None else constraints.max_moves
        self._most_gained = math.inf if constraints.max_moves_each is None else constraints.max_moves_each
        self._most_lost = 0 if constraints.grow_only else self._most_gained
        self.is_frozen = self.is_known & (min(self.most_moves, self._most_gained) == self._most_lost == 0)
        noted = sizes_in(network)
        least_with_all = ladder.rounded_up(np.where(self._has, ladder.joins_at, 0).max(axis=1))
        is_as_noted = self.is_known & (self.differences(noted) == 0)
        self.sizes: Ints = np.select([is_as_noted, self.is_known], [noted, least_with_all], ladder.least)

    def changes(self, sizes: Ints, rows: int | slice = slice(None)) -> tuple[Ints, Ints]:
        """The links that are gained and lost: by row, or for each of one row's candidate sizes."""
        will_have = self._joins_at[rows] <= sizes[:, None]
        has = self._has[rows]
        return (will_have & ~has).sum(axis=1) * self.is_known[rows], (has & ~will_have).sum(axis=1)

    def differences(self, sizes: Ints) -> Ints:
        """By row, the links that are gained or lost."""
        gained, lost = self.changes(sizes)
        return gained + lost

    def links_changed(self, row: int, sizes: Ints, moves: int) -> Floats:
        """Infinite beyond a limit. The row has the first of the sizes, and ``moves`` have been made in all."""
        gained, lost = self.changes(sizes, row)
        is_over = (
            (gained > self._most_gained) | (lost > self._most_lost) | (moves + gained - gained[0] > self.most_moves)
        )
        is_over[0] = False
        return np.where(is_over, np.inf, gained + lost)

    def allows(self, sizes: Ints) -> Flags:
        """By row, under the limits that are on each."""
        gained, lost = self.changes(sizes)
        is_allowed: Flags = (gained <= self._most_gained) & (lost <= self._most_lost) & ~self.is_frozen
        return is_allowed

    def affords(self, sizes: Ints) -> bool:
        return bool(self.changes(sizes)[0].sum() <= self.most_moves)

    def on_the(self, ladder: Ladder) -> Ints:
        """Today's sizes, within the rows' limits. They are rounded to the ladder if the limits on change allow it."""
        rounded = ladder.rounded_up(self.sizes).clip(ladder.least, ladder.most)
        return np.where(self.allows(rounded) & self.affords(rounded), rounded, self.sizes)
