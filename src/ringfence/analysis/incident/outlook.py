"""The healthy traffic that is lost once the culprits have struck again, kept up to date as shards change.

Under each set of culprits, the targets that are down stay down, and so does every target that a culprit has.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ringfence.analysis.incident.culprit_sets import CulpritSets
from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.overload.room import room_of, shed_of
from ringfence.model.arrays import Flags, Floats, Ints, offsets_of, sorted_distinct
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period

_MOST_PERIODS = 12  # Spread from the quietest to the busiest.
_CELLS_AT_ONCE = 300_000  # Rows times sets, so that they stay in the cache.
_MOST_DENSE_CELLS = 20_000  # Rows times targets. Up to here, a sparse matrix takes longer to make than to use.
_LEAST_SHARE = 1e-9  # So that an idle access point is worth a link that harms no one.
_SPILL = 0.3  # A guess at the part of a dead target's traffic that others shed. It only ranks targets.
_CHANCE_OF_OVERLOAD = 1e-3  # That a target falls, for each unit of load. It only keeps the rescued from piling up.


class _Shards(NamedTuple):
    """Those of some ``rows``. ``links`` has a 1 for each link, by place among the rows and the ``targets``."""

    rows: Ints
    targets: Ints
    links: Floats | csr_array


class _Figures(NamedTuple):
    """By set of culprits: the traffic that is cut off, what each target's fall would add, and what each is sent."""

    cut_off: Floats
    at_stake: Floats
    sent: Floats


class Outlook:
    """Only the ``movable`` rows may change."""

    def __init__(
        self, network: Network, links: Assignment, is_down: Flags, sets: CulpritSets, movable: Iterable[int]
    ) -> None:
        self._rule = rule_of(network)
        self._has_zone_rule = network.tolerate_zones is not None
        self._share = np.maximum(network.access_points.share, _LEAST_SHARE)
        self._is_harmless = network.access_points.exposure == 0
        self._room = room_of(network)
        self._can_fill = network.utilization is not None
        self._traffic = _some_periods(network) if self._can_fill else self._share[:, None]
        self._total = self._traffic.sum()
        self._is_down = is_down
        self._sets = sets
        self._shards = {row: links.shard(row).tolist() for row in sorted(movable)}
        self._first = first = csr_array(
            (np.ones(len(links.members)), links.members, links.offsets), (len(links), len(is_down))
        )
        self._is_movable = np.isin(np.arange(len(links)), list(self._shards))
        by_target = first.tocsc()
        self._users = np.split(by_target.indices, by_target.indptr[1:-1])

        count = len(sets.chances)
        self._is_guilty = defaultdict[int, Flags](lambda: np.zeros(count, np.bool_))
        for index, rows in enumerate(sets.rows):
            for row in rows:
                self._is_guilty[row][index] = True
        self._is_suspect = np.isin(np.arange(len(links)), list(self._is_guilty))
        self._hits = np.zeros((count, len(is_down)), np.int64)  # The culprits on each target, by set.
        for row in self._is_guilty:
            self._hits[np.ix_(self._sets_with(row), links.shard(row))] += not self._is_harmless[row]
        self._now = _Figures(
            np.zeros(count), np.zeros((count, len(is_down))), np.zeros((count, self._traffic.shape[1], len(is_down)))
        )
        self._add(1, _Shards(np.arange(len(links)), np.arange(len(is_down)), first), np.arange(count))

    def loss(self) -> float:
        shed = shed_of(self._now.sent, self._room).sum(axis=(1, 2)) / self._total if self._can_fill else 0.0
        return max(float(self._sets.chances @ (self._now.cut_off + shed)), 0.0)

    def set(self, row: int, shard: list[int]) -> None:
        """Only the rows on the targets that come or go are affected, and only where this one is a culprit."""
        if shard == self._shards[row]:
            return
        guilty = self._sets_with(row)[: 0 if self._is_harmless[row] else None]
        changed = np.setxor1d(shard, self._shards[row]).astype(np.int64)
        hits = self._hits[np.ix_(guilty, changed)] + np.where(np.isin(changed, shard), 1, -1)
        differs = (((hits > 0) | self._is_down[changed]) != self._down_in(guilty)[:, changed]).any(axis=1)
        neighbours = [(self._shards_of(self._rows_on(changed.tolist())), guilty[differs])] if differs.any() else []
        own = np.array([row])
        everywhere = np.arange(len(self._sets.chances))

        for shards, sets in [(self._shards_of(own), everywhere), *neighbours]:
            self._add(-1, shards, sets)
        self._shards[row] = shard
        self._hits[np.ix_(guilty, changed)] = hits
        for shards, sets in [(self._shards_of(own), everywhere), *neighbours]:
            self._add(1, shards, sets)

    def prices(self, row: int, live: int) -> Floats:
        """About what it would cost to give the row each target, as one of so many ``live`` ones."""
        chances = self._sets.chances
        guilty = self._sets_with(row)
        if_guilty = np.zeros(len(chances))
        if_guilty[guilty] = chances[guilty]
        if_innocent = chances - if_guilty
        sent = self._now.sent
        carried = sent[guilty].sum(axis=1) / self._total
        harm = chances[guilty] @ (
            self._now.at_stake[guilty] + (_SPILL if self._can_fill else _CHANCE_OF_OVERLOAD) * carried
        )
        own = self._traffic[row, :, None] / live
        fullness = (sent[chances.argmax()] + own).max(axis=0) / self._room
        prices: Floats = harm + self._share[row] * (
            if_innocent @ self._down_in(slice(None)) + _CHANCE_OF_OVERLOAD * fullness
        )
        if self._can_fill:
            likeliest = np.argsort(-if_innocent)[:_MOST_PERIODS]
            more = shed_of(sent[likeliest] + own, self._room) - shed_of(sent[likeliest], self._room)
            prices += if_innocent[likeliest] @ more.sum(axis=1) / self._total / (chances[likeliest].sum() or 1)
        return prices

    def _sets_with(self, row: int) -> Ints:
        return np.flatnonzero(self._is_guilty.get(row, False))

    def _down_in(self, sets: Ints | slice) -> Flags:
        down: Flags = (self._hits[sets] > 0) | self._is_down
        return down

    def _rows_on(self, targets: list[int]) -> Ints:
        """And some that once were."""
        moved = [row for row, shard in self._shards.items() if not {*targets}.isdisjoint(shard)]
        return sorted_distinct(np.concatenate([np.array(moved, np.int64), *(self._users[each] for each in targets)]))

    def _shards_of(self, rows: Ints) -> _Shards:
        movable = rows[self._is_movable[rows]]
        fixed = rows[~self._is_movable[rows]]
        shards = [self._shards[row] for row in movable.tolist()]
        sizes = np.array(list(map(len, shards)), np.int64)
        members = np.fromiter(chain(*shards), np.int64)
        if len(fixed):
            theirs = self._first[fixed]
            sizes = np.append(sizes, np.diff(theirs.indptr))
            members = np.append(members, theirs.indices)
        targets, places = np.unique(members, return_inverse=True)
        shape = len(rows), len(targets)
        if math.prod(shape) > _MOST_DENSE_CELLS:
            links = csr_array((np.ones(len(places)), places, offsets_of(sizes)), shape)
        else:
            links = np.zeros(shape)
            links[np.repeat(np.arange(len(rows)), sizes), places] = 1.0
        return _Shards(np.append(movable, fixed), targets, links)

    def _add(self, sign: int, shards: _Shards, sets: Ints) -> None:
        """Those rows' part in the figures of those sets."""
        rows, targets, _ = shards
        suspects = np.flatnonzero(self._is_suspect[rows])
        is_guilty = np.array([self._is_guilty[row] for row in rows[suspects].tolist()])
        periods = np.arange(self._traffic.shape[1])
        at_once = max(_CELLS_AT_ONCE // max(len(rows), 1), 1)
        for first in range(0, len(sets), at_once):
            some = sets[first : first + at_once]
            is_innocent = np.ones((len(rows), len(some)), np.bool_)
            if len(suspects):
                is_innocent[suspects] = ~is_guilty[:, some]
            down = (self._hits[np.ix_(some, targets)] > 0) | self._is_down[targets]
            figures = self._figures(shards, down.T, is_innocent)
            self._now.cut_off[some] += sign * figures.cut_off
            self._now.at_stake[np.ix_(some, targets)] += sign * figures.at_stake
            self._now.sent[np.ix_(some, periods, targets)] += sign * figures.sent

    def _figures(self, shards: _Shards, down: Flags, is_innocent: Flags) -> _Figures:
        """``down`` is by target and set of culprits, and ``is_innocent`` by row and set."""
        rows, targets, links = shards
        rule = self._rule
        share = self._share[rows, None]
        sizes = links.sum(axis=1)[:, None]
        lost = links @ down.astype(np.float64, order="C")
        spare = np.minimum(sizes - rule.quorum[rows, None], rule.tolerate[rows, None]) - lost
        zone_of = rule.zone_of[targets]
        zones = [zone_of[:, None] == zone for zone in np.unique(zone_of)] if self._has_zone_rule else []
        is_hit = [links @ (down & in_zone) > 0 for in_zone in zones]
        spare_zones = rule.zones - sum(is_hit)
        carries = is_innocent & (spare >= 0) & (spare_zones >= 0)

        at_stake = links.T @ (share * (carries & (spare == 0)))
        for in_zone, hit in zip(zones, is_hit, strict=True):
            at_stake += in_zone * (links.T @ (share * (carries & (spare > 0) & (spare_zones == 0) & ~hit)))
        part = carries / np.maximum(sizes - lost, 1)
        sent = np.array([links.T @ (part * traffic[:, None]) * ~down for traffic in self._traffic[rows].T])
        return _Figures(share[:, 0] @ (is_innocent & ~carries), (at_stake * ~down).T, sent.transpose(2, 0, 1))


def _some_periods(network: Network) -> Floats:
    traffic = traffic_by_period(network)
    count = min(traffic.shape[1], _MOST_PERIODS)
    ranks = ((np.arange(count) + 0.5) * traffic.shape[1] / count).astype(np.int64)
    some: Floats = traffic[:, np.argsort(traffic.sum(axis=0))[ranks]]
    return some if some.any() else network.access_points.share[:, None]
