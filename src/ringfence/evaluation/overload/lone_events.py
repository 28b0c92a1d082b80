"""What each event does to the load if it strikes alone, and takes down all that it can."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, new_stream
from ringfence.evaluation.overload.lanes import LANES, Fleet, Lanes, fleet_of, new_lanes, settle, steps_per_lane, strike
from ringfence.evaluation.overload.room import sent_over
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

_STEPS_FOR_A_SURGE = 3e7  # Every summary pays for these.
_LEAST_PROMISE = 1e-9  # So that an event that moves no traffic is tried last, and not left out.
_FEWEST_PERIODS = 8  # Where not all can be tried. The fullest few nearly always hold the worst.


class Scan(NamedTuple):
    """For each of the ``events`` that were tried: what it sheds, and the highest load over room that it causes.

    Unless it ``is_whole``, some events or periods were not tried.
    """

    events: Ints
    shed: Floats
    fullest: Floats
    is_whole: bool


class Surge(NamedTuple):
    load: float
    is_highest: bool


def highest_surge(network: Network, assignment: Assignment) -> Surge:
    """The highest load after any one access point's compromise."""
    is_a_threat = network.access_points.exposure > 0
    found = scan(network, assignment, is_a_threat.astype(np.float64), _STEPS_FOR_A_SURGE)
    return Surge(float(found.fullest.max(initial=assignment.loads.max())), found.is_whole)


def scan(network: Network, assignment: Assignment, importance: Floats, steps: float) -> Scan:
    """``importance`` is by event, as numbered in ``Events``, and may end early. An event with none is left out."""
    fleet = fleet_of(network, assignment)
    fleet = fleet._replace(events=fleet.events._replace(exposure=np.ceil(fleet.events.exposure)))
    promise = importance * (_LEAST_PROMISE + _heaviest_links_hit(fleet, assignment)[: len(importance)])
    all_events = np.argsort(-promise, kind="stable")[: np.count_nonzero(promise)]
    all_periods = np.argsort(-(sent_over(network, assignment) / fleet.room).max(axis=1), kind="stable")
    states = max(int(steps / steps_per_lane(assignment, len(fleet.room))), LANES)
    periods = all_periods[: max(states // max(len(all_events), 1), _FEWEST_PERIODS)]
    events = all_events[: states // len(periods)]
    shed, fullest = np.zeros((2, len(events)))
    _try_each(fleet, new_lanes(fleet), events, periods, shed, fullest, new_stream(0))
    return Scan(events, shed, fullest, len(events) == len(all_events) and len(periods) == len(all_periods))


def _heaviest_links_hit(fleet: Fleet, assignment: Assignment) -> Floats:
    """For each event, a guess at how much it moves: the heaviest link on each of its targets, in targets' rooms."""
    heaviest = np.zeros(len(fleet.room))
    link_traffic = fleet.traffic.max(axis=1)[assignment.owners] / assignment.sizes[assignment.owners]
    np.maximum.at(heaviest, assignment.members, link_traffic / fleet.room[assignment.members])
    by_row = np.bincount(assignment.owners, heaviest[assignment.members], len(assignment))
    return np.append(by_row, np.full(len(fleet.events.starts) - 1 - len(by_row), by_row.max()))


@kernel
def _try_each(
    fleet: Fleet, lanes: Lanes, events: Ints, periods: Ints, shed: Floats, fullest: Floats, stream: Stream
) -> None:
    states = len(events) * len(periods)
    for first in range(0, states, LANES):
        count = min(LANES, states - first)
        for lane in range(count):
            lanes.period[lane] = periods[(first + lane) // len(events)]
            strike(fleet.events, lanes, lane, events[(first + lane) % len(events)], stream)
        settle(fleet, lanes)
        for lane in range(count):
            index = (first + lane) % len(events)
            shed[index] += lanes.shed[lane]
            fullest[index] = max(fullest[index], lanes.fullest[lane])
