"""A first assignment: every shard is allowed, no move is made that is not forced, and load is spread."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.network import Network
from ringfence.search.constraints.rules import NO_LIMIT, Rules, contains, links_of, size_to_blend_in, size_to_fit

IMPOSSIBLE = -1
_RANDOM_CHOICES = 12


class ZoneCounts(NamedTuple):
    """How many of each zone's targets one access point must have, has already, and may have."""

    pinned: Ints
    kept: Ints
    available: Ints


def allowed_sizes(rules: Rules, wanted: Ints) -> Ints:
    """Each row's size with the fewest moves, and of those the nearest to ``wanted``; or ``IMPOSSIBLE``.

    Rows that may be empty are so only if they must be, or if the budget of moves cannot mend them all.
    """
    sizes, moves = _sizes_and_moves(rules, wanted)
    sizes[rules.may_be_empty & (sizes == IMPOSSIBLE)] = 0
    optional = np.flatnonzero(rules.may_be_empty & (moves > 0))
    optional = optional[np.argsort(rules.traffic[optional] / moves[optional], kind="stable")]
    sizes[optional[np.cumsum(moves[optional]) - moves[optional] < moves.sum() - rules.max_moves]] = 0
    return sizes


def sizes_to_start_from(network: Network, rules: Rules) -> Ints:
    """Today's size, or a few targets, or enough that a busy row fits under the load limit with some slack."""
    today = np.diff(rules.previous.starts)
    # A row that has outgrown its shard is best spread thin, since making room for it would cost more moves.
    outgrown = rules.counts_moves & (today < size_to_fit(rules))
    thin = rules._replace(
        least=np.where(outgrown, size_to_blend_in(rules).clip(rules.least, rules.most).clip(1), rules.least)
    )
    # By Harris's estimate, the best size has each target down half of the time.
    usual = np.clip(
        0.7 * len(rules.zone) // max(network.access_points.compromise.sum(), 1e-9),
        1,
        np.clip(len(rules.zone) // 3, 2, 4),
    )
    wanted = np.where(rules.counts_moves, today, np.maximum(size_to_fit(rules, slack=1.5), int(usual)))
    if outgrown.any():
        sizes, moves = _sizes_and_moves(thin, wanted)
        if sizes.min() != IMPOSSIBLE and moves.sum() <= rules.max_moves:
            return sizes
    return allowed_sizes(rules, wanted)


def _sizes_and_moves(rules: Rules, wanted: Ints) -> tuple[Ints, Ints]:
    sizes, moves = np.zeros((2, len(wanted)), np.int64)
    _choose_sizes(rules, wanted, ZoneCounts(*np.zeros((3, len(rules.zone_sizes)), np.int64)), sizes, moves)
    return sizes, moves


def draw_shards(network: Network, rules: Rules, sizes: Ints, stream: Stream, *, balance: bool) -> Assignment:
    """Pinned and previous links, filled up at random: to ``balance``, from the targets that have room."""
    require_link_count(int(sizes.sum()))
    starts, width = offsets_of(sizes), len(rules.zone)
    members = np.empty(starts[-1], np.int32)
    busiest_first = np.argsort(-rules.traffic, kind="stable")
    load, closed_to, in_zone = np.zeros(width), np.full(width, -1), np.zeros(len(rules.zone_sizes), np.int64)
    _fill_shards(
        rules,
        starts,
        busiest_first,
        (1 + rules.max_load) / 2 if balance else np.inf,
        stream,
        load,
        closed_to,
        in_zone,
        members,
    )
    return Assignment(network, np.repeat(np.arange(len(sizes)), sizes), members)


@kernel
def _choose_sizes(rules: Rules, wanted: Ints, counts: ZoneCounts, sizes: Ints, moves: Ints) -> None:
    for row in range(len(sizes)):
        pinned, forbidden = links_of(rules.pinned, row), links_of(rules.forbidden, row)
        for zone, zone_size in enumerate(rules.zone_sizes):
            counts.pinned[zone] = counts.kept[zone] = 0
            counts.available[zone] = zone_size
        for target in forbidden:
            counts.available[rules.zone[target]] -= 1
        for target in pinned:
            counts.pinned[rules.zone[target]] += 1
            counts.kept[rules.zone[target]] += 1
            moves[row] += rules.counts_moves[row] and not contains(links_of(rules.previous, row), target)
        for target in links_of(rules.previous, row):
            counts.kept[rules.zone[target]] += not (contains(pinned, target) or contains(forbidden, target))

        least, most = rules.least[row], rules.most[row]
        nearest, fewest = min(max(wanted[row], least), most), NO_LIMIT
        sizes[row] = IMPOSSIBLE
        for step in range(2 * (most - least) + 1):
            size = nearest + (step + 1) // 2 * (1 if step % 2 else -1)
            added = links_to_add(counts, size) if least <= size <= most else IMPOSSIBLE
            if added != IMPOSSIBLE and added < fewest:
                sizes[row], fewest = size, added if rules.counts_moves[row] else 0
                if fewest == 0:
                    break
        moves[row] += 0 if fewest == NO_LIMIT else fewest


@kernel
def links_to_add(counts: ZoneCounts, size: int) -> int:
    """The fewest new links that make an evenly spread shard of ``size``, or ``IMPOSSIBLE``."""
    level, higher = divmod(size, len(counts.kept))  # ``higher`` zones hold one more than ``level``.
    added = must_be_higher = can_be_higher = are_higher = 0
    for zone in range(len(counts.kept)):
        if counts.pinned[zone] > level + 1 or counts.available[zone] < level:
            return IMPOSSIBLE
        added += max(0, level - counts.kept[zone])
        must_be_higher += counts.pinned[zone] > level
        can_be_higher += counts.available[zone] > level
        are_higher += counts.kept[zone] > level
    return added + max(0, higher - are_higher) if must_be_higher <= higher <= can_be_higher else IMPOSSIBLE


@kernel
def _fill_shards(
    rules: Rules,
    starts: Ints,
    order: Ints,
    roomy: float,
    stream: Stream,
    load: Floats,
    closed_to: Ints,
    in_zone: Ints,
    members: Indices,
) -> None:
    width = len(load)
    for row in order:
        size = starts[row + 1] - starts[row]
        pinned, previous = links_of(rules.pinned, row), links_of(rules.previous, row)
        level, higher = divmod(size, len(in_zone))
        traffic = rules.traffic[row] / max(size, 1)
        in_zone[:] = 0
        for target in links_of(rules.forbidden, row):
            closed_to[target] = row

        # Take the first roomy target of a few at random, or the idlest. A large link goes on to look at them all.
        choices = _RANDOM_CHOICES + (width if traffic * width > 0.05 else 0)
        filled = offered = 0
        while filled < size:
            best, lowest, seen, shift = -1, np.inf, 0, below(stream, width)
            while seen < choices and (best < 0 or lowest > roomy):
                if offered < len(pinned) + len(previous):
                    target = pinned[offered] if offered < len(pinned) else previous[offered - len(pinned)]
                    offered, seen = offered + 1, choices
                else:
                    target = (
                        below(stream, width) if seen < _RANDOM_CHOICES or roomy == np.inf else (shift + seen) % width
                    )
                    seen += 1
                is_open = closed_to[target] != row and in_zone[rules.zone[target]] < level + (higher > 0)
                if is_open and load[target] + traffic * rules.load_per_traffic[target] < lowest:
                    best, lowest = target, load[target] + traffic * rules.load_per_traffic[target]
            if best >= 0:
                members[starts[row] + filled] = best
                load[best], closed_to[best] = lowest, row
                higher -= in_zone[rules.zone[best]] == level
                in_zone[rules.zone[best]] += 1
                filled += 1
