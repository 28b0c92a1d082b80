"""The model as hazards: independent events, each of which takes some targets down."""

from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import OutageRule, rule_of
from ringfence.evaluation.partitions import failures_that_count
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of, sorted_distinct
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

HIGHEST_RISK = 0.999
"""Taking a hazard out again divides by 1 - risk, so the searches see nothing as quite certain."""

PARTIAL = -1.0
"""In ``Hazards.rates``: this hazard may spare some of its targets, so that it has no single rate."""


class Hazards(NamedTuple):
    """Numbered in this order: access points' compromises, group events, target failures, zone outages.

    A hazard fires with its ``probability``, and then takes each of its targets down with its ``exposure``.
    A group event is one more hazard over its members' targets. But a member with exposure below 1 is
    exposed only once, whether it falls alone, with its group or both. Such members and their group's hazard
    share a ``cause``, the group's number, and all fire for certain with probability ``cause_risk[cause]``.

    The hazards on target ``t`` are ``listed[starts[t]:starts[t + 1]]``. Beside each stands its rate,
    -ln(1 - probability), because rates of hazards with the same effect add up. The ``rule`` says when
    the targets that they take down cut a row off.
    """

    probability: Floats
    exposure: Floats
    cause: Indices
    cause_risk: Floats
    starts: Ints
    listed: Indices
    rates: Floats
    rule: OutageRule


def hazard_chances(network: Network) -> Floats:
    """Each hazard's chance of firing, in the order of ``Hazards``."""
    rows = network.access_points
    zone_risk = np.full(len(network.targets.zones), network.zone_failure)
    return np.concatenate([rows.compromise, rows.group_risk, failures_that_count(network), zone_risk])


def hazards_of(network: Network, assignment: Assignment) -> Hazards:
    rows = network.access_points
    first_group = len(rows)
    probability = hazard_chances(network)
    exposure = np.ones(len(probability))
    exposure[: len(rows)] = rows.exposure

    cause = np.full(len(probability), -1, np.int32)
    partly_exposed = np.flatnonzero((rows.exposure < 1) & (rows.group_compromise > 0))
    their_groups = rows.group_index[partly_exposed]
    cause[partly_exposed] = cause[first_group + their_groups] = their_groups
    probability[first_group + their_groups] = 0.0

    hazard, target = _reach(network, assignment)
    matters = (((probability > 0) | (cause >= 0)) & (exposure > 0))[hazard]
    by_target = np.sort(target[matters] * len(probability) + hazard[matters])
    listed = (by_target % len(probability)).astype(np.int32)
    rate = np.where((exposure < 1) | (cause >= 0), PARTIAL, rate_of(probability))
    starts = offsets_of(np.bincount(target[matters], minlength=len(network.targets)))
    return Hazards(probability, exposure, cause, rows.group_risk.copy(), starts, listed, rate[listed], rule_of(network))


def _reach(network: Network, assignment: Assignment) -> tuple[Ints, Ints]:
    """Every pair of a hazard and a target that it can hit."""
    rows = network.access_points
    zone_of = network.targets.zone_index
    width = len(network.targets)
    first_group = len(rows)
    first_failure = first_group + len(rows.group_risk)
    first_zone = first_failure + width
    group_of_link = np.where(rows.exposure == 1, rows.group_index, -1).astype(np.int64)[assignment.owners]
    group_links = sorted_distinct((group_of_link * width + assignment.members)[group_of_link >= 0])
    zoned = np.flatnonzero(zone_of >= 0)
    each_target = np.arange(width)
    group_events = first_group + group_links // width
    zone_outages = first_zone + zone_of[zoned]
    hazards = np.concatenate([assignment.owners, group_events, first_failure + each_target, zone_outages])
    return hazards, np.concatenate([assignment.members, group_links % width, each_target, zoned])


def rate_of(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-probability)


def down_chances(hazards: Hazards) -> Floats:
    """Each target's chance of being down."""
    width = len(hazards.starts) - 1
    target = np.repeat(np.arange(width), np.diff(hazards.starts))
    cause = hazards.cause[hazards.listed]
    rate = rate_of(hazards.probability * hazards.exposure)[hazards.listed]
    is_caused = cause >= 0
    # The hazards that share a cause count, on each target, as one.
    pairs, pair = np.unique(cause[is_caused].astype(np.int64) * width + target[is_caused], return_inverse=True)
    if_calm = -np.expm1(-np.bincount(pair, rate[is_caused]))
    if_caused = -np.expm1(-np.bincount(pair, rate_of(hazards.exposure[hazards.listed[is_caused]])))
    together = if_calm + hazards.cause_risk[pairs // width] * (if_caused - if_calm)
    uncaused_rates = np.bincount(target[~is_caused], rate[~is_caused], width)
    rates = uncaused_rates + np.bincount(pairs % width, rate_of(together), width)
    return -np.expm1(-rates.astype(np.float64))
