"""All the constraints together. The searches ask here, and so need not know which there are."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel, view
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.constraints import fixed_links, load, moves, sizes, zones
from ringfence.search.constraints.link_sets import Numbers, as_matrix, rule_out
from ringfence.search.masks import masks_of, unpack
from ringfence.threads import CACHE_LINE

SHARD_FEATURES = sizes.FEATURES | fixed_links.FEATURES | zones.FEATURES
"""What ``is_allowed`` decides, for one shard alone."""
FEATURES = SHARD_FEATURES | load.FEATURES | moves.FEATURES
"""Those, and what a ``Ledger`` keeps track of."""


class Rules(NamedTuple):
    sizes: sizes.Sizes
    fixed: fixed_links.FixedLinks
    zones: zones.Zones
    load: load.LoadLimit
    moves: moves.MoveBudget


class Ledger(NamedTuple):
    """One assignment's running totals, for the constraints that depend on all of its rows; and scratch."""

    loads: load.Loads
    moves: moves.Moves
    in_zone: Ints


def rules_of(network: Network, constraints: Constraints) -> Rules:
    previous = Assignment.of(network, constraints.previous or {}, skip_unknown=True)
    fixed = fixed_links.rule_of(network, constraints, previous)
    return Rules(
        sizes=sizes.rule_of(network, constraints, has_pins=np.diff(fixed.pinned.starts) > 0),
        fixed=fixed,
        zones=zones.rule_of(network, constraints),
        load=load.rule_of(network, constraints),
        moves=moves.rule_of(network, constraints, previous),
    )


def with_least_sizes(rules: Rules, least: Ints) -> Rules:
    return rules._replace(sizes=rules.sizes._replace(least=least))


def new_ledger(rules: Rules) -> Ledger:
    return Ledger(load.new_loads(rules.load), moves.new_moves(rules.moves), zones.new_counts(rules.zones))


def split(rules: Rules, ledger: Ledger, lanes: int) -> Ledger:
    """A ledger for each of several lanes that work at once, along a new first axis. ``join`` must follow."""
    in_zone = np.zeros((lanes, len(ledger.in_zone) + CACHE_LINE // 8), np.int64)
    return Ledger(load.split(ledger.loads, lanes), moves.split(rules.moves, ledger.moves, lanes), in_zone)


@view
def ledger_of_lane(by_lane: Ledger, lane: int) -> Ledger:
    return Ledger(load.of_lane(by_lane.loads, lane), by_lane.moves[lane], by_lane.in_zone[lane][: -CACHE_LINE // 8])


def join(rules: Rules, ledger: Ledger, by_lane: Ledger) -> None:
    load.join(rules.load, ledger.loads, by_lane.loads)
    moves.join(rules.moves, ledger.moves, by_lane.moves)


class Penalties:
    """Keeps the prices in a ledger at the level that its assignment calls for, over one run of annealing."""

    def __init__(self, rules: Rules, ledger: Ledger, slack: float) -> None:
        self._rules, self._ledger, self._slack = rules, ledger, slack
        self._load, self._moves = load.LoadWeights(rules.load, slack), moves.MovePrice(rules.moves)

    def is_nearly_met(self) -> bool:
        return bool(load.excess_of(self._rules.load, self._ledger.loads).max() <= 2 * self._slack)

    def retune(self, collateral: float, progress: float, stages: float, is_stuck: bool) -> None:
        """Prices are in proportion to ``collateral``. ``stages`` of cooling have passed since the last call.

        A walk that ``is_stuck`` outside the constraints may give up any amount of collateral to meet them.
        """
        self._load.retune(self._ledger.loads, collateral, progress, stages, is_stuck)
        self._moves.retune(self._ledger.moves, collateral, progress, stages)


class AllowedShards(NamedTuple):
    """``by_kind[kind[row], mask]`` is what ``is_allowed`` says. Rows with the same rules share a kind."""

    kind: Ints
    by_kind: Flags


def allowed_shards(rules: Rules) -> AllowedShards:
    """For the searches that take so few targets that they can list every shard."""
    traits = np.column_stack([*rules.sizes, masks_of(*rules.fixed.pinned), masks_of(*rules.fixed.forbidden)])
    _, examples, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    width = len(rules.zones.of_target)
    by_kind = np.empty((len(examples), 1 << width), np.bool_)
    _list_allowed(rules, examples, np.empty(width, np.uint32), zones.new_counts(rules.zones), by_kind)
    return AllowedShards(kind.ravel(), by_kind)


def target_traits(rules: Rules, row_order: Ints) -> Floats:
    """A column for each target. As far as the rules go, targets with equal columns are interchangeable."""
    width = len(rules.zones.of_target)
    capacity = 1 / rules.load.per_traffic if rules.load.most < np.inf else np.zeros(width)
    links = (as_matrix(each, width)[row_order] for each in (*rules.fixed, rules.moves.previous))
    return np.vstack([rules.zones.of_target, capacity, *links])


@kernel
def is_allowed(rules: Rules, row: int, shard: Numbers, in_zone: Ints) -> bool:
    """Whether ``row`` may have ``shard``, as far as that depends on no other row. ``in_zone`` is scratch."""
    return (
        sizes.allows(rules.sizes, row, len(shard))
        and fixed_links.allows(rules.fixed, row, shard)
        and zones.allows(rules.zones, shard, in_zone)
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
    staying += moves.price_place(rules.moves, ledger.moves, row, shard, place, first, prices)
    may_empty = zones.price_place(rules.zones, shard, place, first, prices, ledger.in_zone)
    fixed_links.price_place(rules.fixed, row, first, prices)
    rule_out(shard, first, prices)
    if place < len(shard) and not (may_empty and sizes.allows(rules.sizes, row, len(shard) - 1)):
        emptying = np.inf
    return staying, emptying


@kernel
def clear(ledger: Ledger) -> None:
    load.clear(ledger.loads)
    ledger.moves["made"] = 0


@inlined
def count_shard(rules: Rules, ledger: Ledger, row: int, shard: Numbers, sign: float) -> None:
    """Add a shard to the totals, or with a negative ``sign`` take it out."""
    ledger.moves["made"] += int(sign) * moves.moves_of(rules.moves, row, shard)
    load.count_shard(rules.load, ledger.loads, row, shard, sign)


@kernel
def breach_of(ledger: Ledger) -> float:
    """How far the assignment is from meeting the constraints that a search may break on its way. Zero if it does."""
    return load.overload_of(ledger.loads)


@kernel
def cost_of(ledger: Ledger, collateral: float) -> float:
    """What plans that meet the constraints are ranked by: the collateral, and any moves that must earn their keep."""
    return float(collateral * (1.0 + ledger.moves["worth"] * ledger.moves["made"]))


@kernel
def breach_penalty(ledger: Ledger) -> float:
    return float(ledger.loads.totals["penalty"])


@kernel
def penalty_of(ledger: Ledger) -> float:
    """All that the constraints add to what a search lowers."""
    return float(breach_penalty(ledger) + ledger.moves["price"] * ledger.moves["made"])
