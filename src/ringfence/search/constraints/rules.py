"""All the constraints together. The searches ask here, and so need not know which there are."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel, view
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.model.pools import pools_of
from ringfence.search.constraints import caps, fixed_links, load, moves, overlap, pools, sizes, users, zones
from ringfence.search.constraints.link_sets import Numbers, as_matrix, rule_out
from ringfence.search.state.masks import masks_of, unpack
from ringfence.threads import CACHE_LINE

SHARD_FEATURES = sizes.FEATURES | fixed_links.FEATURES | zones.FEATURES | pools.FEATURES
"""What ``is_allowed`` decides, for one shard alone."""
FEATURES = SHARD_FEATURES | load.FEATURES | moves.FEATURES | users.FEATURES
"""Those, and what a ``Ledger`` keeps track of by itself. Overlaps and caps need an engine's help."""
NO_SLACK = 0.001
"""For a run that has too few steps to break the constraints and meet them again."""


class Rules(NamedTuple):
    sizes: sizes.Sizes
    fixed: fixed_links.FixedLinks
    zones: zones.Zones
    load: load.LoadLimit
    moves: moves.MoveBudget
    pools: pools.Pools
    most_users: Ints
    most_overlap: int
    cap_scale: Floats


class Ledger(NamedTuple):
    """One assignment's running totals, for the constraints that depend on all of its rows; and scratch."""

    loads: load.Loads
    moves: moves.Moves
    users: users.Users
    caps: caps.Caps
    in_zone: Ints


def rules_of(network: Network, constraints: Constraints) -> Rules:
    previous = Assignment.of(network, constraints.previous or {}, skip_unknown=True)
    fixed = fixed_links.rule_of(network, constraints, previous)
    budget = moves.rule_of(network, constraints, previous)
    pool_index = pools_of(network)
    by_pool = pools.rule_of(pool_index)
    must_have_targets = (np.diff(fixed.pinned.starts) > 0) | (previous.sizes > budget.each)
    return Rules(
        sizes=sizes.rule_of(network, constraints, must_have_targets, pools.width_by_row(by_pool)),
        fixed=fixed,
        zones=zones.rule_of(network, constraints, pool_index),
        load=load.rule_of(network, constraints),
        moves=budget,
        pools=by_pool,
        most_users=users.rule_of(network),
        most_overlap=overlap.rule_of(constraints),
        cap_scale=caps.rule_of(network, constraints),
    )


def with_least_sizes(rules: Rules, least: Ints) -> Rules:
    return rules._replace(sizes=rules.sizes._replace(least=least))


def new_ledger(rules: Rules) -> Ledger:
    return Ledger(
        load.new_loads(rules.load),
        moves.new_moves(rules.moves),
        users.new_users(rules.most_users),
        caps.new_caps(rules.cap_scale),
        zones.new_counts(rules.zones),
    )


def has_room_for(rules: Rules, assignment: Assignment) -> bool:
    """Whether every target is within its limits on load and on users."""
    return load.is_met(rules.load, assignment) and users.is_met(rules.most_users, assignment)


def split(rules: Rules, ledger: Ledger, lanes: int) -> Ledger:
    """A ledger for each of several lanes that work at once, along a new first axis. ``join`` must follow."""
    in_zone = np.zeros((lanes, len(ledger.in_zone) + CACHE_LINE // 8), np.int64)
    loads = load.split(ledger.loads, lanes)
    made = moves.split(rules.moves, ledger.moves, lanes)
    return Ledger(loads, made, users.split(ledger.users, lanes), ledger.caps, in_zone)


@view
def ledger_of_lane(by_lane: Ledger, lane: int) -> Ledger:
    loads = load.of_lane(by_lane.loads, lane)
    own_users = users.of_lane(by_lane.users, lane)
    return Ledger(loads, by_lane.moves[lane], own_users, by_lane.caps, by_lane.in_zone[lane])


def join(rules: Rules, ledger: Ledger, by_lane: Ledger) -> None:
    load.join(rules.load, ledger.loads, by_lane.loads)
    moves.join(rules.moves, ledger.moves, by_lane.moves)
    users.join(ledger.users, by_lane.users)


class Penalties:
    """Keeps the prices in a ledger at the level that its assignment calls for, over one run of annealing."""

    def __init__(
        self, rules: Rules, ledger: Ledger, slack: float, learnt: Floats | None, is_a_draft: bool = False
    ) -> None:
        self._rules = rules
        self._ledger = ledger
        self._slack = slack
        self.rows = len(rules.sizes.least)
        self._load = load.LoadWeights(rules.load, slack)
        self._moves = moves.MovePrice(rules.moves)
        self._users = users.UserWeights(rules.most_users, self.rows, is_a_draft, slack <= NO_SLACK)
        self.caps = caps.CapWeights(rules.cap_scale, learnt, slack <= NO_SLACK)
        self._load_was_met = False

    def has_met_the_load(self) -> bool:
        """At any time that this was asked."""
        self._load_was_met |= not self._ledger.loads.totals["overloaded"]
        return self._load_was_met

    def is_nearly_met(self) -> bool:
        return bool(load.excess_of(self._rules.load, self._ledger.loads).max() <= 2 * self._slack)

    def retune(self, collateral: float, progress: float, stages: float, sweeps: float, is_stuck: bool) -> None:
        """Prices are in proportion to ``collateral``. ``stages`` of cooling have passed since the last call,
        with ``sweeps`` visits to each row.

        A walk that ``is_stuck`` outside the constraints may give up any amount of collateral to meet them.
        """
        self._load.retune(self._ledger.loads, collateral, progress, stages, is_stuck)
        self._moves.retune(self._ledger.moves, collateral, progress, stages)
        self._users.retune(self._ledger.users, collateral, self._ledger.loads.totals["penalty"], progress, stages)
        self.caps.retune(self._ledger.caps, collateral, progress, stages, sweeps)


class AllowedShards(NamedTuple):
    """``by_kind[kind[row], mask]`` is what ``is_allowed`` says. Rows with the same rules share a kind."""

    kind: Ints
    by_kind: Flags


def allowed_shards(rules: Rules) -> AllowedShards:
    """For the searches that take so few targets that they can list every shard."""
    links = [masks_of(*each) for each in rules.fixed]
    if rules.moves.each != moves.NO_LIMIT:
        links += [masks_of(*rules.moves.previous), rules.moves.counted.astype(np.int64)]
    traits = np.column_stack([*rules.sizes, rules.pools.of_row, *links])
    _, examples, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    width = len(rules.zones.of_target)
    by_kind = np.empty((len(examples), 1 << width), np.bool_)
    _list_allowed(rules, examples, np.empty(width, np.uint32), zones.new_counts(rules.zones), by_kind)
    return AllowedShards(kind.ravel(), by_kind)


def target_traits(rules: Rules, row_order: Ints) -> Floats:
    """A column for each target. As far as the rules go, targets with equal columns are interchangeable."""
    width = len(rules.zones.of_target)
    capacity = 1 / rules.load.per_traffic if rules.load.most < np.inf else np.zeros(width)
    most_users = rules.most_users if len(rules.most_users) else np.zeros(width)
    links = (as_matrix(each, width)[row_order] for each in (*rules.fixed, rules.moves.previous))
    return np.vstack([rules.pools.of_target, rules.zones.of_target, capacity, most_users, *links])


@view
def zones_for(rules: Rules, row: int, by_zone: Ints) -> Ints:
    """The part of ``by_zone`` that stands for the zones of the row's pool."""
    pool = rules.pools.of_row[row]
    return by_zone[: rules.zones.starts[pool + 1] - rules.zones.starts[pool]]


@inlined
def is_allowed(rules: Rules, row: int, shard: Numbers, in_zone: Ints) -> bool:
    """Whether ``row`` may have ``shard``, as far as that depends on no other row. ``in_zone`` is scratch."""
    return (
        sizes.allows(rules.sizes, row, len(shard))
        and fixed_links.allows(rules.fixed, row, shard)
        and pools.allows(rules.pools, row, shard)
        and zones.allows(rules.zones, shard, zones_for(rules, row, in_zone))
        and moves.allows(rules.moves, row, shard)
    )


@kernel
def _list_allowed(rules: Rules, rows: Ints, shard: Numbers, in_zone: Ints, allowed: Flags) -> None:
    for mask in range(allowed.shape[1]):
        size = unpack(mask, shard)
        for index, row in enumerate(rows):
            allowed[index, mask] = is_allowed(rules, row, shard[:size], in_zone)


@inlined
def price_place(
    rules: Rules, ledger: Ledger, row: int, shard: Numbers, place: int, first: int, prices: Floats
) -> tuple[float, float]:
    """``prices`` are for putting the targets from ``first`` on in ``place``. Add the penalties, or else infinity.

    Returns the same for keeping the link that is there now, and for leaving the place empty. ``place`` may be one past
    the end of the shard, if that may grow, and may not hold a pinned link.
    """
    staying, emptying = load.price_place(rules.load, ledger.loads, row, shard, place, first, prices)
    if_a_move, may_lose_it = moves.price_place(rules.moves, ledger.moves, row, shard, place, first, prices)
    staying += if_a_move + users.price_place(ledger.users, shard, place, first, prices)
    stays_even = zones.price_place(rules.zones, shard, place, first, prices, zones_for(rules, row, ledger.in_zone))
    fixed_links.price_place(rules.fixed, row, first, prices)
    pools.price_place(rules.pools, row, first, prices)
    rule_out(shard, first, prices)
    if place < len(shard) and not (may_lose_it and stays_even and sizes.allows(rules.sizes, row, len(shard) - 1)):
        emptying = np.inf
    return staying, emptying


@kernel
def clear(ledger: Ledger) -> None:
    load.clear(ledger.loads)
    users.clear(ledger.users)
    caps.clear(ledger.caps)
    ledger.moves["made"] = 0


@inlined
def count_shard(rules: Rules, ledger: Ledger, row: int, shard: Numbers, sign: float) -> None:
    """Add a shard to the totals, or with a negative ``sign`` take it out."""
    ledger.moves["made"] += int(sign) * moves.moves_of(rules.moves, row, shard)
    load.count_shard(rules.load, ledger.loads, row, shard, sign)
    users.count_shard(ledger.users, shard, int(sign))


@inlined
def breach_of(ledger: Ledger) -> float:
    """How far the assignment is from meeting the constraints that a search may break on its way. Zero if it does."""
    return float(load.overload_of(ledger.loads) + ledger.users.totals["excess"] + caps.excess_of(ledger.caps))


@inlined
def cost_of(ledger: Ledger, collateral: float) -> float:
    """What plans that meet the constraints are ranked by: the collateral, and any moves that must earn their keep."""
    return float(collateral * (1.0 + ledger.moves["worth"] * ledger.moves["made"]))


@inlined
def overload_penalty(ledger: Ledger) -> float:
    return float(ledger.loads.totals["penalty"])


@inlined
def penalty_of(ledger: Ledger) -> float:
    """All that the constraints add to what a search lowers."""
    breaches = overload_penalty(ledger) + ledger.users.totals["penalty"] + ledger.caps.totals["penalty"]
    return float(breaches + ledger.moves["price"] * ledger.moves["made"])
