"""An assignment on any number of targets that keeps its collateral up to date, link by link.

Every access point has the down table of its shard. A link that comes or goes changes only the tables of the
access points on that target, each by one pass.

Two things are approximate here, and neither reaches a reported figure. A table covers only the *core* of a
wide shard, its first few targets, which misjudges that shard's own risk. And a group event is as likely to take
each of the group's targets as it is to take a typical one at the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, inlined, kernel, view
from ringfence.evaluation.cut_off import OutageRule, build_table, rule_of, start_table, tolerated_by
from ringfence.evaluation.hazards import HIGHEST_RISK, hazard_chances, rate_of
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.evaluation.tables.down_table import add_partial_hazard, add_rates
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.annealing.many.growing_shards import core_size, room_for
from ringfence.search.constraints.link_sets import Numbers
from ringfence.search.constraints.load import load_to_aim_for
from ringfence.search.constraints.overlap import list_by_target
from ringfence.search.constraints.rules import Rules
from ringfence.search.state.shards import Shards, new_shards

_SMALL_GROUP = 3  # Members. Each move changes how many share a target, so the start says nothing of that.


class LiveTables(NamedTuple):
    """Hazards are numbered as in ``Hazards``; the first ``len(weight)`` are the access points.

    ``shards`` holds every hazard's targets, except that a group's are those with
    ``in_group[group] > 0``. The hazards on target ``t`` are ``listed[t, :degree[t]]``. ``harm[t]`` is the
    collateral that losing ``t`` would add, and ``pressure[t]`` is -ln of the chance that ``t`` is live.
    A row's collateral is its chance of being cut off times its healthy ``traffic``. In ``harm`` it counts by its
    ``weight``, which is more if it is near a cap.
    """

    fires: Floats
    exposure: Floats
    rate: Floats
    traffic: Floats
    weight: Floats
    rule: OutageRule
    group: Indices
    shards: Shards
    in_group: Indices
    listed: Numbers
    degree: Indices
    down: Floats
    core: int
    harm: Floats
    pressure: Floats
    marked: Indices
    pattern: NDArray[np.uint16]
    rate_by_pattern: Floats
    spare: Floats
    pivotal: Floats


def new_tables(network: Network, rules: Rules, assignment: Assignment) -> LiveTables:
    """The tables are left for ``refresh`` to fill, and the totals for ``resync``."""
    rows = network.access_points
    width = len(network.targets)
    core = core_size(network, rules)
    group = np.where(rows.group_compromise > 0, rows.group_index, -1).astype(np.int32)
    in_group = _links_by_group(network, assignment, group)
    fires = hazard_chances(network).clip(0, HIGHEST_RISK)
    exposure = np.ones(len(fires))
    exposure[: len(rows)] = rows.exposure
    exposure[len(rows) :][: len(rows.group_risk)] = _group_exposure(network, group, in_group)

    owners, hit = _links_and_outages(network, assignment)
    room = np.bincount(owners, minlength=len(fires))
    for_load = rules._replace(load=rules.load._replace(most=min(rules.load.most, load_to_aim_for(network))))
    room[: len(rows)] = room_for(for_load, assignment, core if for_load.load.most == np.inf else LARGEST_EXACT_SHARD)
    shards = new_shards(owners, hit, room)
    group_of_link, group_target = np.nonzero(in_group)
    owners = np.append(owners, len(rows) + group_of_link)
    hit = np.append(hit, group_target)
    listed, degree = list_by_target(owners, hit, width, len(fires))
    traffic = rows.share * rows.healthy
    return LiveTables(
        fires=fires,
        exposure=exposure,
        rate=rate_of(fires * exposure),
        traffic=traffic,
        weight=traffic.copy() if len(rules.cap_scale) else traffic,
        rule=rule_of(network),
        group=group,
        shards=shards,
        in_group=in_group,
        listed=listed,
        degree=degree,
        down=np.zeros((len(rows), 1 << core)),
        core=core,
        harm=np.zeros(width),
        pressure=np.zeros(width),
        marked=np.zeros(width, np.int32),
        pattern=np.zeros(len(fires), np.uint16),
        rate_by_pattern=np.zeros(1 << core),
        spare=np.zeros(1 << core),
        pivotal=np.zeros(1 << core),
    )


def _links_and_outages(network: Network, assignment: Assignment) -> tuple[Ints, Ints]:
    """Each hazard but the group events, in order, beside each target that it hits."""
    targets = network.targets
    failing = np.flatnonzero(targets.failure > 0)
    zoned = np.flatnonzero((targets.zone_index >= 0) & (network.zone_failure > 0))
    zoned = zoned[np.argsort(targets.zone_index[zoned], kind="stable")]
    first_failure = len(network.access_points) + len(network.access_points.group_risk)
    first_zone = first_failure + len(targets)
    hazards = np.concatenate([assignment.owners, first_failure + failing, first_zone + targets.zone_index[zoned]])
    return hazards, np.concatenate([assignment.members, failing, zoned])


def _links_by_group(network: Network, assignment: Assignment, group: Indices) -> Indices:
    """How many links each group has to each target. Empty if no group has a risk."""
    groups = len(network.access_points.group_risk) if (group >= 0).any() else 0
    in_group = np.zeros((groups, len(network.targets)), np.int32)
    group_of_link = group[assignment.owners]
    grouped = group_of_link >= 0
    np.add.at(in_group, (group_of_link[grouped], assignment.members[grouped]), 1)
    return in_group


def _group_exposure(network: Network, group: Indices, in_group: Indices) -> Floats:
    """The chance that each group's event takes a typical one of its targets."""
    rows = network.access_points
    groups = len(rows.group_risk)
    members = np.bincount(group + 1, minlength=groups + 1)[1:]
    mean_exposure = np.bincount(group + 1, rows.exposure, groups + 1)[1:] / np.maximum(members, 1)
    links_per_target = in_group.sum(axis=1) / (in_group > 0).sum(axis=1).clip(1) if len(in_group) else np.ones(groups)
    exposure: Floats = 1 - (1 - mean_exposure) ** np.where(members > _SMALL_GROUP, links_per_target.clip(1), 1)
    return exposure


@view
def core_of(tables: LiveTables, row: int) -> Numbers:
    return tables.shards.targets[
        tables.shards.starts[row] : tables.shards.starts[row] + min(tables.shards.sizes[row], tables.core)
    ]


@view
def hazards_on(tables: LiveTables, target: int) -> Numbers:
    return tables.listed[target, : tables.degree[target]]


@inlined
def tolerated_in_core(tables: LiveTables, row: int, size: int) -> int:
    """With a shard of ``size``. A quorum that is large beside the core is scaled down to it."""
    if size <= tables.core:
        return tolerated_by(tables.rule, row, size)
    quorum = tables.rule.quorum[row]
    needed = min(quorum, max(tables.core // 2, (quorum * tables.core + size - 1) // size))
    return int(min(tables.core - needed, tables.rule.tolerate[row]))


@kernel
def fill_table(tables: LiveTables, row: int) -> None:
    core = core_of(tables, row)
    down = tables.down[row]
    has_partials = _gather_rates(tables, row, len(core))
    tolerated = tolerated_in_core(tables, row, tables.shards.sizes[row])
    build_table(tables.rule, core, tolerated, tables.rate_by_pattern, down)
    if has_partials:
        _add_partials(tables, core, 1 << len(core), down)


@kernel
def fill_pivotal(tables: LiveTables, row: int, place: int) -> None:
    """Make ``tables.pivotal`` a table over the core's other places: the chance that it all turns on ``place``.

    That may be one past the end of the shard. Where one live target is enough, the row's own table says the same.
    """
    size = max(tables.shards.sizes[row], place + 1)
    bit = 1 << place
    pivotal = tables.pivotal
    places = tables.shards.targets[tables.shards.starts[row] :][: min(size, tables.core)]
    start_table(tables.rule, places, tolerated_in_core(tables, row, size), pivotal)
    for live in range(1 << len(places)):
        if not live & bit:
            pivotal[live] -= pivotal[live | bit]
    has_partials = _gather_rates(tables, row, place)
    add_rates(pivotal, tables.rate_by_pattern, 1 << len(places))
    if has_partials:
        _add_partials(tables, core_of(tables, row), 1 << len(places), pivotal)


@kernel
def _gather_rates(tables: LiveTables, row: int, skipped: int) -> bool:
    """Fill ``rate_by_pattern`` for the core, but for one place. Returns whether ``_add_partials`` must follow."""
    core = core_of(tables, row)
    pattern = tables.pattern
    for place, target in enumerate(core):
        if place != skipped:
            for hazard in hazards_on(tables, target):
                pattern[hazard] |= 1 << place
    pattern[row] = 0
    if tables.group[row] >= 0:
        pattern[len(tables.weight) + tables.group[row]] = 0
    has_partials = False
    for place, target in enumerate(core):
        if place == skipped:
            continue
        rate_alone = 0.0
        for hazard in hazards_on(tables, target):
            hit = pattern[hazard]
            if hit == 1 << place:
                rate_alone += tables.rate[hazard]
            elif hit and tables.exposure[hazard] < 1.0:
                has_partials = True
                continue
            else:
                tables.rate_by_pattern[hit] += tables.rate[hazard]
            pattern[hazard] = 0
        tables.rate_by_pattern[1 << place] = rate_alone
    return has_partials


@kernel
def _add_partials(tables: LiveTables, core: Numbers, size: int, down: Floats) -> None:
    for target in core:
        for hazard in hazards_on(tables, target):
            if tables.pattern[hazard]:
                hit = as_int(tables.pattern[hazard])
                fires = tables.fires[hazard]
                add_partial_hazard(down, size, hit, fires, tables.exposure[hazard], tables.spare)
                tables.pattern[hazard] = 0
