"""A first assignment: every shard is allowed, no move is made that is not forced, and load is spread."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below, new_stream
from ringfence.model.arrays import Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.network import Network
from ringfence.search.constraints import zones
from ringfence.search.constraints.fixed_links import is_forbidden, is_pinned
from ringfence.search.constraints.link_sets import links_of
from ringfence.search.constraints.load import Loads, add_link, level_with, new_loads, size_to_blend_in, size_to_fit
from ringfence.search.constraints.moves import NO_LIMIT, moves_of
from ringfence.search.constraints.rules import Rules, with_least_sizes
from ringfence.search.constraints.zones import IMPOSSIBLE, ZoneCounts

_BEST_RATE = 0.7  # About ln 2. By Harris's estimate, the best size has each target down half of the time.
_USUAL_SIZES = 2, 4  # Where that estimate is higher: a third of the targets, within these. Larger is slow to search.
_LOAD_SLACK = 1.5  # A busy row starts this much wider than it must be, so that others fit beside it.
_RANDOM_CHOICES = (
    12  # Enough to find a roomy target for nearly every link, at a cost that does not grow with the width.
)
_LARGE_LINK = 0.05  # Of a fair load. A few random targets may all be too full for such a link.
_NO_TARGET = -1


class _Filling(NamedTuple):
    """The load so far, and the row that each target was last closed to. A target up to the load ``roomy`` will do."""

    loads: Loads
    closed_to: Ints
    in_zone: Ints
    roomy: float
    stream: Stream


def allowed_sizes(rules: Rules, wanted: Ints) -> Ints:
    """Each row's size with the fewest moves, and of those the nearest to ``wanted``; or ``IMPOSSIBLE``.

    Rows that may be empty are so only if they must be, or if the budget of moves cannot mend them all.
    """
    sizes, moves = _sizes_and_moves(rules, wanted)
    sizes[rules.sizes.may_be_empty & (sizes == IMPOSSIBLE)] = 0
    optional = np.flatnonzero(rules.sizes.may_be_empty & (moves > 0))
    cheapest_first = optional[np.argsort(rules.load.traffic[optional] / moves[optional], kind="stable")]
    saved_before = np.cumsum(moves[cheapest_first]) - moves[cheapest_first]
    sizes[cheapest_first[saved_before < moves.sum() - rules.moves.most]] = 0
    return sizes


def sizes_to_start_from(network: Network, rules: Rules) -> Ints:
    """Today's size, or a few targets, or enough that a busy row fits under the load limit with some slack."""
    today, (least, most, _) = np.diff(rules.moves.previous.starts), rules.sizes
    fresh = np.maximum(size_to_fit(rules.load, _LOAD_SLACK), _usual_size(network))
    wanted = np.where(rules.moves.counted, today, fresh)
    # A row that has outgrown its shard is best spread thin, since making room for it would cost more moves.
    outgrown = rules.moves.counted & (today < size_to_fit(rules.load))
    if outgrown.any():
        thin = size_to_blend_in(rules.load).clip(least, most).clip(1)
        sizes, moves = _sizes_and_moves(with_least_sizes(rules, np.where(outgrown, thin, least)), wanted)
        if sizes.min() != IMPOSSIBLE and moves.sum() <= rules.moves.most:
            return sizes
    return allowed_sizes(rules, wanted)


def _usual_size(network: Network) -> int:
    width, total_risk = len(network.targets), max(network.access_points.compromise.sum(), 1e-9)
    return int(np.clip(_BEST_RATE * width // total_risk, 1, np.clip(width // 3, *_USUAL_SIZES)))


def _sizes_and_moves(rules: Rules, wanted: Ints) -> tuple[Ints, Ints]:
    sizes, moves = np.zeros((2, len(wanted)), np.int64)
    _choose_sizes(rules, wanted, ZoneCounts(*np.zeros((3, len(rules.zones.sizes)), np.int64)), sizes, moves)
    return sizes, moves


def balanced_plan(network: Network, rules: Rules, seed: int, sizes: Ints | None = None) -> Assignment:
    """It meets every constraint but, perhaps, the load limit and the budget of moves."""
    sizes = sizes_to_start_from(network, rules) if sizes is None else sizes
    return draw_shards(network, rules, sizes, new_stream(seed), balance=True)


def draw_shards(network: Network, rules: Rules, sizes: Ints, stream: Stream, *, balance: bool) -> Assignment:
    """Pinned and previous links, filled up at random: to ``balance``, from the targets that have room."""
    require_link_count(int(sizes.sum()))
    starts, width = offsets_of(sizes), len(network.targets)
    members = np.empty(starts[-1], np.int32)
    halfway_to_the_limit = (1 + rules.load.most) / 2
    roomy = halfway_to_the_limit if balance else np.inf
    filling = _Filling(new_loads(rules.load), np.full(width, -1), zones.new_counts(rules.zones), roomy, stream)
    busiest_first = np.argsort(-rules.load.peak, kind="stable")
    _fill_shards(rules, filling, busiest_first, starts, members)
    return Assignment(network, np.repeat(np.arange(len(sizes)), sizes), members)


@kernel
def _choose_sizes(rules: Rules, wanted: Ints, counts: ZoneCounts, sizes: Ints, moves: Ints) -> None:
    for row in range(len(sizes)):
        _count_zones(rules, row, counts)
        least, most = rules.sizes.least[row], rules.sizes.most[row]
        nearest, fewest = min(max(wanted[row], least), most), NO_LIMIT
        sizes[row] = IMPOSSIBLE
        for step in range(2 * (most - least) + 1):
            size = nearest + (step + 1) // 2 if step % 2 else nearest - step // 2
            added = zones.links_to_add(counts, size) if least <= size <= most else IMPOSSIBLE
            if added != IMPOSSIBLE and added < fewest:
                sizes[row], fewest = size, added if rules.moves.counted[row] else 0
                if fewest == 0:
                    break
        moves[row] = moves_of(rules.moves, row, links_of(rules.fixed.pinned, row))
        if sizes[row] != IMPOSSIBLE:
            moves[row] += fewest


@kernel
def _count_zones(rules: Rules, row: int, counts: ZoneCounts) -> None:
    zones.count_by_zone(rules.zones, links_of(rules.fixed.pinned, row), counts.pinned)
    zones.count_by_zone(rules.zones, links_of(rules.fixed.forbidden, row), counts.available)
    for zone, zone_size in enumerate(rules.zones.sizes):
        counts.kept[zone], counts.available[zone] = counts.pinned[zone], zone_size - counts.available[zone]
    for target in links_of(rules.moves.previous, row):
        if not is_pinned(rules.fixed, row, target) and not is_forbidden(rules.fixed, row, target):
            counts.kept[rules.zones.of_target[target]] += 1


@kernel
def _fill_shards(rules: Rules, filling: _Filling, order: Ints, starts: Ints, members: Indices) -> None:
    for row in order:
        shard = members[starts[row] : starts[row + 1]]
        pinned, previous = links_of(rules.fixed.pinned, row), links_of(rules.moves.previous, row)
        part = 1 / max(len(shard), 1)
        filling.in_zone[:] = 0
        for target in links_of(rules.fixed.forbidden, row):
            filling.closed_to[target] = row
        filled = offered = 0
        while filled < len(shard):
            zone_limit = zones.most_in_a_zone(filling.in_zone, len(shard))
            scan_from = below(filling.stream, len(filling.closed_to))
            if offered < len(pinned):
                target = as_int(pinned[offered])
            elif offered < len(pinned) + len(previous):
                target = as_int(previous[offered - len(pinned)])
            else:
                target = _roomy_target(rules, filling, row, part, zone_limit, scan_from)
            offered += 1
            if target != _NO_TARGET and _is_open(rules, filling, row, target, zone_limit):
                shard[filled], filling.closed_to[target] = target, row
                add_link(rules.load, filling.loads, row, target, part)
                filling.in_zone[rules.zones.of_target[target]] += 1
                filled += 1


@kernel
def _roomy_target(rules: Rules, filling: _Filling, row: int, part: float, zone_limit: int, scan_from: int) -> int:
    """The first roomy target of a few at random, or the idlest. A large link goes on to look at them all."""
    width, best, lowest = len(filling.closed_to), _NO_TARGET, np.inf
    for seen in range(
        _RANDOM_CHOICES + width if part * rules.load.peak[row] * width > _LARGE_LINK else _RANDOM_CHOICES
    ):
        is_at_random = seen < _RANDOM_CHOICES or filling.roomy == np.inf
        target = below(filling.stream, width) if is_at_random else (scan_from + seen) % width
        load = level_with(rules.load, filling.loads, row, target, part)
        if load < lowest and _is_open(rules, filling, row, target, zone_limit):
            best, lowest = target, load
            if load <= filling.roomy:
                break
    return best


@kernel
def _is_open(rules: Rules, filling: _Filling, row: int, target: int, zone_limit: int) -> bool:
    return bool(filling.closed_to[target] != row and filling.in_zone[rules.zones.of_target[target]] < zone_limit)
