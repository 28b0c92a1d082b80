"""An assignment on any number of targets that keeps its collateral up to date, link by link.

Every access point has the down table of its shard. A link that comes or goes changes only the tables of the
access points on that target, each by one pass.

Two things are approximate here, and neither reaches a reported figure. A table covers only the *core* of a
wide shard, its first few targets, which overstates that shard's own risk. And a group event is as likely to take
each of the group's targets as it is to take a typical one at the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, kernel, view
from ringfence.evaluation.cohorts import LARGEST_EXACT_SHARD
from ringfence.evaluation.cut_off import cut_off_chance, harm_of_losing
from ringfence.evaluation.down_table import add_partial_hazard, bit_count, fold_rates
from ringfence.evaluation.hazards import HIGHEST_RISK, hazard_chances, rate_of
from ringfence.model.arrays import Floats, Indices, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.annealing.engine import Tally
from ringfence.search.annealing.growing_shards import Shards, core_size, new_shards, room_for, shard_of
from ringfence.search.constraints.link_sets import Numbers, contains
from ringfence.search.constraints.rules import Ledger, Rules, clear, count_shard

_HEADROOM = 4  # One move lists at most two rows and their two groups on a target.
_SMALL_GROUP = 3  # Members. Each move changes how many share a target, so the start says nothing of that.


class LiveTables(NamedTuple):
    """Hazards are numbered as in ``Hazards``; the first ``len(weight)`` are the access points.

    ``shards`` holds every hazard's targets, except that a group's are those with
    ``in_group[group] > 0``. The hazards on target ``t`` are ``listed[t, :degree[t]]``. ``harm[t]`` is the
    collateral that losing ``t`` would add, and ``pressure[t]`` is -ln of the chance that ``t`` is live.
    """

    fires: Floats
    exposure: Floats
    rate: Floats
    weight: Floats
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


def new_tables(network: Network, rules: Rules, assignment: Assignment) -> LiveTables:
    """The tables are left for ``refresh`` to fill, and the totals for ``resync``."""
    rows, targets = network.access_points, network.targets
    width, groups, core = len(targets), len(rows.group_risk), core_size(network, rules)
    group = np.where(rows.group_compromise > 0, rows.group_index, -1).astype(np.int32)
    members = np.bincount(group + 1, minlength=groups + 1)[1:]
    mean_exposure = np.bincount(group + 1, rows.exposure, groups + 1)[1:] / np.maximum(members, 1)
    fires = hazard_chances(network).clip(0, HIGHEST_RISK)

    failing = np.flatnonzero(targets.failure > 0)
    zoned = np.flatnonzero((targets.zone_index >= 0) & (network.zone_failure > 0))
    zoned = zoned[np.argsort(targets.zone_index[zoned], kind="stable")]
    first_failure = len(rows) + groups
    owners = np.concatenate(
        [assignment.owners, first_failure + failing, first_failure + width + targets.zone_index[zoned]]
    )
    hit = np.concatenate([assignment.members, failing, zoned])
    room = np.bincount(owners, minlength=len(fires))
    room[: len(rows)] = room_for(rules, assignment, core if rules.load.most == np.inf else LARGEST_EXACT_SHARD)
    shards = new_shards(owners, hit, room)

    in_group = np.zeros((groups if (group >= 0).any() else 0, width), np.int32)
    grouped = group[assignment.owners] >= 0
    np.add.at(in_group, (group[assignment.owners][grouped], assignment.members[grouped]), 1)
    links_per_target = in_group.sum(axis=1) / (in_group > 0).sum(axis=1).clip(1) if len(in_group) else np.ones(groups)
    group_exposure = 1 - (1 - mean_exposure) ** np.where(members > _SMALL_GROUP, links_per_target.clip(1), 1)
    exposure = np.concatenate([rows.exposure, group_exposure, np.ones(width + len(targets.zones))])
    group_of_link, group_target = np.nonzero(in_group)
    owners, hit = np.append(owners, len(rows) + group_of_link), np.append(hit, group_target)
    degree = np.bincount(hit, minlength=width)
    room_to_crowd = 2 * degree.max() + 4 * len(hit) // width + 64  # Risky rows gather on a few targets.
    listed = np.zeros((width, min(len(fires), room_to_crowd)), np.uint32)
    by_target = np.argsort(hit, kind="stable")
    listed[hit[by_target], np.arange(len(hit)) - offsets_of(degree)[hit[by_target]]] = owners[by_target]
    return LiveTables(
        fires=fires,
        exposure=exposure,
        rate=rate_of(fires * exposure),
        weight=rows.share * rows.healthy,
        group=group,
        shards=shards,
        in_group=in_group,
        listed=listed,
        degree=degree.astype(np.int32),
        down=np.zeros((len(rows), 1 << core)),
        core=core,
        harm=np.zeros(width),
        pressure=np.zeros(width),
        marked=np.zeros(width, np.int32),
        pattern=np.zeros(len(fires), np.uint16),
        rate_by_pattern=np.zeros(1 << core),
        spare=np.zeros(1 << core),
    )


@view
def core_of(tables: LiveTables, row: int) -> Numbers:
    return tables.shards.targets[
        tables.shards.starts[row] : tables.shards.starts[row] + min(tables.shards.sizes[row], tables.core)
    ]


@view
def hazards_on(tables: LiveTables, target: int) -> Numbers:
    return tables.listed[target, : tables.degree[target]]


@kernel
def resync(tables: LiveTables, rules: Rules, ledger: Ledger, tally: Tally) -> None:
    """Recompute every total from the shards and their tables."""
    clear(ledger)
    tally["collateral"] = 0.0
    for target in range(len(tables.harm)):
        tables.harm[target] = tables.pressure[target] = 0.0
        for hazard in hazards_on(tables, target):
            tables.pressure[target] += tables.rate[hazard]
    for row in range(len(tables.weight)):
        _count_loss(tables, tally, row, 1.0)
        count_shard(rules, ledger, row, shard_of(tables.shards, row), 1.0)


@kernel
def refresh(tables: LiveTables, tally: Tally, row: int) -> None:
    """Recompute one table, which sheds the rounding error of its updates."""
    _count_loss(tables, tally, row, -1.0)
    _fill_table(tables, row)
    _count_loss(tables, tally, row, 1.0)


@kernel
def has_room(tables: LiveTables, row: int, shard: Numbers) -> bool:
    for target in shard:
        if tables.degree[target] + _HEADROOM > tables.listed.shape[1] and tables.listed.shape[1] < len(tables.fires):
            return False
    return bool(len(shard) <= tables.shards.starts[row + 1] - tables.shards.starts[row])


@kernel
def reshard(tables: LiveTables, rules: Rules, ledger: Ledger, tally: Tally, row: int, new: Numbers) -> None:
    """Give ``row`` the shard ``new``, and bring every table and total up to date."""
    _count_loss(tables, tally, row, -1.0)
    count_shard(rules, ledger, row, shard_of(tables.shards, row), -1.0)
    old, marked = shard_of(tables.shards, row), tables.marked
    for target in old:
        marked[target] = 1
    for target in old:
        if not contains(new, target):
            _change_link(tables, tally, row, target, False)
    for target in new:
        if not marked[target]:
            _change_link(tables, tally, row, target, True)
    tables.shards.sizes[row] = len(new)
    for place, target in enumerate(new):
        tables.shards.targets[tables.shards.starts[row] + place] = target
        marked[target] = 0
    _fill_table(tables, row)
    _count_loss(tables, tally, row, 1.0)
    count_shard(rules, ledger, row, shard_of(tables.shards, row), 1.0)


@kernel
def _change_link(tables: LiveTables, tally: Tally, row: int, target: int, adding: bool) -> None:
    tables.marked[target] = adding
    _change_hazard(tables, tally, row, tables.marked, target, adding)
    group = tables.group[row]
    if group >= 0:
        tables.in_group[group, target] += 1 if adding else -1
        if tables.in_group[group, target] == adding:  # Its first link to the target came, or its last went.
            _change_hazard(tables, tally, len(tables.weight) + group, tables.in_group[group], target, adding)


@kernel
def _change_hazard(tables: LiveTables, tally: Tally, hazard: int, reach: Indices, target: int, adding: bool) -> None:
    """Extend ``hazard`` to ``target``, or withdraw it. ``reach`` is non-zero on its other targets."""
    rows, harm, fires, exposure = len(tables.weight), tables.harm, tables.fires[hazard], tables.exposure[hazard]
    if not adding:
        listed = hazards_on(tables, target)
        for entry in range(len(listed)):
            if listed[entry] == hazard:
                listed[entry] = listed[-1]
                break
        tables.degree[target] -= 1
    factor = fires * exposure if adding else -fires * exposure / (1.0 - fires * exposure)
    change = 0.0
    for victim in hazards_on(tables, target):
        if victim >= rows or (hazard >= rows and tables.group[victim] == hazard - rows):
            continue
        core, down = core_of(tables, victim), tables.down[victim]
        bit = pattern = 0
        for place, other in enumerate(core):
            bit |= (other == target) << place
            pattern |= (reach[other] != 0) << place
        if bit == 0:
            continue
        whole, weight = (1 << len(core)) - 1, tables.weight[victim]
        before = cut_off_chance(down, whole)
        for place, other in enumerate(core):
            harm[other] -= weight * harm_of_losing(down, whole, 1 << place)
        if pattern & ~bit and exposure < 1.0:
            _change_partial(down, whole, bit, pattern & ~bit, fires, exposure, adding, tables.spare)
        else:
            # What changes is the case in which the hazard fires and only this target held out.
            others = subset = whole & ~bit
            while True:
                rest = subset & ~pattern
                down[subset | bit] += factor * (down[rest] - down[rest | bit])
                if subset == 0:
                    break
                subset = (subset - 1) & others
        for place, other in enumerate(core):
            harm[other] += weight * harm_of_losing(down, whole, 1 << place)
        change += weight * (cut_off_chance(down, whole) - before)
    tally["collateral"] += change
    tables.pressure[target] += tables.rate[hazard] if adding else -tables.rate[hazard]
    if adding:
        tables.listed[target, tables.degree[target]] = hazard
        tables.degree[target] += 1


@kernel
def _change_partial(
    down: Floats,
    whole: int,
    bit: int,
    pattern: int,
    fires: float,
    exposure: float,
    adding: bool,
    held: Floats,
) -> None:
    """The same step for a hazard that may spare its targets, and already hits ``pattern`` of this shard.

    ``held[subset]`` is the chance that, without the hazard, ``subset`` is down and the target is live. The
    table gives those chances mixed with the hazard's effect; they are solved for from the smallest subset up.
    """
    spares = 1.0 if adding else 1.0 - exposure
    for subset in range(whole + 1):
        if subset & bit:
            continue
        exposed = subset & pattern
        count, struck, helped = bit_count(exposed), exposed, 0.0
        while struck:
            hits = bit_count(struck)
            helped += exposure**hits * (1.0 - exposure) ** (count - hits) * held[subset & ~struck]
            struck = (struck - 1) & exposed
        unhelped = (1.0 - exposure) ** count
        mixed = down[subset] - down[subset | bit]
        held[subset] = (mixed - fires * spares * helped) / (1.0 - fires + fires * spares * unhelped)
        down[subset | bit] += (1.0 if adding else -1.0) * fires * exposure * (helped + unhelped * held[subset])


@kernel
def _fill_table(tables: LiveTables, row: int) -> None:
    core, pattern, down = core_of(tables, row), tables.pattern, tables.down[row]
    for place, target in enumerate(core):
        for hazard in hazards_on(tables, target):
            pattern[hazard] |= 1 << place
    pattern[row] = 0
    if tables.group[row] >= 0:
        pattern[len(tables.weight) + tables.group[row]] = 0
    has_partials = False
    for place, target in enumerate(core):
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
    fold_rates(down, tables.rate_by_pattern, 1 << len(core))
    if not has_partials:
        return
    for target in core:
        for hazard in hazards_on(tables, target):
            if pattern[hazard]:
                hit, fires = as_int(pattern[hazard]), tables.fires[hazard]
                add_partial_hazard(down, 1 << len(core), hit, fires, tables.exposure[hazard], tables.spare)
                pattern[hazard] = 0


@kernel
def _count_loss(tables: LiveTables, tally: Tally, row: int, sign: float) -> None:
    core, down, weight = core_of(tables, row), tables.down[row], sign * tables.weight[row]
    whole = (1 << len(core)) - 1
    tally["collateral"] += weight * cut_off_chance(down, whole)
    for place, target in enumerate(core):
        tables.harm[target] += weight * harm_of_losing(down, whole, 1 << place)
