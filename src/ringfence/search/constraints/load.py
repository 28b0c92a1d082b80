"""The limit on each target's load. A search may pass it on the way, at a penalty.

With a history, a target's load is that of its busiest period.
"""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel, view
from ringfence.model.arrays import Floats, Ints, frozen
from ringfence.model.assignment import Assignment, period_loads
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import Numbers
from ringfence.threads import CACHE_LINE

STEADY_FEATURES = frozenset({"max_load", "capacity"})
FEATURES = STEADY_FEATURES | {"history"}

_TINY = 1e-200  # Stands in for no traffic, so that nothing divides by zero.
_OF_SPARE_CAPACITY = 0.25  # In real histories, the best plain limit was about 1.25 at half of the capacity.
_LEAST_LEEWAY = 0.05  # A fleet with no capacity to spare still cannot be loaded quite evenly.
_FIRST_SLOPE = 0.002  # Without a slope at the limit itself, the last sliver of overload would cost nothing.

# How the weights of the penalty change in one stage of cooling. They rise much faster than they fall, because
# a plan that ends overloaded is worthless.
_FIRST_WEIGHT = 0.1
_RISE = 1.5
_FALL = 1 / 1.05
_SETTLING = 0.85  # From this progress on, no overload is tolerated.
_SETTLING_RISE = 3.0
_SETTLING_FALL = 1 / 1.1

_RELIEF = 0.1  # The share of the steps that go to the users of overloaded targets, while there are any.
_SETTLING_RELIEF = 0.6  # Higher, since little time is left to clear them.
_WEIGHT_SPREAD = 3  # No weight is this far below the upper quartile, or overload would only be passed around.
_LEAST_WEIGHT = 1e-6  # So that a weight can come back in time.
_MOST_WEIGHT = 1e60  # So that it cannot overflow.
# One target's penalty, in units of its part of the collateral. Overload that takes many steps to clear would
# otherwise come to outweigh all else, and the plan would be torn up to clear it a little sooner.
_MOST_PENALTY = 3.0
_MOST_PENALTY_SETTLING = 1000.0  # By then, clearing it does outweigh all else.

_TOTALS = np.dtype(
    {
        "names": ["overload", "penalty", "overloaded", "relief"],
        "formats": [np.float64, np.float64, np.int64, np.float64],
        "itemsize": CACHE_LINE,
    }
)


class LoadLimit(NamedTuple):
    """A row's traffic times a target's ``per_traffic`` is a load. Without ``max_load``, ``most`` is infinite.

    ``traffic`` is each row's usual share, and ``peak`` its largest, in the period ``peak_at``. Without a history
    the two are the same, and ``by_period`` has no columns.
    """

    traffic: Floats
    peak: Floats
    peak_at: Ints
    by_period: Floats
    per_traffic: Floats
    most: float


class Loads(NamedTuple):
    """Each target's load, the period ``peak_at`` which it has it, and the weight of the penalty on its overload.

    ``totals`` is one record: the ``overload`` unweighted, the ``penalty`` weighted, the targets ``overloaded``,
    and the part of the steps to spend on their ``relief``.
    ``bits`` is ``by_period`` read as integers, which are in the same order and whose maximum vectorises.
    """

    level: Floats
    peak_at: Ints
    by_period: Floats
    bits: Ints
    weight: Floats
    totals: Any


def rule_of(network: Network, constraints: Constraints) -> LoadLimit:
    share = network.access_points.share
    most = float(constraints.max_load or np.inf)
    no_periods = frozen(np.zeros((len(share), 0)))
    limit = LoadLimit(share, share, np.zeros(len(share), np.int64), no_periods, 1 / network.targets.share, most)
    return limit if network.history is None or most == np.inf else with_periods(limit, network.period_traffic)


def load_to_aim_for(network: Network) -> float:
    """Where targets can fill, a limit that keeps most spare capacity for incidents. It only guides a search."""
    if network.utilization is None:
        return np.inf
    return 1 + max(_OF_SPARE_CAPACITY * (1 / network.utilization - 1), _LEAST_LEEWAY)


def with_periods(limit: LoadLimit, by_period: Floats) -> LoadLimit:
    peak = frozen(by_period.max(axis=1))
    return limit._replace(peak=peak, peak_at=by_period.argmax(axis=1), by_period=frozen(by_period))


def new_loads(limit: LoadLimit) -> Loads:
    width = len(limit.per_traffic)
    totals = np.zeros(1, _TOTALS)[0]
    by_period = np.zeros((width, limit.by_period.shape[1]))
    return Loads(
        np.zeros(width), np.zeros(width, np.int64), by_period, by_period.view(np.int64), np.zeros(width), totals
    )


def split(loads: Loads, lanes: int) -> Loads:
    """A copy for each lane, along a new first axis. Their totals are not kept up."""
    by_period = np.tile(loads.by_period, (lanes, 1, 1))
    level = np.tile(loads.level, (lanes, 1))
    weight = np.tile(loads.weight, (lanes, 1))
    peak_at = np.tile(loads.peak_at, (lanes, 1))
    totals = np.zeros(lanes, _TOTALS)
    return Loads(level, peak_at, by_period, by_period.view(np.int64), weight, totals)


@view
def of_lane(by_lane: Loads, lane: int) -> Loads:
    level, peak_at, by_period, bits, weight, totals = by_lane
    return Loads(level[lane], peak_at[lane], by_period[lane], bits[lane], weight[lane], totals[lane])


def join(limit: LoadLimit, loads: Loads, by_lane: Loads) -> None:
    """Add up what the lanes changed."""
    if limit.by_period.shape[1]:
        loads.by_period[:] += (by_lane.by_period - loads.by_period).sum(axis=0)
        loads.level[:] = loads.by_period.max(axis=1)
        loads.peak_at[:] = loads.by_period.argmax(axis=1)
    else:
        loads.level[:] += (by_lane.level - loads.level).sum(axis=0)
    over = (loads.level - limit.most).clip(0)
    penalties = over * (over + _FIRST_SLOPE)
    loads.totals["overload"] = penalties.sum()
    loads.totals["penalty"] = (penalties * loads.weight).sum()
    loads.totals["overloaded"] = np.count_nonzero(excess_of(limit, loads) > 0)


def load_by_size(limit: LoadLimit) -> Floats:
    """The least load that all traffic could bring on 1, 2, … targets. It splits evenly, so the smallest decides."""
    return np.sort(limit.per_traffic) / np.arange(1, len(limit.per_traffic) + 1)


def size_to_fit(limit: LoadLimit, slack: float = 1.0) -> Ints:
    """The fewest targets over which ``slack`` times a row's traffic, alone, is within the limit; or else the best."""
    least_load = np.minimum.accumulate(load_by_size(limit))
    bearable = limit.most * (1 + LOAD_TOLERANCE) / np.maximum(slack * limit.peak, _TINY)
    sizes: Ints = 1 + np.searchsorted(-least_load, -np.maximum(bearable, least_load[-1]))
    return sizes


def size_to_blend_in(limit: LoadLimit) -> Ints:
    """The size at which a row fits on top of everyone else's even load, so that no one need make room."""
    headroom = limit.most - 1 + limit.peak
    width = len(limit.per_traffic)
    size: Floats = np.ceil(width * limit.peak / np.maximum(headroom, _TINY))
    return size.clip(1, width).astype(np.int64)


def is_met(limit: LoadLimit, assignment: Assignment) -> bool:
    by_period = limit.by_period if limit.by_period.shape[1] else limit.traffic[:, None]
    return bool(period_loads(assignment, by_period).max() <= limit.most * (1 + LOAD_TOLERANCE))


def excess_of(limit: LoadLimit, loads: Loads) -> Floats:
    return loads.level - limit.most * (1 + LOAD_TOLERANCE / 2)


class LoadWeights:
    """Each target has its own weight, so that one that stays overloaded can push a busy link elsewhere.

    An overload of ``slack`` is tolerated at first, and less and less as the run goes on.
    """

    def __init__(self, limit: LoadLimit, slack: float) -> None:
        width = len(limit.per_traffic)
        self._limit = limit
        self._slack = slack
        self._weight = np.full(width, _FIRST_WEIGHT / slack / width)

    def retune(self, loads: Loads, collateral: float, progress: float, stages: float, is_stuck: bool) -> None:
        excess = excess_of(self._limit, loads)
        weight = self._weight
        if progress < _SETTLING:
            weight *= np.where(excess > self._slack * (1 - progress / _SETTLING), _RISE, _FALL) ** stages
            weight = np.maximum(weight, np.sort(weight)[3 * len(weight) // 4] / _WEIGHT_SPREAD)
        elif excess.max() > 0:
            weight *= np.where(excess > 0, _SETTLING_RISE, _RISE) ** stages
            if not is_stuck:  # A busy link must not escape a sliver of overload by causing far more elsewhere.
                weight = np.maximum(weight, weight[excess > 0].max() / _WEIGHT_SPREAD)
        else:
            weight *= _SETTLING_FALL**stages
        if not is_stuck:
            most = _MOST_PENALTY if progress < _SETTLING else _MOST_PENALTY_SETTLING
            over = excess.clip(_TINY)
            weight = np.minimum(weight, most / len(weight) / (over * (over + _FIRST_SLOPE)))
        self._weight = weight.clip(_LEAST_WEIGHT, _MOST_WEIGHT)
        loads.weight[:] = collateral * self._weight
        loads.totals["relief"] = _RELIEF if progress < _SETTLING else _SETTLING_RELIEF


@kernel
def penalty_of(load: float, most: float) -> float:
    """Nearly quadratic, so that a busy link can move in and let small ones make room afterwards."""
    excess = max(load - most, 0.0)
    return excess * (excess + _FIRST_SLOPE)


@kernel
def clear(loads: Loads) -> None:
    loads.totals["overload"] = loads.totals["penalty"] = 0.0
    loads.totals["overloaded"] = 0
    loads.level[:] = 0.0
    loads.by_period[:] = 0.0


@inlined
def count_shard(limit: LoadLimit, loads: Loads, row: int, shard: Numbers, sign: float) -> None:
    for target in shard:
        add_link(limit, loads, row, as_int(target), sign / len(shard))


@inlined
def add_link(limit: LoadLimit, loads: Loads, row: int, target: int, part: float) -> None:
    """Put this ``part`` of a row's traffic on a target, or if it is negative take it off."""
    before = loads.level[target]
    scale = part * limit.per_traffic[target]
    totals = loads.totals
    if limit.by_period.shape[1]:
        after = _add_periods(
            loads.by_period[target], loads.bits[target], loads.peak_at[target:], limit.by_period[row], scale
        )
    else:
        after = before + scale * limit.traffic[row]
    loads.level[target] = after
    tolerated = limit.most * (1 + LOAD_TOLERANCE / 2)
    rise = penalty_of(after, limit.most) - penalty_of(before, limit.most)
    totals["overload"] += rise
    totals["penalty"] += rise * loads.weight[target]
    totals["overloaded"] += int(after > tolerated) - int(before > tolerated)


@kernel
def _add_periods(series: Floats, bits: Ints, peak_at: Ints, traffic: Floats, scale: float) -> float:
    """To one target's ``series``. Returns its new peak, whose period it keeps in ``peak_at[0]``."""
    for period in range(len(series)):
        series[period] += scale * traffic[period]
    highest = bits[0]
    for period in range(len(bits)):
        highest = max(highest, bits[period])
    if bits[peak_at[0]] != highest:
        period = 0
        while bits[period] != highest:
            period += 1
        peak_at[0] = period
    return float(series[peak_at[0]])


@kernel
def overload_of(loads: Loads) -> float:
    """Zero exactly when no target is overloaded, whatever rounding the running sum has gathered."""
    return float(max(loads.totals["overload"], 1e-300)) if loads.totals["overloaded"] else 0.0


@inlined
def level_with(limit: LoadLimit, loads: Loads, row: int, target: int, part: float) -> float:
    """The target's load with this ``part`` of the row's traffic added, which may be negative.

    With periods it is an estimate, from the two that are likeliest to be its busiest: its own, and the row's.
    """
    scale = part * limit.per_traffic[target]
    if limit.by_period.shape[1] == 0:
        return float(loads.level[target] + scale * limit.traffic[row])
    at_its_peak = loads.level[target] + scale * limit.by_period[row, loads.peak_at[target]]
    return float(max(at_its_peak, loads.by_period[target, limit.peak_at[row]] + scale * limit.peak[row]))


@inlined
def price_of(limit: LoadLimit, loads: Loads, row: int, target: int, part: float) -> float:
    """What that adds to the penalty."""
    after = penalty_of(level_with(limit, loads, row, target, part), limit.most)
    return float(loads.weight[target] * (after - penalty_of(loads.level[target], limit.most)))


@inlined
def price_place(
    limit: LoadLimit, loads: Loads, row: int, shard: Numbers, place: int, first: int, prices: Floats
) -> tuple[float, float]:
    """Returns the prices of keeping the link that is in the place now, and of leaving the place empty."""
    if limit.most == np.inf:
        return 0.0, 0.0
    most = limit.most
    weight = loads.weight[first:]
    level = loads.level[first:]
    kept = len(shard) - 1 if place < len(shard) else len(shard)
    now = 1 / max(len(shard), 1)
    filled = 1 / (kept + 1)
    empty = 1 / max(kept, 1)
    if limit.by_period.shape[1]:
        for index in range(len(prices)):
            prices[index] += price_of(limit, loads, row, first + index, filled)
    else:  # The same, in a form that vectorises.
        traffic = filled * limit.traffic[row]
        scale = limit.per_traffic[first:]
        for index in range(len(prices)):
            after = level[index] + traffic * scale[index]
            prices[index] += weight[index] * (penalty_of(after, most) - penalty_of(level[index], most))
    staying = emptying = 0.0
    for index in range(len(shard)):
        target = as_int(shard[index])
        if_filled = penalty_of(level_with(limit, loads, row, target, filled - now), most)
        if index == place:
            staying = loads.weight[target] * (if_filled - penalty_of(level_with(limit, loads, row, target, -now), most))
        else:
            if_empty = penalty_of(level_with(limit, loads, row, target, empty - now), most)
            emptying += loads.weight[target] * (if_empty - if_filled)
    return staying, emptying


@kernel
def price_shift(limit: LoadLimit, loads: Loads, row: int, other: int, old: int, new: int, size: Ints) -> float:
    """The penalty added if ``row`` goes from the mask ``old`` to ``new``, and ``other`` (unless it is ``row``) back.

    It knows nothing of periods.
    """
    traffic = limit.traffic[row] if other == row else limit.traffic[row] - limit.traffic[other]
    leaves = traffic / max(size[old], 1)
    arrives = traffic / max(size[new], 1)
    rise = 0.0
    for target, load in enumerate(loads.level):
        extra = (arrives * (new >> target & 1) - leaves * (old >> target & 1)) * limit.per_traffic[target]
        rise += loads.weight[target] * (penalty_of(load + extra, limit.most) - penalty_of(load, limit.most))
    return rise


@kernel
def overloaded_target(limit: LoadLimit, loads: Loads, start: int) -> int:
    """The first from ``start`` on, going round. There must be one."""
    target = start
    for _ in range(len(loads.level)):
        if loads.level[target] > limit.most * (1 + LOAD_TOLERANCE / 2):
            break
        target = target + 1 if target + 1 < len(loads.level) else 0
    return target


@kernel
def traffic_at_peak(limit: LoadLimit, loads: Loads, row: int, target: int) -> float:
    """The row's, when the target is at its busiest."""
    return float(limit.by_period[row, loads.peak_at[target]] if limit.by_period.shape[1] else limit.traffic[row])
