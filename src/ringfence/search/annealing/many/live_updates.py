"""Keeps ``LiveTables`` and their totals up to date as links come and go."""

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.cut_off import cut_off_chance, harm_of_losing
from ringfence.evaluation.tables.down_table import bit_count
from ringfence.model.arrays import Floats, Indices
from ringfence.search.annealing import work
from ringfence.search.annealing.engine import Tally
from ringfence.search.annealing.many.live_tables import LiveTables, core_of, fill_table, hazards_on
from ringfence.search.constraints.caps import Caps, note_cut_off
from ringfence.search.constraints.link_sets import Numbers, contains
from ringfence.search.constraints.rules import Ledger, Rules, clear, count_shard
from ringfence.search.state.shards import shard_of

MOST_MOVERS = 48  # Rows that change at once. Groups with more links on a target can seldom be moved for gain.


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
        _count_loss(tables, ledger.caps, tally, row, 1.0)
        count_shard(rules, ledger, row, shard_of(tables.shards, row), 1.0)


@kernel
def refresh(tables: LiveTables, ledger: Ledger, tally: Tally, row: int) -> None:
    """Recompute one table, which sheds the rounding error of its updates."""
    _count_loss(tables, ledger.caps, tally, row, -1.0)
    fill_table(tables, row)
    tally["work"] += work.PER_NEIGHBOUR_UPDATED * neighbours_on(tables, core_of(tables, row))
    _count_loss(tables, ledger.caps, tally, row, 1.0)


@inlined
def neighbours_on(tables: LiveTables, shard: Numbers) -> int:
    count = 0
    for target in shard:
        count += tables.degree[target]
    return count


@inlined
def has_room(tables: LiveTables, row: int, shard: Numbers, movers: int) -> bool:
    """Each of the ``movers`` may list itself and its group on a target."""
    for target in shard:
        if tables.degree[target] + 2 * movers > tables.listed.shape[1] and tables.listed.shape[1] < len(tables.fires):
            return False
    return bool(len(shard) <= tables.shards.starts[row + 1] - tables.shards.starts[row])


@kernel
def reshard(tables: LiveTables, rules: Rules, ledger: Ledger, tally: Tally, row: int, new: Numbers) -> None:
    """Give ``row`` the shard ``new``, and bring every table and total up to date."""
    _count_loss(tables, ledger.caps, tally, row, -1.0)
    count_shard(rules, ledger, row, shard_of(tables.shards, row), -1.0)
    old = shard_of(tables.shards, row)
    marked = tables.marked
    for target in old:
        marked[target] = 1
    for target in old:
        if not contains(new, target):
            _change_link(tables, ledger.caps, tally, row, target, np.bool_(False))
    for target in new:
        if not marked[target]:
            _change_link(tables, ledger.caps, tally, row, target, np.bool_(True))
    tables.shards.sizes[row] = len(new)
    for place, target in enumerate(new):
        tables.shards.targets[tables.shards.starts[row] + place] = target
        marked[target] = 0
    fill_table(tables, row)
    tally["work"] += work.PER_NEIGHBOUR_UPDATED * neighbours_on(tables, core_of(tables, row))
    tally["work"] += 2 * work.PER_PERIOD_COUNTED * len(new) * rules.load.by_period.shape[1]
    _count_loss(tables, ledger.caps, tally, row, 1.0)
    count_shard(rules, ledger, row, shard_of(tables.shards, row), 1.0)


@inlined
def _change_link(tables: LiveTables, caps: Caps, tally: Tally, row: int, target: int, adding: np.bool_) -> None:
    tables.marked[target] = adding
    _change_hazard(tables, caps, tally, row, tables.marked, target, adding)
    group = tables.group[row]
    if group >= 0:
        tables.in_group[group, target] += 1 if adding else -1
        if tables.in_group[group, target] == adding:  # Its first link to the target came, or its last went.
            _change_hazard(tables, caps, tally, len(tables.weight) + group, tables.in_group[group], target, adding)


@kernel
def _change_hazard(
    tables: LiveTables, caps: Caps, tally: Tally, hazard: int, reach: Indices, target: int, adding: np.bool_
) -> None:
    """Extend ``hazard`` to ``target``, or withdraw it. ``reach`` is non-zero on its other targets."""
    rows = len(tables.weight)
    harm = tables.harm
    fires = tables.fires[hazard]
    exposure = tables.exposure[hazard]
    if not adding:
        _unlist(tables, hazard, target)
    factor = fires * exposure if adding else -fires * exposure / (1.0 - fires * exposure)
    change = 0.0
    entries = 0
    for victim in hazards_on(tables, target):
        if victim >= rows or (hazard >= rows and tables.group[victim] == hazard - rows):
            continue
        core = core_of(tables, victim)
        down = tables.down[victim]
        bit = pattern = 0
        for place, other in enumerate(core):
            bit |= (other == target) << place
            pattern |= (reach[other] != 0) << place
        if bit == 0:
            continue
        whole = (1 << len(core)) - 1
        weight = tables.weight[victim]
        before = cut_off_chance(down, whole)
        for place, other in enumerate(core):
            harm[other] -= weight * harm_of_losing(down, whole, 1 << place)
        if pattern & ~bit and exposure < 1.0:
            tally["work"] += work.PER_PARTIAL_TERM * whole * 1.5 ** bit_count(pattern & ~bit)
            _change_partial(down, whole, as_int(bit), pattern & ~bit, fires, exposure, adding, tables.spare)
        else:
            _change_whole(down, whole & ~bit, as_int(bit), as_int(pattern), factor)
        entries += whole
        after = cut_off_chance(down, whole)
        change += tables.traffic[victim] * (after - before)
        if len(caps.scale):
            weight = tables.weight[victim] = tables.traffic[victim] + note_cut_off(caps, victim, after)
        for place, other in enumerate(core):
            harm[other] += weight * harm_of_losing(down, whole, 1 << place)
    tally["collateral"] += change
    tally["work"] += work.PER_TABLE_ENTRY * entries
    tables.pressure[target] += tables.rate[hazard] if adding else -tables.rate[hazard]
    if adding:
        tables.listed[target, tables.degree[target]] = hazard
        tables.degree[target] += 1


@inlined
def _unlist(tables: LiveTables, hazard: int, target: int) -> None:
    listed = hazards_on(tables, target)
    for entry in range(len(listed)):
        if listed[entry] == hazard:
            listed[entry] = listed[-1]
            break
    tables.degree[target] -= 1


@inlined
def _change_whole(down: Floats, others: int, bit: int, pattern: int, factor: float) -> None:
    """Update one table. What changes is the case in which the hazard fires and only the target at ``bit`` held out."""
    subset = others
    while True:
        rest = subset & ~pattern
        down[subset | bit] += factor * (down[rest] - down[rest | bit])
        if subset == 0:
            break
        subset = (subset - 1) & others


@kernel
def _change_partial(
    down: Floats, whole: int, bit: int, pattern: int, fires: float, exposure: float, adding: np.bool_, held: Floats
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
        count = bit_count(exposed)
        struck = exposed
        helped = 0.0
        while struck:
            hits = bit_count(struck)
            helped += exposure**hits * (1.0 - exposure) ** (count - hits) * held[subset & ~struck]
            struck = (struck - 1) & exposed
        unhelped = (1.0 - exposure) ** count
        mixed = down[subset] - down[subset | bit]
        held[subset] = (mixed - fires * spares * helped) / (1.0 - fires + fires * spares * unhelped)
        down[subset | bit] += (1.0 if adding else -1.0) * fires * exposure * (helped + unhelped * held[subset])


@inlined
def _count_loss(tables: LiveTables, caps: Caps, tally: Tally, row: int, sign: float) -> None:
    core = core_of(tables, row)
    down = tables.down[row]
    whole = (1 << len(core)) - 1
    tally["collateral"] += sign * tables.traffic[row] * cut_off_chance(down, whole)
    if len(caps.scale) and sign > 0:
        tables.weight[row] = tables.traffic[row] + note_cut_off(caps, row, cut_off_chance(down, whole))
    weight = sign * tables.weight[row]
    for place, target in enumerate(core):
        tables.harm[target] += weight * harm_of_losing(down, whole, 1 << place)
