"""The healthy traffic that is lost once the culprits have struck again, kept up to date as shards change.

Under each set of culprits, the targets that are down stay down, and so does every target that a culprit has.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.culprit_sets import CulpritSets
from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.overload.room import room_of, shed_of
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period

_MOST_PERIODS = 12  # Spread from the quietest to the busiest.
_LEAST_SHARE = 1e-9  # So that an idle access point is worth a link that harms no one.
_SPILL = 0.3  # A guess at the part of a dead target's traffic that others shed. It only ranks targets.
_CHANCE_OF_OVERLOAD = 1e-3  # That a target falls, for each unit of load. It only keeps the rescued from piling up.


class _Links(NamedTuple):
    """Those of some ``rows``. ``owners`` are places among the rows, and ``members`` among some targets."""

    rows: Ints
    owners: Ints
    members: Ints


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
        self._guilty_in = defaultdict[int, list[int]](list)
        for index, rows in enumerate(sets.rows):
            for row in rows:
                self._guilty_in[row].append(index)

        self._shards = {row: links.shard(row).tolist() for row in sorted({*movable, *self._guilty_in})}
        is_fixed = ~np.isin(np.arange(len(links)), list(self._shards))
        is_theirs = is_fixed[links.owners]
        places = is_fixed.cumsum()[links.owners[is_theirs]] - 1
        self._fixed = _Links(np.flatnonzero(is_fixed), places, links.members[is_theirs].astype(np.int64))
        self._of_the_fixed: dict[bytes, _Figures] = {}

        count = len(sets.chances)
        self._down = np.zeros((count, len(is_down)), np.bool_)
        self._now = _Figures(
            np.zeros(count), np.zeros(self._down.shape), np.zeros((count, self._traffic.shape[1], len(is_down)))
        )
        self._shed = np.zeros(count)
        self._work_out(list(range(count)))

    def loss(self) -> float:
        return float(self._sets.chances @ (self._now.cut_off + self._shed))

    def set(self, row: int, shard: list[int]) -> None:
        if shard == self._shards[row]:
            return
        guilty = self._guilty_in.get(row, [])
        is_innocent = np.ones(len(self._shed), np.bool_)
        is_innocent[guilty] = False
        for sign, each in ((-1, self._shards[row]), (1, shard)):
            targets = np.array(each, np.int64)
            own = _Links(np.array([row]), np.zeros(len(each), np.int64), np.arange(len(each)))
            figures = self._figures(own, targets, self._down[:, targets], is_innocent[:, None])
            self._now.cut_off[:] += sign * figures.cut_off
            self._now.at_stake[:, targets] += sign * figures.at_stake
            before = self._now.sent[:, :, targets]
            after = self._now.sent[:, :, targets] = before + sign * figures.sent
            self._shed += self._shed_of(after, targets) - self._shed_of(before, targets)
        self._shards[row] = shard
        self._work_out([index for index in guilty if (self._down_under(index) != self._down[index]).any()])

    def prices(self, row: int, live: int) -> Floats:
        """About what it would cost to give the row each target, as one of so many ``live`` ones."""
        chances = self._sets.chances
        guilty = self._guilty_in.get(row, [])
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
        prices: Floats = harm + self._share[row] * (if_innocent @ self._down + _CHANCE_OF_OVERLOAD * fullness)
        if self._can_fill:
            likeliest = np.argsort(-if_innocent)[:_MOST_PERIODS]
            more = shed_of(sent[likeliest] + own, self._room) - shed_of(sent[likeliest], self._room)
            prices += if_innocent[likeliest] @ more.sum(axis=1) / self._total / (chances[likeliest].sum() or 1)
        return prices

    def _shed_of(self, sent: Floats, targets: Ints | slice) -> Floats | float:
        return shed_of(sent, self._room[targets]).sum(axis=(1, 2)) / self._total if self._can_fill else 0.0

    def _down_under(self, index: int) -> Flags:
        down = self._is_down.copy()
        down[
            [target for row in self._sets.rows[index] if not self._is_harmless[row] for target in self._shards[row]]
        ] = True
        return down

    def _work_out(self, indices: list[int]) -> None:
        """Afresh, for those sets of culprits."""
        if not indices:
            return
        everything = np.arange(len(self._is_down))
        rows = np.fromiter(self._shards, np.int64)
        sizes = list(map(len, self._shards.values()))
        members = np.array([target for shard in self._shards.values() for target in shard], np.int64)
        movable = _Links(rows, np.repeat(np.arange(len(rows)), sizes), members)
        for index in indices:
            down = self._down[index] = self._down_under(index)
            if (fixed := self._of_the_fixed.get(down.tobytes())) is None:
                fixed = self._figures(
                    self._fixed, everything, down[None], np.ones((1, len(self._fixed.rows)), np.bool_)
                )
                self._of_the_fixed[down.tobytes()] = fixed
            is_innocent = np.ones((1, len(rows)), np.bool_)
            is_innocent[0, rows.searchsorted(list(self._sets.rows[index]))] = False
            for whole, one, other in zip(
                self._now, fixed, self._figures(movable, everything, down[None], is_innocent), strict=True
            ):
                whole[index] = one[0] + other[0]
        self._shed[indices] = self._shed_of(self._now.sent[indices], slice(None))

    def _figures(self, links: _Links, targets: Ints, down: Flags, is_innocent: Flags) -> _Figures:
        """``down`` is by set of culprits and place among the ``targets``. ``is_innocent`` is by set and row."""
        rows, owners, members = links
        rule = self._rule
        is_lost = down[:, members]
        sizes = np.bincount(owners, minlength=len(rows))
        lost = _sums(is_lost, owners, len(rows))
        spare = np.minimum(sizes - rule.quorum[rows], rule.tolerate[rows]) - lost
        is_served = spare >= 0
        is_vital = (spare == 0)[:, owners]
        if self._has_zone_rule:
            zones = int(rule.zone_of.max()) + 1
            place = owners * zones + rule.zone_of[targets[members]]
            is_hit = _sums(is_lost, place, len(rows) * zones) > 0
            spare_zones = rule.zones - is_hit.reshape(len(down), len(rows), zones).sum(axis=2)
            is_served &= spare_zones >= 0
            is_vital |= (spare_zones == 0)[:, owners] & ~is_hit[:, place]
        carries = (is_served & is_innocent)[:, owners] & ~is_lost
        part = carries / np.maximum(sizes - lost, 1)[:, owners]
        sent = [_sums(part * traffic[owners], members, len(targets)) for traffic in self._traffic[rows].T]
        return _Figures(
            (is_innocent & ~is_served) @ self._share[rows],
            _sums((carries & is_vital) * self._share[rows][owners], members, len(targets)),
            np.stack(sent, axis=1),
        )


def _sums(values: Floats | Flags, bins: Ints, count: int) -> Floats:
    """``np.bincount``, for each row of ``values``."""
    places = np.arange(len(values))[:, None] * count + bins
    sums = np.bincount(places.ravel(), values.ravel(), len(values) * count)
    return sums.reshape(len(values), count).astype(np.float64, copy=False)


def _some_periods(network: Network) -> Floats:
    traffic = traffic_by_period(network)
    count = min(traffic.shape[1], _MOST_PERIODS)
    ranks = ((np.arange(count) + 0.5) * traffic.shape[1] / count).astype(np.int64)
    some: Floats = traffic[:, np.argsort(traffic.sum(axis=0))[ranks]]
    return some if some.any() else network.access_points.share[:, None]
