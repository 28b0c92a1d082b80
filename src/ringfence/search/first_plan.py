"""A first assignment: every shard is allowed, no move is made that is not forced, and load is spread."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, below
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.network import Network
from ringfence.search.rules import NO_LIMIT, Rules, contains, links_of

IMPOSSIBLE = -1


class ZoneCounts(NamedTuple):
    """How many of each zone's targets one access point must have, has already, and may have."""

    pinned: Ints
    kept: Ints
    available: Ints


def allowed_sizes(rules: Rules, wanted: Ints) -> Ints:
    """Each row's size with the fewest moves, and of those the nearest to ``wanted``; or ``IMPOSSIBLE``."""
    sizes = np.empty(len(wanted), np.int64)
    _choose_sizes(rules, wanted, ZoneCounts(*np.zeros((3, len(rules.zone_sizes)), np.int64)), sizes)
    return sizes


def sizes_to_start_from(rules: Rules) -> Ints:
    """Two targets each, or today's number, or enough that a busy row fits under the load limit."""
    fits = np.ceil(1.5 * rules.traffic * rules.load_per_traffic.max() / rules.max_load).clip(2, len(rules.zone))
    return allowed_sizes(rules, np.where(rules.counts_moves, np.diff(rules.previous.starts), fits.astype(np.int64)))


def draw_shards(network: Network, rules: Rules, sizes: Ints, stream: Stream, *, balance: bool) -> Assignment:
    """Pinned and previous links, filled up at random or, to ``balance``, with the less loaded targets."""
    require_link_count(int(sizes.sum()))
    starts, width = offsets_of(sizes), len(rules.zone)
    members = np.empty(starts[-1], np.int32)
    busiest_first = np.argsort(-rules.traffic, kind="stable")
    load, closed_to, in_zone = np.zeros(width), np.full(width, -1), np.zeros(len(rules.zone_sizes), np.int64)
    _fill_shards(rules, starts, busiest_first, balance, stream, load, closed_to, in_zone, members)
    return Assignment(network, np.repeat(np.arange(len(sizes)), sizes), members)


@kernel
def _choose_sizes(rules: Rules, wanted: Ints, counts: ZoneCounts, sizes: Ints) -> None:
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
        if rules.may_be_empty[row] and (fewest == NO_LIMIT or (fewest > 0 and rules.max_moves != NO_LIMIT)):
            sizes[row] = 0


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
    balance: bool,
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

        # A link that is large beside a target's fair share looks at every target, a small one at a few.
        choices = 1 if not balance else 4 if traffic * width < 0.05 else width
        filled = offered = 0
        while filled < size:
            best, lowest, seen, shift = -1, np.inf, 0, below(stream, width)
            while seen < choices:
                is_given = offered < len(pinned) + len(previous)
                if is_given:
                    target = pinned[offered] if offered < len(pinned) else previous[offered - len(pinned)]
                    offered += 1
                else:
                    target = (shift + seen) % width if choices == width else below(stream, width)
                is_open = closed_to[target] != row and in_zone[rules.zone[target]] < level + (higher > 0)
                if is_open and load[target] + traffic * rules.load_per_traffic[target] < lowest:
                    best, lowest = target, load[target] + traffic * rules.load_per_traffic[target]
                seen += choices if is_given else is_open or choices == width
            if best >= 0:
                members[starts[row] + filled] = best
                load[best], closed_to[best] = lowest, row
                higher -= in_zone[rules.zone[best]] == level
                in_zone[rules.zone[best]] += 1
                filled += 1
