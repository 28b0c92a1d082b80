"""What one row's choice of size would cost, with all others' kept. These are estimates, which only steer a search.

``targets`` are those of the row's largest candidate shard. ``member`` has a 1 for those in each candidate.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import bdtrc

from ringfence.evaluation.cut_off import OutageRule, rule_of
from ringfence.evaluation.hazards import HIGHEST_RISK, down_chances, hazard_chances, hazards_of, rate_of
from ringfence.evaluation.partitions import failures_that_count
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period

_CELLS = 2e6  # Rows times states.
_STATES = (64, 1500)  # The fewest and the most, of the calm ones and of the others.
_MOST_EVENTS = 200  # In one state. With more, nearly everything is down anyway.


def _losses(rule: OutageRule, targets: Ints, member: Any, is_down: Floats) -> tuple[Ints, Ints]:
    """By shard and state: how many targets are down, and in how many zones, if those count."""
    lost = (member @ is_down).astype(np.int64)
    zones_hit = np.zeros_like(lost)
    zone_of = rule.zone_of[targets]
    for zone in np.unique(zone_of) if rule.zones < len(targets) else ():
        zones_hit += member[:, zone_of == zone] @ is_down[zone_of == zone] > 0
    return lost, zones_hit


class CollateralPrices:
    """Each hazard is taken by itself, with the other targets down independently, at the fleet's mean chance.

    The hazards are the rows, then the targets' failures, then the zones' outages.
    """

    def __init__(self, network: Network, links: Assignment, own_collateral: Floats) -> None:
        rows = network.access_points
        width = len(network.targets)
        zones = len(network.targets.zones)
        self._rule = rule_of(network)
        self._weight = rows.share * rows.healthy
        self._still_served = np.maximum(self._weight - rows.share * own_collateral, 0.0)
        self._sizes = links.sizes.copy()
        own_risk = np.minimum(rows.compromise + rows.group_compromise, 1.0) * rows.exposure
        self._risk = np.concatenate([own_risk, failures_that_count(network), np.full(zones, network.zone_failure)])
        in_zone = self._rule.zone_of[:, None] == np.arange(zones)
        self._hits = np.hstack([np.zeros((width, len(rows)), np.bool_), np.eye(width, dtype=np.bool_), in_zone])
        self._hits[links.members, links.owners] = True

        down = float(down_chances(hazards_of(network, links))[links.members].mean())
        counts = np.arange(width + 1)
        self._by_count = _chances_of_at_least(counts, counts[:, None], down)
        zone_is_hit = 1 - (1 - down) ** (counts[:, None] / max(zones, 1))
        still_needed = np.maximum(self._rule.zones + 1 - np.arange(zones + 1), 0)
        self._by_zones = _chances_of_at_least(still_needed, zones - np.arange(zones + 1), zone_is_hit)

    def of(self, row: int, targets: Ints, member: Floats) -> Floats:
        hits = self._hits[targets]
        hits[:, row] = False
        near = np.flatnonzero(hits.any(axis=0))
        lost, zones_hit = _losses(self._rule, targets, member, hits[:, near].astype(np.float64))

        sizes = member.sum(axis=1, keepdims=True).astype(np.int64)
        chance, needed = self._cut_off(row, sizes, lost, zones_hit)
        rate = (chance * (lost > 0) / (1 + needed)) @ self._risk[near]  # Each of the hazards that it takes counts it.

        others = near[near < len(self._sizes)]
        nothing = np.zeros(1, np.int64)
        before, _ = self._cut_off(others, self._sizes[others], nothing, nothing)
        after, _ = self._cut_off(others, self._sizes[others], lost[:, : len(others)], zones_hit[:, : len(others)])
        harm = (after - before) @ (self._still_served[others] / np.maximum(1 - before, 1 - HIGHEST_RISK))
        prices: Floats = self._risk[row] * harm - self._weight[row] * np.expm1(-rate)
        return prices

    def change(self, row: int, targets: Ints, member: Floats) -> None:
        """``member`` has today's shard, and then the new one."""
        self._hits[targets, row] = member[1] > 0
        self._sizes[row] = member[1].sum()

    def _cut_off(self, rows: int | Ints, sizes: Ints, lost: Ints, zones_hit: Ints) -> tuple[Floats, Ints]:
        """The chance of it with those down for certain, and how many further losses that takes."""
        rule = self._rule
        needed = np.maximum(np.minimum(sizes - rule.quorum[rows], rule.tolerate[rows]) + 1 - lost, 0)
        chance = np.maximum(self._by_count[sizes - lost, needed], self._by_zones[sizes, zones_hit])
        return chance, np.minimum(needed, np.maximum(rule.zones + 1 - zones_hit, 0))


def _chances_of_at_least(needed: Ints, count: Ints, chance: float | Floats) -> Floats:
    chances: Floats = bdtrc(np.minimum(needed - 1, count), count, chance)
    return chances


class ExcessPrices:
    """The traffic above the targets' ``room``, over some states. A state has its traffic, targets down and weight."""

    def __init__(
        self, network: Network, links: Assignment, room: Floats, traffic: Floats, is_down: Flags, weights: Floats
    ) -> None:
        self._rule = rule_of(network)
        self._traffic = traffic
        self._is_down = is_down.astype(np.float64)
        self._weights = weights
        member = csr_array((np.ones(len(links.members)), links.members, links.offsets), (len(links), len(room)))
        parts = self._parts(np.arange(len(links))[:, None], np.arange(len(room)), member, traffic)
        self._spare = np.where(is_down, np.inf, room[:, None] - member.T @ parts)

    def of(self, row: int, targets: Ints, member: Floats) -> Floats:
        """The first candidate is the shard that it has."""
        states = np.flatnonzero(self._spare[targets].min(axis=0) < self._traffic[row])
        parts = self._parts(row, targets, member, self._traffic[row, states], states)
        spare = self._spare[np.ix_(targets, states)] + member[0, :, None] * parts[0]
        overflow = -np.minimum(spare, 0).sum(axis=0)
        added = [
            (part - np.maximum(spare[is_in > 0], 0)).clip(0).sum(axis=0)
            for is_in, part in zip(member, parts, strict=True)
        ]
        prices: Floats = (np.array(added) + overflow) @ self._weights[states]
        return prices

    def change(self, row: int, targets: Ints, member: Floats) -> None:
        """``member`` has today's shard, and then the new one."""
        parts = self._parts(row, targets, member, self._traffic[row])
        self._spare[targets] += (member.T * [1, -1]) @ parts

    def _parts(
        self, rows: int | Ints, targets: Ints, member: Any, traffic: Floats, states: Ints | slice = slice(None)
    ) -> Floats:
        """By shard and state, what goes to each live target."""
        rule = self._rule
        sizes = member.sum(axis=1)[:, None]
        lost, zones_hit = _losses(rule, targets, member, self._is_down[targets][:, states])
        is_served = (lost <= np.minimum(sizes - rule.quorum[rows], rule.tolerate[rows])) & (zones_hit <= rule.zones)
        parts: Floats = traffic * is_served / np.maximum(sizes - lost, 1)
        return parts


def calm_prices(network: Network, links: Assignment, room: Floats) -> ExcessPrices:
    """In every period, with nothing down."""
    traffic = traffic_by_period(network)
    periods = traffic.shape[1]
    weights = np.full(periods, 1 / traffic.sum())
    return ExcessPrices(network, links, room, traffic, np.zeros((len(room), periods), np.bool_), weights)


def overload_prices(network: Network, links: Assignment, room: Floats, random: np.random.Generator) -> ExcessPrices:
    """In a sample of periods: once calm, and once with at least one event."""
    by_period = traffic_by_period(network)
    count = int(np.clip(_CELLS / len(links), *_STATES))
    periods = random.permutation(by_period.shape[1])[:count]
    calm = by_period[:, periods]
    struck = by_period[:, np.resize(periods, count)]
    rates = rate_of(np.minimum(hazard_chances(network), HIGHEST_RISK))
    has_fired = _events(rates, count, random)
    struck[has_fired[: len(links)]] = 0.0
    hazards = hazards_of(network, links)
    reach = csr_array((np.ones(len(hazards.listed)), hazards.listed, hazards.starts), (len(room), len(rates)))
    is_down = np.hstack([np.zeros((len(room), len(periods)), np.bool_), reach @ has_fired > 0])
    anything = -np.expm1(-rates.sum())
    weights = np.repeat([(1 - anything) / len(periods), anything / count], [len(periods), count])
    usual_traffic = by_period.sum() / by_period.shape[1]
    return ExcessPrices(network, links, room, np.hstack([calm, struck]), is_down, weights / usual_traffic)


def _events(rates: Floats, states: int, random: np.random.Generator) -> Flags:
    """By hazard and state. After the first event, the others have what is left of the time."""
    has_fired = np.zeros((len(rates), states), np.bool_)
    if total := rates.sum():
        first_at = -np.log1p(random.random(states) * np.expm1(-total))
        counts = np.minimum(1 + random.poisson(np.maximum(total - first_at, 0)), _MOST_EVENTS)
        fired = random.choice(len(rates), counts.sum(), p=rates / total)
        has_fired[fired, np.repeat(np.arange(states), counts)] = True
    return has_fired
