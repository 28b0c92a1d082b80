"""Room under the load limit for traffic that a history has not shown yet.

A target that is filled to the limit by one tenant overflows as soon as that tenant grows. So the search also keeps to
the limit in some periods that never happened. They are no constraint: if they cannot be met, they are dropped.
"""

import numpy as np

from ringfence.model.arrays import Floats
from ringfence.search.constraints.load import size_to_fit, with_periods
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import Rules, with_least_sizes
from ringfence.search.feasibility.load_proofs import least_load_of_all_traffic
from ringfence.search.starts.first_plan import allowed_sizes

SURGE = 1.6
"""One tenant may reach this many times its own peak."""
OVERSHOOT = 1.2
"""A surge may take a target to this many times the limit."""

_MOST_SURPRISE = 0.15  # Of the peak. In real fleets with more, room cost much and barely lowered the next peak.
_MOST_SURGES = 32  # The tenants with the highest peaks. The others are small beside the room that these leave.
_MOST_OF_ITS_ROOM = 0.8  # A tenant that cannot spread further would otherwise need its targets to itself.


def is_headroom_futile(rules: Rules) -> bool:
    """Whether the history's second half brought newcomers and surges far beyond the room that could be left."""
    by_period = rules.load.by_period
    half = by_period.shape[1] // 2
    if not half:
        return False
    allowed_for = SURGE * by_period[:, :half].max(axis=1, keepdims=True)
    return bool((by_period[:, half:] - allowed_for).clip(0).sum(axis=0).max() > _MOST_SURPRISE)


def with_headroom(rules: Rules) -> Rules:
    """Adds the forecast, which has the newcomers, and each large tenant's surge in its own and the fleet's peak."""
    limit = rules.load
    fleets_peak = int(limit.by_period.sum(axis=0).argmax())
    imagined = [limit.traffic]
    for row in np.argsort(-limit.peak, kind="stable")[:_MOST_SURGES]:
        for period in dict.fromkeys([fleets_peak, int(limit.peak_at[row])]):
            traffic: Floats = limit.by_period[:, period].copy()
            traffic[row] = SURGE * limit.peak[row]
            imagined.append(traffic / max(traffic.sum(), 1) / OVERSHOOT)
    fitting = _MOST_OF_ITS_ROOM * limit.most / least_load_of_all_traffic(rules)
    by_period = np.column_stack([limit.by_period, *(np.minimum(traffic, fitting) for traffic in imagined)])
    return _widened_to_fit(rules._replace(load=with_periods(limit, np.ascontiguousarray(by_period))))


def _widened_to_fit(rules: Rules) -> Rules:
    """A search that lets a busy, risky row get too narrow seldom finds its way back."""
    if rules.moves.counted.any():  # Widening would take moves that nothing requires.
        return rules
    least = np.maximum(rules.sizes.least, np.minimum(size_to_fit(rules.load), rules.sizes.most))
    widened = with_least_sizes(rules, least)
    is_possible = (allowed_sizes(widened, least.copy()) >= least).all()
    return widened if is_possible and rules.most_overlap == NO_LIMIT else rules
