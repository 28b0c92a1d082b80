"""An assignment on any number of targets that keeps its collateral up to date, link by link.

Every access point has the down table of its shard. A link that comes or goes changes only the tables of the
access points on that target, each by one pass.

Two things are approximate here, and neither reaches a reported figure. A table covers only the *core* of a
wide shard, its first few targets, which overstates that shard's own risk. And a group event exposes each of
the group's targets once, with the members' mean exposure.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, kernel, view
from ringfence.evaluation.cohorts import LARGEST_EXACT_SHARD
from ringfence.evaluation.down_table import add_partial_hazard, bit_count, fold_rates
from ringfence.evaluation.hazards import hazard_chances, rate_of
from ringfence.model.arrays import Floats, Indices, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.annealing.engine import HIGHEST_RISK, Loads, Tally, clear_totals
from ringfence.search.annealing.growing_shards import Slots, core_size, count_links, new_slots, room_for, shard_of
from ringfence.search.constraints.rules import Numbers, Rules, contains


class Fleet(NamedTuple):
    """Hazards are numbered as in ``Hazards``; the first ``len(weight)`` are the access points.

    ``slots`` holds every hazard's targets, except that a group's are those with
    ``in_group[group] > 0``. The hazards on target ``t`` are ``listed[t, :degree[t]]``. ``harm[t]`` is the
    collateral that losing ``t`` would add, and ``pressure[t]`` is -ln of the chance that ``t`` is live.
    """

    fires: Floats
    exposure: Floats
    rate: Floats
    weight: Floats
    group: Indices
    slots: Slots
    in_group: Indices
    listed: Numbers
    degree: Indices
    down: Floats
    core: int
    harm: Floats
    pressure: Floats
    loads: Loads
    marked: Indices
    pattern: NDArray[np.uint16]
    rate_by_pattern: Floats
    spare: Floats


def new_fleet(network: Network, rules: Rules, assignment: Assignment, loads: Loads) -> Fleet:
    """The tables are left for ``refresh`` to fill, and the totals for ``resync``."""
    rows, targets = network.access_points, network.targets
    width, groups, core = len(targets), len(rows.group_risk), core_size(network, rules)
    group = np.where(rows.group_compromise > 0, rows.group_index, -1).astype(np.int32)
    members = np.bincount(group + 1, minlength=groups + 1)[1:]
    group_exposure = np.bincount(group + 1, rows.exposure, groups + 1)[1:] / np.maximum(members, 1)

    fires = hazard_chances(network).clip(0, HIGHEST_RISK)
    exposure = np.concatenate([rows.exposure, group_exposure, np.ones(width + len(targets.zones))])

    failing = np.flatnonzero(targets.failure > 0)
    zoned = np.flatnonzero((targets.zone_index >= 0) & (network.zone_failure > 0))
    zoned = zoned[np.argsort(targets.zone_index[zoned], kind="stable")]
    first_failure = len(rows) + groups
    owners = np.concatenate(
        [assignment.owners, first_failure + failing, first_failure + width + targets.zone_index[zoned]]
    )
    hit = np.concatenate([assignment.members, failing, zoned])
    room = np.bincount(owners, minlength=len(fires))
    room[: len(rows)] = room_for(rules, assignment, core if rules.max_load == np.inf else LARGEST_EXACT_SHARD)
    slots = new_slots(owners, hit, room)

    in_group = np.zeros((groups if (group >= 0).any() else 0, width), np.int32)
    grouped = group[assignment.owners] >= 0
    np.add.at(in_group, (group[assignment.owners][grouped], assignment.members[grouped]), 1)
    group_of_link, group_target = np.nonzero(in_group)
    owners, hit = np.append(owners, len(rows) + group_of_link), np.append(hit, group_target)
    degree = np.bincount(hit, minlength=width)
    listed = np.zeros((width, min(len(fires), 2 * degree.max() + 4 * len(hit) // width + 64)), np.uint32)
    by_target = np.argsort(hit, kind="stable")
    listed[hit[by_target], np.arange(len(hit)) - offsets_of(degree)[hit[by_target]]] = owners[by_target]
    return Fleet(
        fires=fires,
        exposure=exposure,
        rate=rate_of(fires * exposure),
        weight=rows.share * rows.healthy,
        group=group,
        slots=slots,
        in_group=in_group,
        listed=listed,
        degree=degree.astype(np.int32),
        down=np.zeros((len(rows), 1 << core)),
        core=core,
        harm=np.zeros(width),
        pressure=np.zeros(width),
        loads=loads,
        marked=np.zeros(width, np.int32),
        pattern=np.zeros(len(fires), np.uint16),
        rate_by_pattern=np.zeros(1 << core),
        spare=np.zeros(1 << core),
    )


@view
def core_of(fleet: Fleet, row: int) -> Numbers:
    return fleet.slots.targets[
        fleet.slots.starts[row] : fleet.slots.starts[row] + min(fleet.slots.sizes[row], fleet.core)
    ]


@view
def hazards_on(fleet: Fleet, target: int) -> Numbers:
    return fleet.listed[target, : fleet.degree[target]]


@kernel
def resync(fleet: Fleet, rules: Rules, tally: Tally) -> None:
    """Recompute every total from the shards and their tables."""
    clear_totals(tally, fleet.loads)
    for target in range(len(fleet.harm)):
        fleet.harm[target] = fleet.pressure[target] = 0.0
        for hazard in hazards_on(fleet, target):
            fleet.pressure[target] += fleet.rate[hazard]
    for row in range(len(fleet.weight)):
        _count_loss(fleet, tally, row, 1.0)
        count_links(rules, tally, fleet.loads, row, shard_of(fleet.slots, row), 1.0)


@kernel
def refresh(fleet: Fleet, tally: Tally, row: int) -> None:
    """Recompute one table, which sheds the rounding error of its updates."""
    _count_loss(fleet, tally, row, -1.0)
    _fill_table(fleet, row)
    _count_loss(fleet, tally, row, 1.0)


@kernel
def has_room(fleet: Fleet, row: int, shard: Numbers) -> bool:
    for target in shard:
        if fleet.degree[target] + 4 > fleet.listed.shape[1] and fleet.listed.shape[1] < len(fleet.fires):
            return False
    return bool(len(shard) <= fleet.slots.starts[row + 1] - fleet.slots.starts[row])


@kernel
def reshard(fleet: Fleet, rules: Rules, tally: Tally, row: int, new: Numbers) -> None:
    """Give ``row`` the shard ``new``, and bring every table and total up to date."""
    _count_loss(fleet, tally, row, -1.0)
    count_links(rules, tally, fleet.loads, row, shard_of(fleet.slots, row), -1.0)
    old, marked = shard_of(fleet.slots, row), fleet.marked
    for target in old:
        marked[target] = 1
    for target in old:
        if not contains(new, target):
            _change_link(fleet, tally, row, target, False)
    for target in new:
        if not marked[target]:
            _change_link(fleet, tally, row, target, True)
    fleet.slots.sizes[row] = len(new)
    for place, target in enumerate(new):
        fleet.slots.targets[fleet.slots.starts[row] + place] = target
        marked[target] = 0
    _fill_table(fleet, row)
    _count_loss(fleet, tally, row, 1.0)
    count_links(rules, tally, fleet.loads, row, shard_of(fleet.slots, row), 1.0)


@kernel
def _change_link(fleet: Fleet, tally: Tally, row: int, target: int, adding: bool) -> None:
    fleet.marked[target] = adding
    _change_hazard(fleet, tally, row, fleet.marked, target, adding)
    group = fleet.group[row]
    if group >= 0:
        fleet.in_group[group, target] += 1 if adding else -1
        if fleet.in_group[group, target] == adding:  # Its first link to the target came, or its last went.
            _change_hazard(fleet, tally, len(fleet.weight) + group, fleet.in_group[group], target, adding)


@kernel
def _change_hazard(fleet: Fleet, tally: Tally, hazard: int, reach: Indices, target: int, adding: bool) -> None:
    """Extend ``hazard`` to ``target``, or withdraw it. ``reach`` is non-zero on its other targets."""
    rows, harm, fires, exposure = len(fleet.weight), fleet.harm, fleet.fires[hazard], fleet.exposure[hazard]
    if not adding:
        listed = hazards_on(fleet, target)
        for entry in range(len(listed)):
            if listed[entry] == hazard:
                listed[entry] = listed[-1]
                break
        fleet.degree[target] -= 1
    factor = fires * exposure if adding else -fires * exposure / (1.0 - fires * exposure)
    change = 0.0
    for victim in hazards_on(fleet, target):
        if victim >= rows or (hazard >= rows and fleet.group[victim] == hazard - rows):
            continue
        core, down = core_of(fleet, victim), fleet.down[victim]
        bit = pattern = 0
        for place, other in enumerate(core):
            bit |= (other == target) << place
            pattern |= (reach[other] != 0) << place
        if bit == 0:
            continue
        whole, weight = (1 << len(core)) - 1, fleet.weight[victim]
        before = down[whole]
        for place, other in enumerate(core):
            harm[other] -= weight * (down[whole ^ 1 << place] - before)
        if pattern & ~bit and exposure < 1.0:
            _change_partial(down, whole, bit, pattern & ~bit, fires, exposure, adding, fleet.spare)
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
            harm[other] += weight * (down[whole ^ 1 << place] - down[whole])
        change += weight * (down[whole] - before)
    tally["collateral"] += change
    fleet.pressure[target] += fleet.rate[hazard] if adding else -fleet.rate[hazard]
    if adding:
        fleet.listed[target, fleet.degree[target]] = hazard
        fleet.degree[target] += 1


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
def _fill_table(fleet: Fleet, row: int) -> None:
    core, pattern, down = core_of(fleet, row), fleet.pattern, fleet.down[row]
    for place, target in enumerate(core):
        for hazard in hazards_on(fleet, target):
            pattern[hazard] |= 1 << place
    pattern[row] = 0
    if fleet.group[row] >= 0:
        pattern[len(fleet.weight) + fleet.group[row]] = 0
    has_partials = False
    for place, target in enumerate(core):
        rate_alone = 0.0
        for hazard in hazards_on(fleet, target):
            hit = pattern[hazard]
            if hit == 1 << place:
                rate_alone += fleet.rate[hazard]
            elif hit and fleet.exposure[hazard] < 1.0:
                has_partials = True
                continue
            else:
                fleet.rate_by_pattern[hit] += fleet.rate[hazard]
            pattern[hazard] = 0
        fleet.rate_by_pattern[1 << place] = rate_alone
    fold_rates(down, fleet.rate_by_pattern, 1 << len(core))
    for target in core[: len(core) * has_partials]:
        for hazard in hazards_on(fleet, target):
            if pattern[hazard]:
                hit, fires = as_int(pattern[hazard]), fleet.fires[hazard]
                add_partial_hazard(down, 1 << len(core), hit, fires, fleet.exposure[hazard], fleet.spare)
                pattern[hazard] = 0


@kernel
def _count_loss(fleet: Fleet, tally: Tally, row: int, sign: float) -> None:
    core, down, weight = core_of(fleet, row), fleet.down[row], sign * fleet.weight[row]
    whole = (1 << len(core)) - 1
    tally["collateral"] += weight * down[whole]
    for place, target in enumerate(core):
        fleet.harm[target] += weight * (down[whole ^ 1 << place] - down[whole])
