"""Moves that take all of a group's links off one target. A group's event spares a target only once the last has gone.

Single links can spread a group over more targets, and next to never gather it again.
"""

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below, uniform
from ringfence.search.annealing.many.live_tables import LiveTables, hazards_on
from ringfence.search.annealing.many.walk import ANY_TARGET, Draft
from ringfence.search.state.shards import copy_shard, shard_of

_OF_ALL_MOVERS = 1.0  # For each step. Where groups have a risk, their targets matter more than all else.
_MOST_STEPS = 0.1  # Of all steps.
LUCK_PER_MOVER = 0.5  # Times a single link's. The rows have yet to settle in, which wins some of the cost back.
_WITH_EXCHANGE = 0.5  # Of the shifts. Another group then comes the other way, which keeps the loads even.


def group_chance(tables: LiveTables) -> float:
    """Of a step. It is lower where more links must move at once."""
    in_group = tables.in_group[tables.in_group.sum(axis=1) > tables.shards.sizes.max()]
    return min(_OF_ALL_MOVERS / float(in_group[in_group > 0].mean()), _MOST_STEPS) if len(in_group) else 0.0


@kernel
def list_members(tables: LiveTables, draft: Draft, stream: Stream) -> tuple[int, int]:
    """Make the draft's rows those of its first row's group that are on one of its targets.

    Returns how many they are, and that target.
    """
    group = tables.group[draft.rows[0]]
    shard = shard_of(tables.shards, draft.rows[0])
    if group < 0 or not len(shard):
        return 0, ANY_TARGET
    left = as_int(shard[below(stream, len(shard))])
    return _list_users(tables, draft, as_int(0), group, left), left


@kernel
def draft_shift(tables: LiveTables, draft: Draft, listed: int, left: int, stream: Stream) -> int:
    """The ``listed`` rows all go to one target that is new to their group. Returns how many rows the draft changes."""
    taken = below(stream, len(tables.harm))
    if tables.in_group[tables.group[draft.rows[0]], taken]:
        return 0
    movers = listed
    if tables.degree[taken] and uniform(stream) < _WITH_EXCHANGE:
        user = tables.listed[taken, below(stream, tables.degree[taken])]
        if user < len(tables.weight) and tables.group[user] >= 0:
            movers = _list_users(tables, draft, listed, tables.group[user], taken)
    for mover in range(movers):
        shard = shard_of(tables.shards, draft.rows[mover])
        draft.new_size[mover] = copy_shard(shard, draft.new[mover])
        for place, target in enumerate(shard):
            if as_int(target) in (left, taken):
                draft.new[mover, place] = left + taken - target
    return movers


@kernel
def _list_users(tables: LiveTables, draft: Draft, listed: int, group: int, target: int) -> int:
    """Add the group's users of the target to those ``listed``. Returns the new count, or 0 if they do not fit."""
    if listed + tables.in_group[group, target] > len(draft.rows):
        return 0
    for hazard in hazards_on(tables, target):
        if hazard < len(tables.weight) and tables.group[hazard] == group:
            draft.rows[listed] = hazard
            listed += 1
    return listed
