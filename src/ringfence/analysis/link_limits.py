"""Changing a few shards of a finished plan by hand, with an eye on its limits. It needs no compiled code."""

from collections import Counter
from functools import cached_property

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment, period_loads, with_shards
from ringfence.model.columns import UNSET
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.network import Network, traffic_by_period
from ringfence.model.pools import pools_of
from ringfence.search.constraints import sizes

# What it costs to break each limit. Each outweighs all before it: load is mended most easily afterwards.
LOAD = 1
_SPREAD = 2
_OVERLAP = 4
_USERS = 8


class LinkLimits:
    """Starts from ``links``, and keeps the ``shards`` that have changed."""

    def __init__(self, network: Network, constraints: Constraints, links: Assignment) -> None:
        width = len(network.targets)
        self._network = network
        self._constraints = constraints
        self._links = links
        self._pools = pools_of(network)
        self._forbidden = Assignment.of(network, constraints.forbid)
        self._traffic = traffic_by_period(network)
        self._loads = None if constraints.max_load is None else period_loads(links, self._traffic)
        self._user_counts = np.bincount(links.members, minlength=width)
        pool_width = np.bincount(self._pools.of_target, minlength=len(self._pools.names))[self._pools.of_row]
        self.sizes = sizes.rule_of(network, constraints, np.ones(len(links), np.bool_), pool_width)
        self.shards: dict[int, list[int]] = {}

    @cached_property
    def _first_users(self) -> list[list[int]]:
        links = self._links
        starts = np.bincount(links.members, minlength=len(self._user_counts)).cumsum()[:-1]
        return [each.tolist() for each in np.split(links.owners[np.argsort(links.members, kind="stable")], starts)]

    def shard(self, row: int) -> list[int]:
        return self.shards[row] if row in self.shards else self._links.shard(row).tolist()

    def is_open(self, row: int) -> Flags:
        """The targets that it may ever have."""
        is_open: Flags = self._pools.of_target == self._pools.of_row[row]
        is_open[self._forbidden.shard(row)] = False
        return is_open

    def is_forbidden(self, row: int) -> Flags:
        return np.isin(np.arange(len(self._user_counts)), self._forbidden.shard(row))

    def broken(self, row: int, rest: list[int], size: int, *, minds_load: bool = True) -> Floats:
        """For each target, if it joined ``rest`` in a shard of ``size``. Infinite if it cannot."""
        targets = self._network.targets
        constraints = self._constraints
        is_full = (targets.max_users != UNSET) & (self._user_counts >= targets.max_users)
        broken: Floats = _USERS * is_full.astype(np.float64)
        if minds_load and self._loads is not None and constraints.max_load is not None:
            after = (self._loads + self._traffic[row] / size / targets.share[:, None]).max(axis=1)
            # If it must be broken, then by little.
            broken += LOAD * np.where(after > constraints.max_load * (1 + LOAD_TOLERANCE), after / after.max(), 0)
        if constraints.spread_zones:
            counts = np.bincount(targets.zone_index[rest], minlength=len(targets.zones))
            fewest = counts[targets.zone_index[self._pools.of_target == self._pools.of_row[row]]].min(initial=len(rest))
            broken += _SPREAD * (counts[targets.zone_index] > fewest)
        if constraints.max_overlap == 0:
            broken += _OVERLAP * (self._user_counts > 0)
        elif constraints.max_overlap is not None:
            broken[self._too_close(row, rest, constraints.max_overlap)] += _OVERLAP
        broken[~self.is_open(row)] = broken[rest] = np.inf
        return broken

    def _too_close(self, row: int, rest: list[int], most: int) -> list[int]:
        shared = Counter(other for target in rest for other in self._first_users[target] if other not in self.shards)
        shared.update({other: len(set(shard).intersection(rest)) for other, shard in self.shards.items()})
        close = (other for other, count in shared.items() if count >= most and other != row)
        return list({target for other in close for target in self.shard(other)})

    def change(self, row: int, after: list[int]) -> None:
        for shard, sign in ((self.shard(row), -1), (after, 1)):
            self._user_counts[shard] += sign
            if self._loads is not None and shard:
                self._loads[shard] += sign * self._traffic[row] / len(shard) / self._network.targets.share[shard, None]
        self.shards[row] = after

    def assignment(self) -> Assignment:
        return with_shards(self._links, self.shards)
