"""The load on the targets that are left, which is what may bring the next one down."""

from dataclasses import dataclass

import numpy as np

from ringfence.evaluation.overload.room import room_of, sent_over, serving_links, shed_of
from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period


@dataclass(frozen=True)
class Strain:
    """What a target is sent in its busiest period, over its capacity; and the share of all traffic that it sheds."""

    utilization: float
    shed: float


def surviving_loads(network: Network, assignment: Assignment, is_down: Flags) -> dict[str, float]:
    """By live target, the highest first. A load of 1 is still a target's fair share with all of them live."""
    loads = zip(network.targets.names, serving_links(network, assignment, is_down).loads.tolist(), is_down, strict=True)
    return dict(sorted(((name, load) for name, load, down in loads if not down), key=lambda each: -each[1]))


def strain_on(network: Network, assignment: Assignment, is_down: Flags, is_silent: Flags) -> dict[str, Strain]:
    """By live target, the fullest first. Empty if targets never fill."""
    if network.utilization is None:
        return {}
    sent = sent_over(network, serving_links(network, assignment, is_down, is_silent))
    room = room_of(network)
    fullness = sent.max(axis=0) / room
    shed = shed_of(sent, room).sum(axis=0) / traffic_by_period(network).sum()
    live = [target for target in np.argsort(-fullness, kind="stable") if not is_down[target]]
    return {network.targets.names[target]: Strain(float(fullness[target]), float(shed[target])) for target in live}
