"""Exact cut-off probabilities for cohorts: access points with the same shard, group and outage rule.

A cohort's members face the same hazards, apart from one another. So one down table serves them all, and
a fleet costs as much as its distinct shards do.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.cut_off import build_table, cut_off_chance, rule_of, tolerated_by, tolerated_losses
from ringfence.evaluation.hazards import Hazards
from ringfence.evaluation.tables.down_table import add_partial_hazard, bit_count, blend
from ringfence.model.arrays import Flags, Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

LARGEST_EXACT_SHARD = 16


class Cohorts(NamedTuple):
    """Cohort ``c`` is ``members[starts[c]:starts[c + 1]]``; the rest is each access point's shard and group."""

    starts: Ints
    members: Ints
    shard_starts: Ints
    targets: Indices
    group: Indices


def cohorts_of(network: Network, assignment: Assignment) -> Cohorts:
    group = network.access_points.group_index
    kind = group if rule_of(network).is_plain else _kinds_under_rules(network, assignment)
    order = _with_equal_shards_together(network, assignment, kind)
    rows = order[1:]
    rows_before = order[:-1]
    may_join = (kind[rows] == kind[rows_before]) & (assignment.sizes[rows] == assignment.sizes[rows_before])
    joins = may_join.copy()
    joins[may_join] = _have_the_same_targets(assignment, rows[may_join], rows_before[may_join])
    starts = np.flatnonzero(np.concatenate([[True], ~joins, [True]]))
    return Cohorts(starts, order, assignment.offsets, assignment.members, group)


def _with_equal_shards_together(network: Network, assignment: Assignment, kind: Ints | Indices) -> Ints:
    """The rows, sorted by a hash of their shards. Neighbours are then compared, so a collision costs only time."""
    tags = np.random.default_rng(0).integers(2**63, size=len(network.targets), dtype=np.uint64)
    running_sum = np.concatenate([np.zeros(1, np.uint64), np.cumsum(tags[assignment.members])])
    shard_hash = np.diff(running_sum[assignment.offsets])
    first_target = np.append(assignment.members, -1)[assignment.offsets[:-1]] * (assignment.sizes > 0)
    return np.lexsort((kind, shard_hash, first_target))


def _have_the_same_targets(assignment: Assignment, rows: Ints, others: Ints) -> Flags:
    """For each pair of a row and another, whose shards are of one size."""
    sizes = assignment.sizes[rows]
    pair = np.repeat(np.arange(len(rows)), sizes)
    place = np.arange(len(pair)) - offsets_of(sizes)[pair]
    mine = assignment.members[assignment.offsets[rows][pair] + place]
    theirs = assignment.members[assignment.offsets[others][pair] + place]
    return ~np.bincount(pair[mine != theirs], minlength=len(rows)).astype(np.bool_)


def _kinds_under_rules(network: Network, assignment: Assignment) -> Ints:
    """Equal for rows that may share a cohort. ``strict_rules`` takes every fellow member to hit the whole shard."""
    rows = network.access_points
    group_from_zero = rows.group_index + np.int64(1)
    tolerated_from_zero = tolerated_losses(network, assignment).clip(-1) + 1
    kind = group_from_zero * (len(network.targets) + 1) + tolerated_from_zero
    is_apart = (rows.exposure < 1) & (assignment.sizes > LARGEST_EXACT_SHARD)
    return np.where(is_apart, -1 - np.arange(len(rows)), kind)


class Workspace(NamedTuple):
    """Scratch arrays for one thread. ``pattern`` and ``rate_by_pattern`` are all zero between uses."""

    pattern: np.typing.NDArray[np.uint16]
    rate_by_pattern: Floats
    down: Floats
    if_caused: Floats
    spare: Floats
    partial: Indices
    next_partial: Indices
    first_partial: Indices
    by_count: Floats
    survivors: Floats

    @classmethod
    def fitting(cls, hazards: Hazards, largest_cohort: int) -> Self:
        count = len(hazards.probability)
        size = 1 << LARGEST_EXACT_SHARD
        return cls(
            np.zeros(count, np.uint16),
            np.zeros(size),
            np.empty(size),
            np.empty(size),
            np.empty(size),
            np.empty(count, np.int32),
            np.empty(count, np.int32),
            np.full(len(hazards.cause_risk), -1, np.int32),
            np.empty((largest_cohort + 1, LARGEST_EXACT_SHARD + 1)),
            np.empty((LARGEST_EXACT_SHARD + 1, LARGEST_EXACT_SHARD + 1)),
        )


@kernel
def cut_off_cohorts(hazards: Hazards, cohorts: Cohorts, chosen: Ints, work: Workspace, cut_off: Floats) -> None:
    for cohort in chosen:
        members = cohorts.members[cohorts.starts[cohort] : cohorts.starts[cohort + 1]]
        first = members[0]
        shard = cohorts.targets[cohorts.shard_starts[first] : cohorts.shard_starts[first + 1]]
        fill_down_table(hazards, shard, members, cohorts.group[first], len(cut_off), work)
        add_fellow_members(hazards, len(shard), members, np.bool_(False), work, cut_off)


@kernel
def fill_down_table(
    hazards: Hazards, shard: Indices, left_out: Ints, group: int, first_group: int, work: Workspace
) -> None:
    """Fill ``work.down`` for ``shard``, given that ``left_out`` and the event of ``group`` do not fire.

    The first of ``left_out`` is the row whose shard it is.
    """
    pattern = work.pattern
    rate_by_pattern = work.rate_by_pattern
    size = 1 << len(shard)
    for place, target in enumerate(shard):
        for hazard in hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]:
            pattern[np.uint32(hazard)] |= 1 << place
    for hazard in left_out:
        pattern[hazard] = 0
    if group >= 0:
        pattern[first_group + group] = 0

    partials = 0
    for place, target in enumerate(shard):
        listed = hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]
        rates = hazards.rates[hazards.starts[target] : hazards.starts[target + 1]]
        # Nearly all hazards meet the shard in one target.
        alone = 1 << place
        rate_alone = 0.0
        for entry in range(len(listed)):
            hazard = np.uint32(listed[entry])
            hit = pattern[hazard]
            if rates[entry] >= 0.0:
                if hit == alone:
                    rate_alone += rates[entry]
                else:
                    rate_by_pattern[hit] += rates[entry]
                pattern[hazard] = 0
            elif hit == alone and (hazards.cause[hazard] < 0 or hazards.cause[hazard] == group):
                rate_alone -= math.log1p(-hazards.probability[hazard] * hazards.exposure[hazard])
                pattern[hazard] = 0
            elif hit & -as_int(hit) == alone:
                work.partial[partials] = hazard
                partials += 1
        rate_by_pattern[alone] += rate_alone
    build_table(hazards.rule, shard, tolerated_by(hazards.rule, left_out[0], len(shard)), rate_by_pattern, work.down)
    _add_partials(hazards, work.partial[:partials], group, size, work)


@kernel
def _add_partials(hazards: Hazards, partials: Indices, group: int, size: int, work: Workspace) -> None:
    for hazard in partials:  # Chain those that share a cause.
        cause = hazards.cause[hazard]
        if cause >= 0 and cause != group:
            work.next_partial[hazard] = work.first_partial[cause]
            work.first_partial[cause] = hazard
    for hazard in partials:
        cause = hazards.cause[hazard]
        caused = cause >= 0 and cause != group
        if caused and work.first_partial[cause] != hazard:
            continue
        if caused:
            work.first_partial[cause] = -1
            for subset in range(size):
                work.if_caused[subset] = work.down[subset]
        while hazard >= 0:
            hit = as_int(work.pattern[hazard])
            exposure = hazards.exposure[hazard]
            work.pattern[hazard] = 0
            add_partial_hazard(work.down, size, hit, hazards.probability[hazard], exposure, work.spare)
            if not caused:
                break
            add_partial_hazard(work.if_caused, size, hit, 1.0, exposure, work.spare)
            hazard = work.next_partial[hazard]
        if caused:
            blend(work.down, work.if_caused, size, hazards.cause_risk[cause])


@kernel
def add_fellow_members(
    hazards: Hazards,
    width: int,
    members: Ints,
    partial_only: bool | np.bool_,
    work: Workspace,
    cut_off: Floats,
) -> None:
    """Give each member the chance that outsiders and the *other* members cut it off.

    Members treat all the targets alike, so only the number that is still live matters. ``by_count[m, n]`` is
    the chance that outsiders and the members from ``m`` on cut off a shard with ``n`` live targets, picked at random.
    With ``partial_only``, members with an exposure of 1 are taken not to fire.
    """
    if len(members) == 1:
        cut_off[members[0]] = cut_off_chance(work.down, (1 << width) - 1)
        return
    by_count = work.by_count
    survivors = work.survivors
    live = work.spare
    for count in range(width + 1):
        by_count[len(members), count] = live[count] = 0.0
    for subset in range(1 << width):
        by_count[len(members), bit_count(subset)] += work.down[subset]
        live[bit_count(subset)] += 1.0
    for count in range(width + 1):
        by_count[len(members), count] /= live[count]
        live[count] = 1.0 if count == width else 0.0

    for index in range(len(members) - 1, 0, -1):
        _fill_survivors(survivors, width, hazards, members[index], partial_only)
        for count in range(width + 1):
            by_count[index, count] = 0.0
            for left in range(count + 1):
                by_count[index, count] += survivors[count, left] * by_count[index + 1, left]

    for index, member in enumerate(members):  # ``live`` is the count that the earlier members leave.
        _fill_survivors(survivors, width, hazards, member, partial_only)
        cut_off[member] = 0.0
        for left in range(width + 1):
            cut_off[member] += live[left] * by_count[index + 1, left]
            live[left] *= survivors[left, left]
            for count in range(left + 1, width + 1):
                live[left] += live[count] * survivors[count, left]


@kernel
def _fill_survivors(
    survivors: Floats, width: int, hazards: Hazards, member: int, partial_only: bool | np.bool_
) -> None:
    """``survivors[n, k]``: the chance that a hazard over ``n`` live targets leaves ``k`` of them."""
    exposure = hazards.exposure[member]
    fires = 0.0 if partial_only and exposure == 1.0 else hazards.probability[member]
    survivors[0, 0] = fires
    for count in range(1, width + 1):
        for left in range(count + 1):
            lost = exposure * survivors[count - 1, left] if left < count else 0.0
            survivors[count, left] = lost + ((1.0 - exposure) * survivors[count - 1, left - 1] if left else 0.0)
    for count in range(width + 1):
        survivors[count, count] += 1.0 - fires
