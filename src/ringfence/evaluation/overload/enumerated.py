"""Overload exactly, by listing every state of a small network: which targets are down, and which rows are silent."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import tolerated_losses
from ringfence.evaluation.overload.room import room_of, shed_of
from ringfence.evaluation.partitions import failures_that_count
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period

_MOST_BITS = 62
_STEPS_PER_STATE = 200  # To list it. They are about as long as those of sampling.
_CELLS_AT_ONCE = 1 << 18  # States times periods times targets, so that they stay in the cache.


class _States(NamedTuple):
    """A key has a bit for each target that is down, and above those a bit for each row that is silent."""

    keys: Ints
    chances: Floats

    def after(self, chance: float | Floats, bits: int) -> "_States":
        """An event that sets ``bits``. Its ``chance`` may differ from state to state."""
        if not np.any(chance):
            return self
        chances = np.concatenate([self.chances * (1 - chance), self.chances * chance])
        keys = np.concatenate([self.keys, self.keys | bits])
        distinct, place = np.unique(keys[chances > 0], return_inverse=True)
        return _States(distinct, np.bincount(place, chances[chances > 0]).astype(np.float64))


def steps_to_enumerate(network: Network) -> float:
    """At most. It is infinite where the states cannot be listed."""
    rows = network.access_points
    targets = network.targets
    if len(rows) + len(targets) > _MOST_BITS:
        return math.inf
    silent_bits = int(np.count_nonzero(rows.unavoidable))
    down_bits = np.count_nonzero(targets.failure) + (len(targets.zones) if network.zone_failure else 0)
    down_bits += len(targets) if (rows.exposure < 1).any() else np.count_nonzero(rows.dos)
    cells = len(targets) * traffic_by_period(network).shape[1]
    return float(2.0 ** (silent_bits + min(int(down_bits), len(targets))) * (_STEPS_PER_STATE + cells))


def enumerated_overload(network: Network, assignment: Assignment) -> float:
    keys, chances = _states_of(network, assignment)
    traffic = traffic_by_period(network)
    rows, periods = traffic.shape
    width = len(network.targets)
    links = np.zeros((rows, width))
    links[assignment.owners, assignment.members] = 1.0
    if_undivided = (traffic[:, :, None] * links[:, None, :]).reshape(rows, -1)
    at_once = max(_CELLS_AT_ONCE // (periods * width), 1)
    total = 0.0
    for first in range(0, len(keys), at_once):
        bits = (keys[first : first + at_once, None] >> np.arange(width + rows) & 1).astype(np.bool_)
        is_down = bits[:, :width]
        parts = _parts_sent(network, assignment, links, is_down) * ~bits[:, width:]
        sent = (parts @ if_undivided).reshape(-1, periods, width) * ~is_down[:, None, :]
        total += chances[first : first + at_once] @ shed_of(sent, room_of(network)).sum(axis=(1, 2))
    return float(total / traffic.sum())


def _parts_sent(network: Network, assignment: Assignment, links: Floats, is_down: Flags) -> Floats:
    """By state and row: the part of its traffic that goes to each of its live targets."""
    lost = is_down @ links.T
    is_served = lost <= tolerated_losses(network, assignment)
    if network.tolerate_zones is not None:
        zone_of = network.targets.zone_index
        zones_hit = sum((is_down & (zone_of == zone)) @ links.T > 0 for zone in range(len(network.targets.zones)))
        is_served &= zones_hit <= network.tolerate_zones
    parts: Floats = is_served / np.maximum(assignment.sizes - lost, 1)
    return parts


def _states_of(network: Network, assignment: Assignment) -> _States:
    rows = network.access_points
    targets = network.targets
    target_bits = 1 << np.arange(len(targets))
    row_bits = 1 << (len(targets) + np.arange(len(rows)))
    states = _States(np.zeros(1, np.int64), np.ones(1))
    for chance, bit in zip(rows.compromise, row_bits, strict=True):
        states = states.after(chance, bit)
    for group, chance in enumerate(rows.group_risk):
        states = states.after(chance, row_bits[rows.group_index == group].sum())
    for row, exposure in enumerate(rows.exposure):  # So far, the silent rows are the compromised ones.
        shard = target_bits[assignment.shard(row)]
        for bits in [shard.sum()] if exposure == 1 else shard:
            states = states.after(exposure * (states.keys & row_bits[row] > 0), bits)
    for chance, bit in zip([*rows.dos, *failures_that_count(network)], [*row_bits, *target_bits], strict=True):
        states = states.after(chance, bit)
    for zone in range(len(targets.zones)):
        states = states.after(network.zone_failure, target_bits[targets.zone_index == zone].sum())
    return states
