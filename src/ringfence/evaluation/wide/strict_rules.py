"""Wide shards under a rule that needs more than one live target, with no table over the targets.

A shard is made of *units*, of which it tolerates losing a number. They are its targets; or its zones, if only those
count. A hazard is *fatal* if it cuts the shard off by itself, *single* if it hits one unit, and otherwise *shared*.
Single hazards leave the units independent, so with none shared the result is exact. That is so whenever one unit or
none is tolerated and exposures are 1. Shared hazards fit in a down table if the units are few. Failing that, the
result is a pair of bounds.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.cut_off import tolerated_losses
from ringfence.evaluation.hazards import Hazards, rate_of
from ringfence.evaluation.outages import shards_by_zone
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD, Cohorts
from ringfence.evaluation.tables.down_table import add_rates, bit_count
from ringfence.evaluation.wide.loss_counts import NONE, losses_around
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

_QUICK_TABLE = 5  # Targets. Up to here a down table takes no longer than counting does.
_CERTAIN_RATE = 700.0  # In place of infinity, so that a rate can be taken out of a sum again.
_LEFT_OUT = -2


class Units(NamedTuple):
    """Link ``l`` goes to ``targets[l]``, which is in the shard's unit number ``of_link[l]``. The rest is by row.

    A row ``is_mixed`` if its targets and its zones both count. One that ``is_counted`` is for this module, and any
    other for a down table.
    """

    starts: Ints
    targets: Indices
    of_link: Ints
    tolerated: Ints
    is_mixed: Flags
    is_counted: Flags


def units_of(network: Network, assignment: Assignment) -> Units:
    sizes = assignment.sizes
    owners = assignment.owners
    targets = shards_by_zone(network, assignment)
    tolerated = tolerated_losses(network, assignment)
    place = np.arange(len(owners)) - assignment.offsets[owners]
    is_strict = (tolerated < sizes - 1) & (sizes > 0)
    of_link = place
    by_zone = is_mixed = np.zeros(len(sizes), np.bool_)
    if (zones := network.tolerate_zones) is not None and len(owners):
        zone = network.targets.zone_index[targets]
        opens_zone = (place == 0) | (zone != np.roll(zone, 1))
        spanned, in_largest = _zone_sizes(owners, opens_zone, zones, len(sizes))
        zones_count = (spanned > zones) & (tolerated > zones)
        by_zone = zones_count & (in_largest <= tolerated)
        is_mixed = zones_count & (in_largest > tolerated)
        run = np.cumsum(opens_zone)
        of_link = np.where(by_zone[owners], run - run[assignment.offsets[owners]], place)
        is_strict = is_strict | zones_count
        tolerated = np.where(by_zone, zones, tolerated)
    is_exact = (network.access_points.exposure == 1).all() & ~is_mixed & (by_zone | (tolerated <= 1))
    is_counted = is_strict & ((sizes > LARGEST_EXACT_SHARD) | (is_exact & (sizes > _QUICK_TABLE)))
    return Units(assignment.offsets, np.array(targets), of_link, tolerated, is_mixed, is_counted)


def _zone_sizes(owners: Indices, opens_zone: Flags, largest: int, rows: int) -> tuple[Ints, Ints]:
    """For each row: the zones that it has targets in, and its targets in the ``largest`` of them."""
    first_links = np.flatnonzero(opens_zone)
    owner = owners[first_links]
    size = np.diff(first_links, append=len(owners))
    falling = size[np.lexsort((-size, owner))]
    is_largest = np.arange(len(owner)) - np.searchsorted(owner, owner) < largest
    return np.bincount(owner, minlength=rows), np.bincount(owner, falling * is_largest, rows).astype(np.int64)


class Census(NamedTuple):
    """Scratch for one thread. Each hazard that is ``met`` ``hits`` some units; it has the ``last`` of them, and their
    ``pattern`` if they are few. Between uses, ``last`` is ``NONE`` and ``rate_by_pattern`` zero."""

    met: Indices
    hits: Indices
    last: Indices
    pattern: NDArray[np.uint16]
    rate: Floats
    chance: Floats
    by_count: Floats
    pivotal: Floats
    rate_by_pattern: Floats
    down: Floats
    hazard_rate: Floats

    @classmethod
    def fitting(cls, hazards: Hazards) -> Self:
        count = len(hazards.probability)
        width = len(hazards.starts)
        met, hits, last = np.full((3, count), NONE, np.int32)
        rate, chance, by_count, pivotal = np.zeros((4, width))
        rate_by_pattern, down = np.zeros((2, 1 << LARGEST_EXACT_SHARD))
        pattern = np.zeros(count, np.uint16)
        hazard_rate = np.minimum(rate_of(hazards.probability), _CERTAIN_RATE)  # Logarithms would take half the time.
        return cls(met, hits, last, pattern, rate, chance, by_count, pivotal, rate_by_pattern, down, hazard_rate)


@kernel
def unit_count(units: Units, row: int) -> int:
    return as_int(units.of_link[units.starts[row + 1] - 1] + 1)


@kernel
def chance_of_too_many(census: Census, count: int, tolerated: int) -> float:
    """From the ``rate`` at which each of ``count`` independent units is lost. It fills ``chance`` on the way."""
    for unit in range(count):
        census.chance[unit] = -math.expm1(-census.rate[unit])
    return losses_around(census.chance[:count], NONE, NONE, tolerated, census.by_count)[2]


@kernel
def bound_cohorts(
    hazards: Hazards, cohorts: Cohorts, units: Units, chosen: Ints, census: Census, low: Floats, high: Floats
) -> None:
    """Bounds on each member's chance of being cut off. They are equal where it is exact."""
    for cohort in chosen:
        members = cohorts.members[cohorts.starts[cohort] : cohorts.starts[cohort + 1]]
        row = members[0]
        met = meet_hazards(hazards, units, members, cohorts.group[row], census)
        least, most = _bounds(hazards, units, row, cohorts.group[row], census.met[:met], census)
        fellows = 0.0  # Any other member takes the whole shard. Summed from both ends, so that nothing is subtracted.
        for member in members:
            low[member] = fellows
            fellows = fellows + finite_rate(hazards.probability[member])
        fellows = 0.0
        for member in members[::-1]:
            covered = -math.expm1(-low[member] - fellows)
            low[member] = covered + (1.0 - covered) * least
            high[member] = covered + (1.0 - covered) * most
            fellows += finite_rate(hazards.probability[member])


@kernel
def finite_rate(chance: float) -> float:
    return min(-math.log1p(-chance), _CERTAIN_RATE)


@kernel
def meet_hazards(hazards: Hazards, units: Units, left_out: Ints, group: int, census: Census) -> int:
    """List the hazards on the shard of ``left_out[0]``, but for those and its group's event.

    Returns how many. The caller must set their ``last`` back to ``NONE``.
    """
    row = left_out[0]
    last = census.last
    met = 0
    own_event = len(units.tolerated) + group if group >= 0 else row
    for hazard in left_out:
        last[hazard] = _LEFT_OUT
    last[own_event] = _LEFT_OUT
    for link in range(units.starts[row], units.starts[row + 1]):
        target = units.targets[link]
        unit = units.of_link[link]
        for hazard in hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]:
            if last[hazard] == NONE:
                census.met[met] = hazard
                met = met + 1
                census.hits[hazard] = census.pattern[hazard] = 0
            if last[hazard] != unit and last[hazard] != _LEFT_OUT:
                last[hazard] = unit
                census.hits[hazard] += 1
                census.pattern[hazard] |= 1 << min(unit, LARGEST_EXACT_SHARD - 1)
    for hazard in left_out:
        last[hazard] = NONE
    last[own_event] = NONE
    return met


@kernel
def _bounds(hazards: Hazards, units: Units, row: int, group: int, met: Indices, census: Census) -> tuple[float, float]:
    """The lower bound leaves the shared hazards out, and the upper takes them to be fatal."""
    count = unit_count(units, row)
    tolerated = units.tolerated[row]
    are_targets = count == units.starts[row + 1] - units.starts[row]
    fits_a_table = count <= LARGEST_EXACT_SHARD
    fatal = shared = tabled = 0.0
    census.rate[:count] = 0.0
    for hazard in met:
        unit = census.last[hazard]
        census.last[hazard] = NONE
        rate = census.hazard_rate[hazard]
        exposure = hazards.exposure[hazard]
        cause = hazards.cause[hazard]
        if cause >= 0 and cause != group:
            shared += rate + finite_rate(hazards.cause_risk[cause])
        elif census.hits[hazard] == 1 and (exposure == 1.0 or are_targets):
            census.rate[unit] += rate if exposure == 1.0 else finite_rate(hazards.probability[hazard] * exposure)
        elif exposure == 1.0 and census.hits[hazard] > tolerated:
            fatal += rate
        elif exposure == 1.0 and fits_a_table:
            census.rate_by_pattern[census.pattern[hazard]] += rate
            tabled += rate
        else:
            shared += rate

    if tabled:
        for unit in range(count):
            census.rate_by_pattern[1 << unit] = census.rate[unit]
        for live in range(1 << count):
            census.down[live] = count - bit_count(live) > tolerated
        add_rates(census.down, census.rate_by_pattern, 1 << count)
        otherwise = census.down[(1 << count) - 1]
    else:
        otherwise = chance_of_too_many(census, count, tolerated)
    least = -math.expm1(-fatal) + math.exp(-fatal) * otherwise
    return least, 1.0 if units.is_mixed[row] else least - (1.0 - least) * math.expm1(-shared)
