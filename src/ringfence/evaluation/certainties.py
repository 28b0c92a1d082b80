"""What is down, lost or cut off for certain. It is found by logic, since a sum may only round to 1."""

from typing import NamedTuple

from ringfence.evaluation.cut_off import cut_off_by
from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network


class Certainties(NamedTuple):
    """What holds for sure in a network, whatever its assignment. The report's page works from these too."""

    has_fallen: Flags
    is_lost: Flags
    takes_shard: Flags
    is_down: Flags


def certainties_of(network: Network) -> Certainties:
    rows = network.access_points
    targets = network.targets
    has_fallen = (rows.compromise == 1) | (rows.group_compromise == 1)
    is_down = (targets.failure == 1) | ((network.zone_failure == 1) & (targets.zone_index >= 0))
    return Certainties(has_fallen, has_fallen | (rows.dos == 1), rows.exposure == 1, is_down)


def certainly_cut_off(network: Network, assignment: Assignment) -> tuple[Flags, Flags, Flags]:
    """The rows that are lost, those cut off, and the targets down."""
    has_fallen, is_lost, takes_shard, is_down = certainties_of(network)
    is_down[assignment.members[(has_fallen & takes_shard)[assignment.owners]]] = True
    return is_lost, cut_off_by(network, assignment, is_down), is_down
