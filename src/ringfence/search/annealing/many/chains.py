"""Moves that work at a full limit. A link goes where it would if there were room, and other links make way for it.

The shortest chain is two rows that trade targets. A chain is drafted on estimates, and only the ledger follows it.
"""

import math

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import below, uniform
from ringfence.evaluation.cut_off import cut_off_chance_without
from ringfence.search.annealing.engine import Tally
from ringfence.search.annealing.many.live_tables import LiveTables, core_of, hazards_on
from ringfence.search.annealing.many.single_links import NO_PLACE, add_penalties, draft_link, price_a_place, target_in
from ringfence.search.annealing.many.walk import (
    ANY_TARGET,
    Draft,
    Walk,
    luck_of,
    overlaps_too_much,
)
from ringfence.search.constraints import load, overlap
from ringfence.search.constraints.link_sets import contains, links_of
from ringfence.search.constraints.moves import NO_LIMIT, can_afford
from ringfence.search.constraints.rules import (
    Ledger,
    Rules,
    count_shard,
    penalty_of,
)
from ringfence.search.state.shards import shard_of

_IF_USERS_ARE_LIMITED = 0.7  # Of the steps. At a full limit on users, no single link can move.
_IF_LIMITED = 0.2  # Other limits leave room for most single links.
_LONGEST = 5  # Links. A longer chain is next to never kept.
_BLIND_TO_LOAD = 0.5  # Of the links that push in.
_PUSHES_ON = 0.25  # Of the links that make way. The others go where there is room.
_BOLDEST = 10.0  # Times the temperature. What a row would like best may be what no one can make way for.
_CLASH = 2.0  # Temperatures, for each row with which a link that pushes in would overlap too much.
_CANDIDATES = 24  # At most, for making way. The best of a few keeps the choice varied.
_ON_TRUST = 0.03  # Of the chains that look too dear. The estimates miss what the movers do to each other.


def chain_chance(rules: Rules) -> float:
    if len(rules.most_users):
        return _IF_USERS_ARE_LIMITED
    # Over a history, they fit the past's peaks so closely that the next ones are higher.
    has_steady_limit = rules.load.most < np.inf and not rules.load.by_period.shape[1]
    is_limited = has_steady_limit or min(rules.most_overlap, rules.moves.most) != NO_LIMIT
    return _IF_LIMITED if is_limited else 0.0


@inlined
def draft_chain(
    tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally, relieved: int, may_push: bool
) -> tuple[int, float]:
    """Returns how many rows the draft changes, and what it is expected to cost. Unless it ``may_push``, that is one."""
    draft = walk.draft
    bearable = luck_of(walk, tally) if may_push else 0.0
    penalty = penalty_of(ledger)
    collateral = 0.0
    expected = np.inf
    vacated = ANY_TARGET
    movers = 0
    while movers < _LONGEST and draft.rows[movers] != overlap.NO_ROW:
        pushes = may_push and (movers == 0 or uniform(walk.stream) < _PUSHES_ON)
        left, taken, rise = _draft_one(tables, walk, rules, ledger, tally, movers, relieved, pushes, may_push)
        if not may_push:
            return int(taken != left), 0.0 if taken == left else walk.prices[taken] - walk.prices[left]
        if taken == left:
            break
        _follow(tables, draft, rules, ledger, movers, 1.0)
        movers += 1
        collateral += rise
        vacated = left if movers == 1 else vacated
        clashing = _clashing_row(walk, rules, movers)
        is_whole = clashing == overlap.NO_ROW and can_afford(rules.moves, ledger.moves, 0)
        expected = collateral + penalty_of(ledger) - penalty if is_whole else np.inf
        if expected <= bearable or movers == _LONGEST:
            break
        if clashing != overlap.NO_ROW:
            relieved = taken
            draft.rows[movers] = clashing
        elif not is_whole:
            draft.rows[movers], relieved = _link_to_take_back(tables, walk, rules, movers)
        else:
            relieved = taken if _is_over(rules, ledger, taken) or movers == 1 else relieved
            draft.rows[movers] = _row_to_make_way(tables, walk, rules, ledger, movers, relieved, vacated)
    for mover in range(movers):
        _follow(tables, draft, rules, ledger, mover, -1.0)
    is_worth_a_try = expected <= bearable or (expected < np.inf and uniform(walk.stream) < _ON_TRUST)
    if not is_worth_a_try or (rules.most_overlap != NO_LIMIT and overlaps_too_much(walk, movers, rules.most_overlap)):
        return 0, 0.0
    return movers, min(expected, bearable)


@inlined
def draft_retreat(
    tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, tally: Tally, listed: int, left: int
) -> int:
    """Each ``listed`` row in turn gives up the target ``left``. Returns how many they are, or 0 if one cannot."""
    movers = 0
    while movers < listed:
        gone, taken, _ = _draft_one(tables, walk, rules, ledger, tally, movers, left, np.bool_(False), np.bool_(True))
        if taken == gone or gone != left:
            break
        _follow(tables, walk.draft, rules, ledger, movers, 1.0)
        movers += 1
    for mover in range(movers):
        _follow(tables, walk.draft, rules, ledger, mover, -1.0)
    return movers if movers == listed else 0


@kernel
def _draft_one(
    tables: LiveTables,
    walk: Walk,
    rules: Rules,
    ledger: Ledger,
    tally: Tally,
    mover: int,
    relieved: int,
    pushes: bool | np.bool_,
    must_go: bool | np.bool_,
) -> tuple[int, int, float]:
    """The target that the mover leaves, the one that it takes, and about what that adds to the collateral."""
    row = walk.draft.rows[mover]
    place = price_a_place(tables, walk, rules, tally, row, relieved, must_go)
    if place == NO_PLACE:
        return ANY_TARGET, ANY_TARGET, 0.0
    collateral = walk.together
    for target, price in enumerate(walk.prices):
        collateral[target] = price
    blind = walk.blind
    blind.moves["price"] = ledger.moves["price"]
    loads = blind.loads if pushes and uniform(walk.stream) < _BLIND_TO_LOAD else ledger.loads
    seen = Ledger(loads, blind.moves, blind.users, ledger.caps, ledger.in_zone) if pushes else ledger
    temperature = tally["temperature"] * (_BOLDEST ** uniform(walk.stream) if pushes else 1.0)
    left = target_in(tables, row, place)
    for_a_clash = _CLASH * temperature * walk.heat[row] if pushes else np.inf
    add_penalties(tables, walk, rules, seen, row, place, for_a_clash)
    if left == relieved and must_go:
        walk.prices[left] = np.inf
    taken = draft_link(tables, walk, mover, place, temperature)
    return left, taken, collateral[taken] - collateral[left]


@kernel
def _follow(tables: LiveTables, draft: Draft, rules: Rules, ledger: Ledger, mover: int, sign: float) -> None:
    """Count the mover's change in the ledger, or with a negative ``sign`` take it back."""
    row = draft.rows[mover]
    count_shard(rules, ledger, row, shard_of(tables.shards, row), -sign)
    count_shard(rules, ledger, row, draft.new[mover, : draft.new_size[mover]], sign)


@inlined
def _clashing_row(walk: Walk, rules: Rules, movers: int) -> int:
    """One with which the last mover would share too many targets."""
    draft = walk.draft
    shard = draft.new[movers - 1, : draft.new_size[movers - 1]]
    return overlap.clashing_row(walk.sharers, rules.most_overlap, shard, draft.rows[:movers])


@inlined
def _is_over(rules: Rules, ledger: Ledger, target: int) -> bool:
    if not 0 <= target < len(ledger.loads.level):
        return False
    has_too_many = len(ledger.users.room) > 0 and ledger.users.room[target] < 0
    return bool(has_too_many or ledger.loads.level[target] > rules.load.most)


@inlined
def _is_free_to_move(tables: LiveTables, draft: Draft, movers: int, row: int) -> bool:
    is_free = row < len(tables.weight)
    for mover in draft.rows[:movers]:
        is_free &= mover != row
    return is_free


@kernel
def _link_to_take_back(tables: LiveTables, walk: Walk, rules: Rules, movers: int) -> tuple[int, int]:
    """A row, and a target of its that has cost a move."""
    for _ in range(_CANDIDATES):
        row = as_int(walk.lottery[below(walk.stream, len(walk.lottery))])
        if rules.moves.counted[row] and _is_free_to_move(tables, walk.draft, movers, row):
            for target in shard_of(tables.shards, row):
                if not contains(links_of(rules.moves.previous, row), target):
                    return row, as_int(target)
    return overlap.NO_ROW, ANY_TARGET


@kernel
def _row_to_make_way(
    tables: LiveTables, walk: Walk, rules: Rules, ledger: Ledger, movers: int, crowded: int, vacated: int
) -> int:
    """Of a few users of the ``crowded`` target, the one that would seem to do best on the ``vacated`` one."""
    chosen = overlap.NO_ROW
    if not _is_over(rules, ledger, crowded):
        return chosen
    lowest = np.inf
    users_there = hazards_on(tables, crowded)
    for _ in range(1 + below(walk.stream, _CANDIDATES) if len(users_there) else 0):
        row = as_int(users_there[below(walk.stream, len(users_there))])
        if _is_free_to_move(tables, walk.draft, movers, row) and not contains(shard_of(tables.shards, row), vacated):
            price = _rough_price(tables, rules, ledger, row, crowded, vacated)
            if price < lowest:
                chosen = row
                lowest = price
    return chosen


@inlined
def _rough_price(tables: LiveTables, rules: Rules, ledger: Ledger, row: int, left: int, taken: int) -> float:
    """Of moving one link, as if no two shards shared more than one target."""
    part = 1 / tables.shards.sizes[row]
    price = load.price_of(rules.load, ledger.loads, row, left, -part)
    if taken == len(tables.harm):
        return price
    core = core_of(tables, row)
    lost = 0
    for place, target in enumerate(core):
        lost |= (target == left) << place
    at_stake = tables.weight[row] * cut_off_chance_without(tables.down[row], (1 << len(core)) - 1, lost)
    price += at_stake * (math.exp(-tables.pressure[left]) - math.exp(-tables.pressure[taken]))
    price += tables.fires[row] * tables.exposure[row] * (tables.harm[taken] - tables.harm[left])
    if rules.moves.counted[row]:
        previous = links_of(rules.moves.previous, row)
        price += ledger.moves["price"] * (int(contains(previous, left)) - int(contains(previous, taken)))
    return float(price + load.price_of(rules.load, ledger.loads, row, taken, part))
