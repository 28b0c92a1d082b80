"""Shards for new access points, with no other link changed. It takes a few passes over the links for each.

Collateral is estimated from one culprit at a time, with the other targets down independently. That is good enough to
rank targets, and the plan is evaluated exactly afterwards.
"""

import math
from dataclasses import replace

import numpy as np

from ringfence.analysis.link_limits import LOAD, LinkLimits
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, counted, quoted
from ringfence.model.network import Network, quorums_of, tolerances_of

_PASSES = 2
_PEERS = 3
_FEW_ARRIVALS = 10  # With more, there is time for only one start each.
_LINKS_TO_VISIT = 3e7  # About two seconds. Arrivals after that are only fitted in, and left to the search.
_WIDER_EACH_TRY = 1.3
_NEVER_DOWN = 1e-12


def seated(network: Network, constraints: Constraints, links: Assignment, rows: list[int]) -> Assignment:
    """``links`` has none for those ``rows``. A limit is broken only if no place was found that keeps it."""
    if constraints.max_load is None and network.utilization is not None:  # So that no target is fuller than today.
        constraints = replace(constraints, max_load=max(float(links.loads.max()), 1.0))
    limits = LinkLimits(network, constraints, links)
    usual_size = round(float(np.median(links.sizes[links.sizes > 0]))) if links.sizes.any() else 1
    visited = 0.0
    estimate = None
    for row in sorted(rows, key=lambda row: -network.access_points.share[row]):
        if estimate is None or visited < _LINKS_TO_VISIT:
            estimate = _Estimate(network, limits.assignment())
        shard = _fitting_shard(network, limits, row, usual_size, estimate)
        if visited < _LINKS_TO_VISIT:
            starts = [shard, *(_shards_of_peers(network, links, row, len(shard)) if len(rows) <= _FEW_ARRIVALS else ())]
            _, _, shard = min(_improved(limits, row, start, estimate) for start in starts)
            visited += len(links.members) * len(shard) * _PASSES * len(starts)
        limits.change(row, shard)
        estimate.down[shard] += network.access_points.compromise[row]
    return limits.assignment()


def _shards_of_peers(network: Network, links: Assignment, row: int, size: int) -> list[list[int]]:
    """Good plans put together those with the same risk for their traffic, and no single change may lead there."""
    rows = network.access_points
    danger = np.log(rows.compromise + _NEVER_DOWN) - np.log(rows.share + _NEVER_DOWN)
    peers = np.flatnonzero(links.sizes == size)
    return [links.shard(peer).tolist() for peer in peers[np.argsort(np.abs(danger[peers] - danger[row]))[:_PEERS]]]


def _improved(limits: LinkLimits, row: int, start: list[int], estimate: "_Estimate") -> tuple[float, float, list[int]]:
    """How far it breaks the limits, its price, and the shard."""
    shard = start.copy()
    broken_at = [0.0] * len(shard)
    for place in list(range(len(shard))) * _PASSES:
        rest = shard[:place] + shard[place + 1 :]
        broken = limits.broken(row, rest, len(shard))
        prices = estimate.prices(row, rest)
        shard[place] = _cheapest(broken, prices)
        broken_at[place] = broken.min()
    return max(broken_at), prices[shard[-1]], shard


def _cheapest(broken: Floats, prices: Floats) -> int:
    return int(np.where(broken == broken.min(), prices, np.inf).argmin())


def _fitting_shard(network: Network, limits: LinkLimits, row: int, usual_size: int, estimate: "_Estimate") -> list[int]:
    """Of the usual size; or wider, if that is what its load takes."""
    least = int(limits.sizes.least[row])
    most = min(int(limits.sizes.most[row]), int(limits.is_open(row).sum()))
    if least > most or most == 0:
        name = quoted(network.access_points.names[row])
        raise InfeasibleError(
            f"{name} needs {counted(max(least, 1), 'target')}, and may have only {most}. Check its row."
        )
    tried = []
    size = min(max(usual_size, least), most)
    while True:
        shard = list[int]()
        worst = 0.0
        for _ in range(size):
            broken = limits.broken(row, shard, size)
            shard.append(_cheapest(broken, estimate.down))
            worst = max(worst, broken.min())
        tried.append((math.ceil(worst), shard))
        if not 0 < worst <= LOAD or size == most:
            return min(tried, key=lambda each: each[0])[1]
        size = min(math.ceil(size * _WIDER_EACH_TRY), most)


class _Estimate:
    """``down`` is each target's chance of being down."""

    def __init__(self, network: Network, links: Assignment) -> None:
        rows = network.access_points
        self._links = links
        self._share = rows.share
        self._risk = (rows.compromise + rows.group_compromise) * rows.exposure
        self._quorum = quorums_of(network)
        self._tolerate = tolerances_of(network)
        rates = np.bincount(links.members, self._risk[links.owners], len(network.targets)) + network.targets.failure
        self.down: Floats = np.maximum(-np.expm1(-rates), _NEVER_DOWN)
        self._logs = np.log(self.down)
        self._log_sums = np.bincount(links.owners, self._logs[links.members], len(links)).astype(np.float64)
        self._log_factorials = np.append(0.0, np.log(np.arange(1, len(network.targets) + 2)).cumsum())

    def prices(self, row: int, rest: list[int]) -> Floats:
        """For each target, the collateral if it joined ``rest``, as far as this row has a part in it."""
        owners = self._links.owners
        members = self._links.members
        logs = self._logs
        is_shared = np.isin(members, rest)
        shared = np.bincount(owners[is_shared], minlength=len(self._links))
        shared_logs = np.bincount(owners[is_shared], logs[members[is_shared]], len(self._links))

        everyone = slice(None)
        sizes = self._links.sizes
        others_logs = self._log_sums - shared_logs
        without = self._cut_off(everyone, sizes, shared, others_logs)
        with_it = self._cut_off(owners, sizes[owners], shared[owners] + 1, others_logs[owners] - logs[members])
        harm = self._share @ without + np.bincount(
            members, self._share[owners] * (with_it - without[owners]), len(logs)
        )

        size = np.array(len(rest) + 1)
        own_logs = logs[rest].sum() - shared_logs
        by_chance = self._cut_off(row, size, np.array(0), logs[rest].sum() + logs)
        # Those that share one target are in that target's chance already.
        by_the_rest = self._risk * self._cut_off(row, size, shared, own_logs + logs.mean()) * (shared > 1)
        by_the_new = self._risk * self._cut_off(row, size, shared + 1, own_logs) * (shared > 0) - by_the_rest
        own = by_chance + by_the_rest.sum() + np.bincount(members, by_the_new[owners], len(logs))
        prices: Floats = self._risk[row] * harm + self._share[row] * own
        return prices

    def _cut_off(self, rows: int | slice | Indices, sizes: Ints, lost: Ints, logs_of_the_rest: Floats) -> Floats:
        """The chance of it, with ``lost`` targets down for certain."""
        left = np.maximum(sizes - lost, 0)
        needed = (np.minimum(sizes - self._quorum[rows], self._tolerate[rows]) + 1 - lost).clip(0, left)
        ways = self._log_factorials[left] - self._log_factorials[needed] - self._log_factorials[left - needed]
        chance: Floats = np.exp(np.minimum(ways + logs_of_the_rest * needed / np.maximum(left, 1), 0.0))
        return chance
