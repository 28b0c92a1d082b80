"""Room under the load limit for traffic that a history has not shown yet.

A target that is filled to the limit by one tenant overflows as soon as that tenant grows. So the search also keeps to
the limit in some periods that never happened. They are no constraint: if they cannot be met, they are dropped.
"""

import numpy as np

from ringfence.model.arrays import Floats
from ringfence.search.constraints.load import with_periods
from ringfence.search.constraints.rules import Rules
from ringfence.search.feasibility.load_proofs import least_load_of_all_traffic

SURGE = 1.6
"""One tenant may reach this many times its own peak."""
OVERSHOOT = 1.2
"""A surge may take a target to this many times the limit."""

_MOST_SURGES = 32  # The tenants with the highest peaks. The others are small beside the room that these leave.
_MOST_OF_ITS_ROOM = 0.8  # A tenant that cannot spread further would otherwise need its targets to itself.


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
    return rules._replace(load=with_periods(limit, np.ascontiguousarray(by_period)))
