"""The load on the targets that are left, which is what may bring the next one down."""

from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network


def serving_links(network: Network, assignment: Assignment, is_down: Flags) -> Assignment:
    """The links that still carry traffic."""
    carries = ~is_down[assignment.members] & ~cut_off_by(network, assignment, is_down)[assignment.owners]
    return Assignment(network, assignment.owners[carries], assignment.members[carries])


def surviving_loads(network: Network, assignment: Assignment, is_down: Flags) -> dict[str, float]:
    """By live target, the highest first. A load of 1 is still a target's fair share with all of them live."""
    loads = zip(network.targets.names, serving_links(network, assignment, is_down).loads.tolist(), is_down, strict=True)
    return dict(sorted(((name, load) for name, load, down in loads if not down), key=lambda each: -each[1]))
