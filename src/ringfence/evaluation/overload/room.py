"""What each target can carry, and what it is sent once others are down.

Traffic is in shares of the busiest period's total, as in ``Network.period_traffic``.
"""

import numpy as np

from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assignment import Assignment, period_loads
from ringfence.model.network import Network, traffic_by_period

ROUNDING = 1e-12
"""Of a target's room. One that is exactly full may seem to be this far over."""


def room_of(network: Network) -> Floats:
    """Where targets never fill, it is each one's fair share."""
    return network.targets.share / (network.utilization or 1.0)


def serving_links(
    network: Network, assignment: Assignment, is_down: Flags, is_silent: Flags | None = None
) -> Assignment:
    """The links that still carry traffic."""
    sends = ~cut_off_by(network, assignment, is_down)
    if is_silent is not None:
        sends &= ~is_silent
    carries = ~is_down[assignment.members] & sends[assignment.owners]
    return Assignment(network, assignment.owners[carries], assignment.members[carries])


def sent_over(network: Network, links: Assignment) -> Floats:
    """By period and target."""
    return np.ascontiguousarray(period_loads(links, traffic_by_period(network)).T * network.targets.share)


def shed_of(sent: Floats, room: Floats) -> Floats:
    """Targets are along the last axis."""
    return np.where(sent > room * (1 + ROUNDING), sent - room, 0.0)
