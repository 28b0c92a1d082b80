"""A bound on the collateral of every possible plan, at any size. docs/bounds.md derives it.

Each access point owns a *share* of each of its targets, and of each pair of them: its part of their total rate
of compromise. Shares add up to at most one per target and pair. Putting a price on them leaves every access
point free to choose its best surroundings on its own, and the sum of those choices bounds the total.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.hazards import HIGHEST_RISK, rate_of
from ringfence.model.arrays import Floats, Ints
from ringfence.model.checks.features import WHOLE_MODEL, model_features
from ringfence.model.network import Network, quorums_of, tolerances_of
from ringfence.search.constraints.rules import Rules
from ringfence.search.constraints.sizes import Sizes

SUPPORTS = WHOLE_MODEL
"""Any constraint is supported too, since it can only raise the least collateral."""

_PRIVATE = 0.25  # A target whose other hazards have under this much of one's own rate counts as private.
_HIGHEST_ODDS = 10.0  # The grid ends here, where a target is as good as always down.
_LARGEST_DISTINCT = 13  # Larger shards borrow this size's value for a pair, which is no higher than theirs.
_SIZES_PRICED_ALONE = 16  # Larger ones go in runs that grow with the size, so that free sizes stay cheap.
_MOST_CLASSES = 32  # With more kinds of limits on size, all rows get the loosest.
_GOLDEN = (3 - math.sqrt(5)) / 2
# Measured on the benchmark machine.
_SECONDS_PER_TERM = 4e-10
_SECONDS_PER_NODE = 3e-8

# Spacings. Finer ones tighten the bound, and take longer; it is valid with any.
_RATE_RATIO = 1.6
_WEIGHT_RATIO = 1.3
_QUICK_STEP = 0.15  # In log-odds, for single targets, when time is short.
_CAREFUL_STEP = 0.04  # In log-odds, for single targets, otherwise.
_COARSE_STEP = 0.3  # In log-odds, for pairs, while their price is sought.
_FINER_STEPS = (0.05, 0.1, 0.15)  # In log-odds, for pairs at that price: the first that there is time for.

_QUICK_SECONDS = 0.1  # With less, time is short.
_PAIR_PRICE_RANGE = (0.003, 5.0)  # Over the number of targets.
_NARROWINGS = 4  # Of that range. Each costs a pass over the coarse grid.


class _Nodes(NamedTuple):
    """The fleet, spread over a grid of rates and weights, for each class of limits on size.

    An access point's cost is concave in its rate and weight, so interpolating between nodes understates it.
    """

    rates: Floats
    weights: Floats
    counts: Floats
    limits: Ints
    total_rate: float
    width: int


def collateral_bound(network: Network, rules: Rules, seconds: float) -> float:
    """Holds for every assignment whose shard sizes are within ``rules``. More ``seconds`` make it tighter.

    The work is planned from ``seconds`` and not timed, so the same call always gives the same bound.
    """
    nodes = _nodes_of(network, rules) if model_features(network) <= SUPPORTS else None
    if nodes is None:
        return 0.0
    best = _best_over_prices(nodes, 0.0, _QUICK_STEP if seconds < _QUICK_SECONDS else _CAREFUL_STEP)
    if nodes.limits[:, 1].max() < 2 or (network.access_points.exposure < 1).any():
        return best  # The argument for pairs assumes that a compromise takes both targets.

    # The value is unimodal in the price of a pair. Find that on a coarse grid, and then take a closer look.
    low, high = (math.log(price / nodes.width) for price in _PAIR_PRICE_RANGE)
    seconds -= (2 + _NARROWINGS) * _seconds_for(nodes, _COARSE_STEP)
    if seconds < 0:
        return best
    value = cache(lambda log_price: _best_over_prices(nodes, math.exp(log_price), _COARSE_STEP))
    chosen = _near_the_peak(value, low, high)
    for step in _FINER_STEPS:
        if _seconds_for(nodes, step) < seconds:
            return max(best, value(chosen), _best_over_prices(nodes, math.exp(chosen), step))
    return max(best, value(chosen))


def _near_the_peak(value: Callable[[float], float], low: float, high: float) -> float:
    """By golden-section search."""
    left = low + _GOLDEN * (high - low)
    right = high - _GOLDEN * (high - low)
    for _ in range(_NARROWINGS):
        if value(left) >= value(right):
            high = right
            right = left
            left = low + _GOLDEN * (high - low)
        else:
            low = left
            left = right
            right = high - _GOLDEN * (high - low)
    return max(left, right, key=value)


def _nodes_of(network: Network, rules: Rules) -> _Nodes | None:
    """Group events, failures and zone outages are dropped: less risk never raises the collateral."""
    rows = network.access_points
    rate = rate_of(np.minimum(rows.compromise, HIGHEST_RISK) * rows.exposure)
    weight = rows.share * rows.healthy
    if rate.max() < 1e-30 or weight.max() < 1e-30:
        return None
    limits, kind = _classes_of(_deciding_sizes(network, rules), len(network.targets))
    if len(limits) > _MOST_CLASSES:
        limits = np.array([[limits[:, 0].min(), *limits[:, 1:].max(axis=0)]])
        kind = np.zeros_like(kind)

    rates, low_rate, rate_part = _spread(rate, _RATE_RATIO)
    weights, low_weight, weight_part = _spread(weight, _WEIGHT_RATIO)
    counts = np.zeros(len(limits) * len(rates) * len(weights))
    for rate_step, weight_step in np.ndindex(2, 2):
        node = (kind * len(rates) + low_rate + rate_step) * len(weights) + low_weight + weight_step
        part = (rate_part if rate_step else 1 - rate_part) * (weight_part if weight_step else 1 - weight_part)
        counts += np.bincount(node, part, len(counts))
    # Node 0 of each axis is zero, which costs nothing.
    by_node = counts.reshape(len(limits), len(rates), len(weights))[:, 1:, 1:].copy()
    if (by_node * weights[1:]).sum() < 1e-100:
        return None
    return _Nodes(rates[1:], weights[1:], by_node, limits, float(rate.sum()), len(rules.zones.of_target))


def _deciding_sizes(network: Network, rules: Rules) -> Sizes:
    """A shard that tolerates f losses is cut off whenever some chosen f + 1 of its targets are down.

    So a plan has at least the collateral of one with those smaller shards, in which one live target is enough.
    """
    quorum = quorums_of(network)
    tolerate = tolerances_of(network)
    least, most = (np.minimum(size - quorum, tolerate).clip(0) + 1 for size in (rules.sizes.least, rules.sizes.most))
    if network.tolerate_zones is not None:
        is_spread = np.diff(rules.zones.starts)[rules.pools.of_row] > network.tolerate_zones
        least, most = (
            np.where(is_spread, np.minimum(each, network.tolerate_zones + 1), each) for each in (least, most)
        )
    return Sizes(least, most, rules.sizes.may_be_empty)


def _classes_of(sizes: Sizes, width: int) -> tuple[Ints, Ints]:
    """The distinct limits on size, each as (least, most, may be empty), and which of them each row has."""
    shape = (width + 2, width + 1, 2)  # One number for each row sorts far faster than three columns.
    numbers, kind = np.unique(np.ravel_multi_index(sizes, shape, mode="clip"), return_inverse=True)
    return np.ascontiguousarray(np.column_stack(np.unravel_index(numbers, shape))), kind


def _spread(values: Floats, ratio: float) -> tuple[Floats, Ints, Floats]:
    """Nodes from zero to the largest value, and for each value the node below and its way to the next."""
    smallest = max(values[values > 0].min(), values.mean() / 30)
    count = 1 + math.ceil(math.log(values.max() / smallest) / math.log(ratio))
    nodes = np.append(0.0, np.geomspace(values.max(), smallest, count)[::-1])
    below = (np.searchsorted(nodes, values) - 1).clip(0, len(nodes) - 2)
    return nodes, below, (values - nodes[below]) / (nodes[below + 1] - nodes[below])


def _best_over_prices(nodes: _Nodes, pair_price: float, step: float) -> float:
    """The best bound over the price of a target, with a pair at ``pair_price`` times that."""
    sizes = _sizes_of(nodes)
    slopes = np.array([_slopes_for(rate, _slope_count(step)) for rate in nodes.rates])
    # Past the distinct sizes a value is linear in the size, so a run's least is at one of its ends.
    both_ends = np.concatenate([sizes[:-1], sizes[1:] - 1])
    at_ends = np.array(
        [
            _shard_values(nodes, rate, own, both_ends, pair_price, step)
            for rate, own in zip(nodes.rates, slopes, strict=True)
        ]
    )
    values = np.minimum(*np.split(at_ends, 2, axis=1))
    supply = nodes.width + pair_price * nodes.width * (nodes.width - 1) / 2

    def bound(log_price: float) -> float:
        price = math.exp(log_price)
        return price * (_total_cost(nodes, nodes.weights / price, slopes, sizes, values) - supply)

    # At the best price, an access point's share costs about as much as the traffic that it loses.
    scale = math.log(float((nodes.counts * nodes.weights).sum()) / nodes.width)
    best, centre = max((bound(guess), guess) for guess in scale + np.arange(1.0, -20, -2))
    for reach in (1, 0.5, 0.25, 0.12, 0.06, 0.03):
        best, centre = max((best, centre), *((bound(guess), guess) for guess in (centre - reach, centre + reach)))
    return max(best * (1 - 1e-9), 0.0)


def _sizes_of(nodes: _Nodes) -> Ints:
    """The first size of each run of sizes that are priced together, and then the end of the last run."""
    end = max(int(nodes.limits[:, 1].max()), 1) + 1
    first = min(max(int(nodes.limits[:, 0].min()), 1), end - 1)
    sizes = [first]
    while sizes[-1] < end:
        sizes.append(min(sizes[-1] + 1 + sizes[-1] // _SIZES_PRICED_ALONE, end))
    return np.array(sizes)


def _slope_count(step: float) -> int:
    return 20 if step > 0.1 else 50


def _slopes_for(rate: float, count: int) -> Floats:
    """Tangents to try, in units of the price. A best choice has a slope of about its own share of a target."""
    return np.geomspace(min(rate, 0.1) / 3, min(max(1500 * rate, 0.02), 1.5), count)


def _grid(nodes: _Nodes, rate: float, step: float) -> Floats:
    """Log-odds of being down, from a private target's up to that of one with every hazard on it."""
    lowest, highest = (math.log(math.expm1(min(each, _HIGHEST_ODDS))) for each in (rate * _PRIVATE, nodes.total_rate))
    return lowest + step * np.arange(max(math.ceil((highest - lowest) / step), 0) + 1)


def _seconds_for(nodes: _Nodes, step: float) -> float:
    distinct = len(np.unique(_sizes_of(nodes).clip(0, _LARGEST_DISTINCT)))
    terms = sum(len(_grid(nodes, rate, step)) ** 2 for rate in nodes.rates) * (1 + 2 * distinct)
    return float(
        _slope_count(step) * (_SECONDS_PER_TERM * terms + _SECONDS_PER_NODE * nodes.counts.size * len(_sizes_of(nodes)))
    )


def _shard_values(nodes: _Nodes, rate: float, slopes: Floats, sizes: Ints, pair_price: float, step: float) -> Floats:
    """By size and slope: no shard has a lower value of slope·ln(chance of being cut off) + price of its shares."""
    odds = _grid(nodes, rate, step)
    # The shares are shaded by the most that a curve like theirs can sag between grid points.
    share = rate / (rate + np.logaddexp(0, odds)) * (1 - step**2 * math.exp(step) / 4)
    is_cut_short = nodes.total_rate > _HIGHEST_ODDS
    if is_cut_short:
        share[-1] = min(share[-1], rate / (rate + nodes.total_rate))
    single = share - slopes[:, None] * np.logaddexp(0, -odds)
    values: Floats = sizes[:, None] * single.min(axis=1)
    if pair_price:
        distinct, index = np.unique(sizes.clip(2, _LARGEST_DISTINCT), return_inverse=True)
        count = len(odds)
        coupling = np.logaddexp(0, step * np.arange(count - 1, 1 - 2 * count, -1) - odds[0]) - 3 * step**2 / 32
        pairs = np.empty((len(distinct), len(slopes)))
        both, joint = np.empty((2, 2 * count - 1))
        _pair_values(single, share, coupling, slopes, distinct, pair_price, both, joint, pairs)
        if is_cut_short:  # A target beyond the grid may have no coupling at all.
            pairs = np.minimum(pairs, single[:, -1] + single.min(axis=1))
        values = np.where(sizes[:, None] > 1, np.maximum(values, sizes[:, None] / 2 * pairs[index]), values)
    return values


@kernel
def _pair_values(
    single: Floats,
    share: Floats,
    coupling: Floats,
    slopes: Floats,
    sizes: Ints,
    pair_price: float,
    both: Floats,
    joint: Floats,
    values: Floats,
) -> None:
    """Minimise over two targets' odds and the odds of their joint hazards. Only the sum of the first two
    matters to the coupling, so this is two passes over pairs of grid points."""
    count = len(share)
    for which, slope in enumerate(slopes):
        both[:] = np.inf
        for first in range(count):
            _lower(both[2 * first :], single[which, first:], 1.0, single[which, first])
        for index, size in enumerate(sizes):
            matched = slope * (size - size % 2) / size
            price = (size - 1) * pair_price
            joint[:] = price * share[0]  # Joint hazards below the grid: no coupling, and nearly all the share.
            for point in range(count):
                _lower(joint, coupling[count - 1 - point :][: len(joint)], matched, price * share[point])
            values[index, which] = np.inf
            for total in range(len(both)):
                values[index, which] = min(values[index, which], both[total] + joint[total])


@kernel
def _lower(least: Floats, terms: Floats, factor: float, extra: float) -> None:
    for index in range(len(terms)):
        value = factor * terms[index] + extra
        least[index] = value if value < least[index] else least[index]


@kernel
def _total_cost(nodes: _Nodes, weights: Floats, slopes: Floats, sizes: Ints, values: Floats) -> float:
    """What all access points pay, in lost traffic and for shares, if each makes its best choice."""
    total = 0.0
    for kind in range(len(nodes.limits)):
        least = nodes.limits[kind, 0]
        most = nodes.limits[kind, 1]
        may_be_empty = nodes.limits[kind, 2]
        for rate in range(len(nodes.rates)):
            log_slopes_from = math.log(slopes[rate, 0])
            log_step = math.log(slopes[rate, 1] / slopes[rate, 0])
            for node, weight in enumerate(weights):
                if nodes.counts[kind, rate, node] == 0.0:
                    continue
                cheapest = min(1 / (1 + _PRIVATE), weight if may_be_empty else np.inf)
                height = 1.0 + math.log(weight) - log_slopes_from
                for index in range(len(sizes) - 1):
                    if least < sizes[index + 1] and sizes[index] <= most:
                        cost = 0.0
                        for which in range(slopes.shape[1]):
                            cost = max(
                                cost, slopes[rate, which] * (height - which * log_step) + values[rate, index, which]
                            )
                        cheapest = min(cheapest, cost)
                total += nodes.counts[kind, rate, node] * cheapest
    return total
