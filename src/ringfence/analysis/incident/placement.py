"""Giving cut-off access points live targets, one link at a time."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.overload.room import serving_links
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment, period_loads
from ringfence.model.columns import UNSET
from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.model.pools import pools_of
from ringfence.model.results import Plan
from ringfence.search.constraints import sizes

# What it costs to break each limit. Each outweighs all before it: load is mended most easily afterwards.
_LOAD = 1
_SPREAD = 2
_OVERLAP = 4
_USERS = 8
_CHANCE_OF_OVERLOAD = 0.01  # That a target falls, for each unit of load. It only keeps the rescued from piling up.
_NO_TARGET = -1


class _Option(NamedTuple):
    broken: float
    cost: float
    gained: int
    lost: int


class Placement:
    """Starts from ``links``, and changes ``shards``. ``guilt`` is each row's chance of being compromised."""

    def __init__(self, plan: Plan, links: Assignment, is_down: Flags, guilt: Floats) -> None:
        network = plan.network
        self._constraints = plan.constraints
        self._targets = network.targets
        self._share = network.access_points.share
        self._is_down = is_down
        self._guilt = guilt
        self._links = links
        self._rule = rule_of(network)
        self._pools = pools_of(network)
        width = len(network.targets)
        self._sizes = sizes.rule_of(
            network, self._constraints, np.ones(len(links), np.bool_), np.full(len(links), width)
        )
        self._pinned = Assignment.of(network, plan.constraints.pin)
        self._forbidden = Assignment.of(network, plan.constraints.forbid)
        self.shards: dict[int, list[int]] = {}

        self._traffic = self._share[:, None] if network.history is None else network.period_traffic
        self._loads = period_loads(links, self._traffic)
        self._user_counts = np.bincount(links.members, minlength=width)
        by_target = links.owners[np.argsort(links.members, kind="stable")]
        self._users = [set(each.tolist()) for each in np.split(by_target, self._user_counts.cumsum()[:-1])]

        serving = serving_links(network, links, is_down)
        owners = serving.owners
        live = serving.sizes[serving.owners]
        self._carried = np.bincount(serving.members, self._share[owners] / live, width).astype(np.float64)
        # A row's traffic is at stake on a target in full if that is its last, and less the more it has to spare.
        spare = np.minimum(live - self._rule.quorum[owners], self._rule.tolerate[owners] - (links.sizes[owners] - live))
        stake = self._share[owners] / (1.0 + spare) ** 2
        self._at_stake = np.bincount(serving.members, stake, width).astype(np.float64)
        self._threat = np.bincount(serving.members, guilt[owners], width).astype(np.float64)

    def links_needed(self, row: int) -> int | None:
        """The fewest new links that serve ``row``, or None if too few live targets are open to it."""
        shard = self._shard(row)
        live = sum(not self._is_down[target] for target in shard)
        for_quorum = max(int(self._rule.quorum[row]) - live, 0)
        for_size = min(int(self._sizes.least[row]), len(shard)) - (len(shard) - len(self._too_many_down(row)))
        open_targets = int(self._is_open(row).sum())
        return None if for_quorum > open_targets else min(max(for_quorum, for_size), open_targets)

    def serve(self, row: int) -> None:
        needed = self.links_needed(row) or 0
        leaving = self._too_many_down(row)
        for _ in range(needed):
            shard = self._shard(row)
            spare = [each for each in shard if self._is_down[each] and each not in self._pinned.shard(row)]
            is_full = len(shard) >= self._sizes.most[row]
            choices = leaving or (spare if is_full else []) or [_NO_TARGET]
            # Down targets differ only in their zones and their other users, so wide shards need not try them all.
            if self._constraints.max_overlap is None:
                choices = list({self._targets.zone_index[each]: each for each in choices}.values())
            best = min(self._best_instead_of(row, lost) for lost in choices)
            self._change(row, best.gained, best.lost)
            leaving = [each for each in leaving if each != best.lost]
        for target in leaving:
            self._change(row, _NO_TARGET, target)
        live = [target for target in self._shard(row) if not self._is_down[target]]
        self._carried[live] += self._share[row] / len(live)
        self._at_stake[live] += self._share[row]
        self._threat[live] += self._guilt[row]

    def _shard(self, row: int) -> list[int]:
        return self.shards[row] if row in self.shards else self._links.shard(row).tolist()

    def _too_many_down(self, row: int) -> list[int]:
        """The down targets that it must give up to be within its tolerances. Pinned ones go last."""
        zone_of = self._targets.zone_index
        pinned = self._pinned.shard(row).tolist()
        down = sorted((each for each in self._shard(row) if self._is_down[each]), key=lambda each: each not in pinned)
        zones = {zone for zone, _ in Counter(zone_of[down].tolist()).most_common(self._rule.zones)}
        kept = [target for target in down if zone_of[target] in zones][: self._rule.tolerate[row]]
        return [target for target in down if target not in kept]

    def _is_open(self, row: int) -> Flags:
        is_open: Flags = ~self._is_down & (self._pools.of_target == self._pools.of_row[row])
        is_open[self._shard(row)] = is_open[self._forbidden.shard(row)] = False
        return is_open

    def _best_instead_of(self, row: int, lost: int) -> _Option:
        rest = [target for target in self._shard(row) if target != lost]
        broken = np.where(self._is_open(row), self._limits_broken(row, rest), np.inf)
        guilt = self._guilt[row]
        share = self._share[row]
        # A suspect may kill its target, and be killed by another. Two on one target could not be told apart next.
        cost = guilt * self._at_stake + self._threat * (share + guilt)
        cost += _CHANCE_OF_OVERLOAD * share * (self._carried + share) / self._targets.share
        target = int(np.where(broken == broken.min(), cost, np.inf).argmin())
        return _Option(float(broken[target]), float(cost[target]), target, lost)

    def _limits_broken(self, row: int, rest: list[int]) -> Floats:
        """For each target, if it joined ``rest``."""
        targets = self._targets
        constraints = self._constraints
        is_full = (targets.max_users != UNSET) & (self._user_counts >= targets.max_users)
        broken: Floats = _USERS * is_full.astype(np.float64)
        if constraints.max_load is not None:
            after = (self._loads + self._traffic[row] / (len(rest) + 1) / targets.share[:, None]).max(axis=1)
            # If it must be broken, then by little.
            broken += _LOAD * np.where(after > constraints.max_load * (1 + LOAD_TOLERANCE), after / after.max(), 0)
        if constraints.spread_zones:
            counts = np.bincount(targets.zone_index[rest], minlength=len(targets.zones))
            fewest = counts[targets.zone_index[self._pools.of_target == self._pools.of_row[row]]].min()
            broken += _SPREAD * (counts[targets.zone_index] > fewest)
        if constraints.max_overlap == 0:
            broken += _OVERLAP * (self._user_counts > 0)
        elif constraints.max_overlap is not None:
            shared = Counter(other for target in rest for other in self._users[target] if other != row)
            close = [other for other, count in shared.items() if count >= constraints.max_overlap]
            broken[list({target for other in close for target in self._shard(other)})] += _OVERLAP
        return broken

    def _change(self, row: int, gained: int, lost: int) -> None:
        before = self._shard(row)
        after = self.shards[row] = [target for target in (*before, gained) if target not in (lost, _NO_TARGET)]
        for shard, sign in ((before, -1), (after, 1)):
            self._loads[shard] += sign * self._traffic[row] / len(shard) / self._targets.share[shard, None]
            self._user_counts[shard] += sign
        for target in before:
            self._users[target].discard(row)
        for target in after:
            self._users[target].add(row)
