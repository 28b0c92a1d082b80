"""A first assignment: every shard is allowed, no move is made that is not forced, and load is spread."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, below, new_stream, uniform
from ringfence.model.arrays import Flags, Floats, Indices, Ints, frozen, offsets_of
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.network import Network, quorums_of, tolerances_of
from ringfence.search.constraints import pools, zones
from ringfence.search.constraints.fixed_links import is_forbidden, is_pinned
from ringfence.search.constraints.link_sets import LinkSet, links_of
from ringfence.search.constraints.load import Loads, add_link, level_with, new_loads, size_to_blend_in, size_to_fit
from ringfence.search.constraints.moves import NO_LIMIT, allows_change, moves_of
from ringfence.search.constraints.rules import Rules, with_least_sizes, zones_for
from ringfence.search.constraints.zones import IMPOSSIBLE, ZoneCounts

_BEST_RATE = 0.7  # About ln 2. By Harris's estimate, the best size has each target down half of the time.
_USUAL_SIZES = 2, 4  # Where that estimate is higher: a third of the targets, within these. Larger is slow to search.
_LOAD_SLACK = 1.5  # A busy row starts this much wider than it must be, so that others fit beside it.
_RANDOM_CHOICES = 12  # These find a roomy target for nearly every link, at a cost that does not grow with the width.
_LARGE_LINK = 0.05  # Of a fair load. A few random targets may all be too full for such a link.
_FEW_ENOUGH_TO_RANK = 128  # Targets. With more, noise decides where a small link goes, and a few choices do as well.
_NO_TARGET = -1


class Pick(Enum):
    """How a shard is filled: from all targets, from those that have room, or from the least loaded, with noise."""

    ANY = auto()
    ROOMY = auto()
    IDLEST = auto()


class _Filling(NamedTuple):
    """The load so far, and the row that each target was last closed to. A target up to the load ``roomy`` will do.

    If there is ``noise``, each target's is added to its load. It was drawn for the row in ``noise_for``.
    """

    loads: Loads
    closed_to: Ints
    in_zone: Ints
    roomy: float
    stream: Stream
    noise: Floats
    noise_for: Ints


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
    today = np.diff(rules.moves.previous.starts)
    (least, most, _) = rules.sizes
    fresh = np.maximum(size_to_fit(rules.load, _LOAD_SLACK), _usual_sizes(network))
    wanted = np.where(rules.moves.counted, today, fresh)
    # A row that has outgrown its shard is best spread thin, since making room for it would cost more moves.
    outgrown = rules.moves.counted & (today < size_to_fit(rules.load))
    if outgrown.any():
        thin = size_to_blend_in(rules.load).clip(least, most).clip(1)
        sizes, moves = _sizes_and_moves(with_least_sizes(rules, np.where(outgrown, thin, least)), wanted)
        if sizes.min() != IMPOSSIBLE and moves.sum() <= rules.moves.most:
            return sizes
    return allowed_sizes(rules, wanted)


def _usual_sizes(network: Network) -> Ints:
    """A quorum, and a few to spare. More than a row tolerates losing would only add to its risk."""
    width = len(network.targets)
    total_risk = max(network.access_points.compromise.sum(), 1e-9)
    spares = int(np.clip(_BEST_RATE * width // total_risk, 1, np.clip(width // 3, *_USUAL_SIZES))) - 1
    sizes: Ints = quorums_of(network) + np.minimum(spares, tolerances_of(network))
    return sizes


def _sizes_and_moves(rules: Rules, wanted: Ints) -> tuple[Ints, Ints]:
    sizes, moves = np.zeros((2, len(wanted)), np.int64)
    _choose_sizes(rules, wanted, ZoneCounts(*(zones.new_counts(rules.zones) for _ in ZoneCounts._fields)), sizes, moves)
    return sizes, moves


def balanced_plan(network: Network, rules: Rules, seed: int, sizes: Ints | None = None) -> Assignment:
    """Each shard is allowed. The constraints that depend on several shards may be broken."""
    sizes = sizes_to_start_from(network, rules) if sizes is None else sizes
    return draw_shards(network, rules, sizes, new_stream(seed), Pick.ROOMY)


def guided_plan(network: Network, rules: Rules, sizes: Ints, offered: list[Ints], seed: int) -> Assignment:
    """Each row is first ``offered`` some targets, in order, as if it had them today. Rows with none choose last."""
    counts = np.array([len(each) for each in offered])
    preferred = LinkSet(frozen(offsets_of(counts)), np.concatenate(offered).astype(np.uint32))
    guided = rules._replace(moves=rules.moves._replace(previous=preferred))
    return draw_shards(network, guided, sizes, new_stream(seed), Pick.ROOMY, is_late=counts == 0)


def draw_shards(
    network: Network, rules: Rules, sizes: Ints, stream: Stream, pick: Pick, is_late: Flags | bool = False
) -> Assignment:
    """Pinned and previous links, filled up at random. The busiest choose first, unless a row ``is_late``."""
    require_link_count(int(sizes.sum()))
    starts = offsets_of(sizes)
    width = len(network.targets)
    members = np.empty(starts[-1], np.int32)
    halfway_to_the_limit = (1 + rules.load.most) / 2
    noisy_targets = width if pick is Pick.IDLEST else 0
    filling = _Filling(
        loads=new_loads(rules.load),
        closed_to=np.full(width, -1),
        in_zone=zones.new_counts(rules.zones),
        roomy={Pick.ANY: np.inf, Pick.ROOMY: halfway_to_the_limit, Pick.IDLEST: -np.inf}[pick],
        stream=stream,
        noise=np.zeros(noisy_targets),
        noise_for=np.full(noisy_targets, -1),
    )
    order = np.argsort(is_late - rules.load.peak, kind="stable")
    _fill_shards(rules, filling, order, starts, members)
    return Assignment(network, np.repeat(np.arange(len(sizes)), sizes), members)


@kernel
def _choose_sizes(rules: Rules, wanted: Ints, scratch: ZoneCounts, sizes: Ints, moves: Ints) -> None:
    for row in range(len(sizes)):
        pinned, kept, available = scratch
        counts = ZoneCounts(
            zones_for(rules, row, pinned), zones_for(rules, row, kept), zones_for(rules, row, available)
        )
        _count_zones(rules, row, counts)
        least = rules.sizes.least[row]
        most = rules.sizes.most[row]
        nearest = min(max(wanted[row], least), most)
        fewest = NO_LIMIT
        sizes[row] = IMPOSSIBLE
        moves[row] = moves_of(rules.moves, row, links_of(rules.fixed.pinned, row))
        for step in range(2 * (most - least) + 1):
            size = nearest + (step + 1) // 2 if step % 2 else nearest - step // 2
            added = zones.links_to_add(counts, size) if least <= size <= most else IMPOSSIBLE
            if added != IMPOSSIBLE and added < fewest and allows_change(rules.moves, row, size, moves[row] + added):
                sizes[row] = size
                fewest = added if rules.moves.counted[row] else 0
                if fewest == 0:
                    break
        if sizes[row] != IMPOSSIBLE:
            moves[row] += fewest


@kernel
def _count_zones(rules: Rules, row: int, counts: ZoneCounts) -> None:
    zone_of = rules.zones.of_target
    for zone in range(len(counts.kept)):
        counts.pinned[zone] = counts.kept[zone] = 0
        counts.available[zone] = rules.zones.sizes[rules.zones.starts[rules.pools.of_row[row]] + zone]
    for target in links_of(rules.fixed.pinned, row):
        if pools.is_open(rules.pools, row, target):
            counts.pinned[zone_of[target]] += 1
            counts.kept[zone_of[target]] += 1
    for target in links_of(rules.fixed.forbidden, row):
        if pools.is_open(rules.pools, row, target):
            counts.available[zone_of[target]] -= 1
    for target in links_of(rules.moves.previous, row):
        is_free = not is_pinned(rules.fixed, row, target) and not is_forbidden(rules.fixed, row, target)
        if is_free and pools.is_open(rules.pools, row, target):
            counts.kept[zone_of[target]] += 1


@kernel
def _fill_shards(rules: Rules, filling: _Filling, order: Ints, starts: Ints, members: Indices) -> None:
    for row in order:
        shard = members[starts[row] : starts[row + 1]]
        pinned = links_of(rules.fixed.pinned, row)
        previous = links_of(rules.moves.previous, row)
        part = 1 / max(len(shard), 1)
        filling.in_zone[:] = 0
        for target in links_of(rules.fixed.forbidden, row):
            filling.closed_to[target] = row
        filled = offered = 0
        while filled < len(shard):
            zone_limit = zones.most_in_a_zone(zones_for(rules, row, filling.in_zone), len(shard))
            scan_from = below(filling.stream, len(filling.closed_to))
            if offered < len(pinned):
                target = as_int(pinned[offered])
            elif offered < len(pinned) + len(previous):
                target = as_int(previous[offered - len(pinned)])
            else:
                target = _roomy_target(rules, filling, row, part, zone_limit, scan_from)
            offered += 1
            if target != _NO_TARGET and _is_open(rules, filling, row, target, zone_limit):
                shard[filled] = target
                filling.closed_to[target] = row
                add_link(rules.load, filling.loads, row, target, part)
                filling.in_zone[rules.zones.of_target[target]] += 1
                filled += 1


@kernel
def _roomy_target(rules: Rules, filling: _Filling, row: int, part: float, zone_limit: int, scan_from: int) -> int:
    """The first roomy target of a few at random, or the idlest. A large link goes on to look at them all."""
    targets = pools.targets_for(rules.pools, row)
    best = _NO_TARGET
    lowest = np.inf
    is_large = part * rules.load.peak[row] * len(filling.closed_to) > _LARGE_LINK
    looks_at_all = is_large or 0 < len(filling.noise) <= _FEW_ENOUGH_TO_RANK
    for seen in range(_RANDOM_CHOICES + len(targets) if looks_at_all else _RANDOM_CHOICES):
        is_at_random = seen < _RANDOM_CHOICES or filling.roomy == np.inf
        target = as_int(
            targets[below(filling.stream, len(targets)) if is_at_random else (scan_from + seen) % len(targets)]
        )
        if len(filling.noise):
            load = filling.loads.level[target] + _noise_at(filling, row, target)
        else:
            load = level_with(rules.load, filling.loads, row, target, part)
        if load < lowest and _is_open(rules, filling, row, target, zone_limit):
            best = target
            lowest = load
            if load <= filling.roomy:
                break
    return best


@kernel
def _noise_at(filling: _Filling, row: int, target: int) -> float:
    """Up to one fair share."""
    if filling.noise_for[target] != row:
        filling.noise_for[target] = row
        filling.noise[target] = uniform(filling.stream)
    return float(filling.noise[target])


@kernel
def _is_open(rules: Rules, filling: _Filling, row: int, target: int, zone_limit: int) -> bool:
    is_usable = filling.closed_to[target] != row and pools.is_open(rules.pools, row, target)
    return bool(is_usable and filling.in_zone[rules.zones.of_target[target]] < zone_limit)
