"""Follows one period's traffic as events strike. Each costs only as much as its targets have users."""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.certainties import certainly_cut_off
from ringfence.evaluation.chance import Stream, uniform
from ringfence.evaluation.outages import Events, events_of, is_served
from ringfence.evaluation.overload.room import ROUNDING, room_of, sent_over, serving_links
from ringfence.model.arrays import Floats, Indices, Ints, frozen, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period
from ringfence.threads import CACHE_LINE

_DOWN = 1
_STEPS_PER_USER = 8  # To look one up takes about as long as to add this many numbers.

_CLOCK = np.dtype({"names": ["stamp", "period", "steps"], "formats": [np.int64] * 3, "itemsize": CACHE_LINE})


class Fleet(NamedTuple):
    """A network in its calm state, in which only what is certain has happened.

    Target ``t`` has the users ``users[starts[t]:starts[t + 1]]``. ``sent`` is by period and target. A row splits its
    traffic so many ``ways``, or with 0 sends none.
    """

    events: Events
    starts: Ints
    users: Indices
    traffic: Floats
    room: Floats
    sent: Floats
    ways: Indices
    down: Ints


class Flows(NamedTuple):
    """The same figures after some events. A row's hold only if ``changed`` or ``fallen`` has the ``clock``'s stamp."""

    sent: Floats
    ways: Indices
    down: Ints
    changed: Indices
    fallen: Indices
    clock: Any


def fleet_of(network: Network, assignment: Assignment) -> Fleet:
    is_lost, _, is_down = certainly_cut_off(network, assignment)
    serving = serving_links(network, assignment, is_down, is_lost)
    return Fleet(
        events=events_of(network, assignment),
        starts=offsets_of(np.bincount(serving.members, minlength=len(is_down))),
        users=serving.owners[np.argsort(serving.members, kind="stable")],
        traffic=frozen(np.ascontiguousarray(traffic_by_period(network))),
        room=room_of(network),
        sent=sent_over(network, serving),
        ways=serving.sizes.astype(np.int32),
        down=is_down.astype(np.int64),
    )


def new_flows(fleet: Fleet) -> Flows:
    ways, changed, fallen = np.zeros((3, len(fleet.ways)), np.int32)
    return Flows(np.zeros(len(fleet.room)), ways, fleet.down.copy(), changed, fallen, np.zeros(1, _CLOCK)[0])


@kernel
def calm_down(fleet: Fleet, flows: Flows, period: int) -> None:
    flows.clock["stamp"] += 1
    flows.clock["period"] = period
    flows.clock["steps"] += len(fleet.room)
    for target in range(len(fleet.room)):
        flows.sent[target] = fleet.sent[period, target]
        flows.down[target] = fleet.down[target]


@kernel
def strike(fleet: Fleet, flows: Flows, event: int, stream: Stream) -> None:
    """Events are numbered as in ``Events``. One that has struck already changes nothing."""
    events = fleet.events
    if event < len(fleet.ways):
        _compromise(fleet, flows, event, stream)
        return
    for affected in events.affected[events.starts[event] : events.starts[event + 1]]:
        if event < events.first_failure:
            _compromise(fleet, flows, as_int(affected), stream)
        else:
            _take_down(fleet, flows, as_int(affected))


@kernel
def silence(fleet: Fleet, flows: Flows, row: int) -> None:
    ways = _ways_of(fleet, flows, row)
    if ways > 0:
        _split_anew(fleet, flows, row, ways, as_int(0))


@inlined
def shed_now(fleet: Fleet, flows: Flows) -> float:
    shed = 0.0
    for target, room in enumerate(fleet.room):
        if flows.sent[target] > room * (1 + ROUNDING) and not flows.down[target]:
            shed += flows.sent[target] - room
    flows.clock["steps"] += len(fleet.room)
    return shed


@kernel
def _compromise(fleet: Fleet, flows: Flows, row: int, stream: Stream) -> None:
    if flows.fallen[row] != flows.clock["stamp"]:
        flows.fallen[row] = flows.clock["stamp"]
        silence(fleet, flows, row)
        events = fleet.events
        for target in events.affected[events.starts[row] : events.starts[row + 1]]:
            if events.exposure[row] == 1.0 or uniform(stream) < events.exposure[row]:
                _take_down(fleet, flows, as_int(target))


@kernel
def _take_down(fleet: Fleet, flows: Flows, target: int) -> None:
    if flows.down[target]:
        return
    flows.down[target] = _DOWN
    for user in fleet.users[fleet.starts[target] : fleet.starts[target + 1]]:
        row = as_int(user)
        ways = _ways_of(fleet, flows, row)
        if ways > 0:
            goes_on = fleet.events.rule.is_plain or is_served(fleet.events, row, as_int(_DOWN), flows.down)
            _split_anew(fleet, flows, row, ways, ways - 1 if goes_on else 0)


@inlined
def _ways_of(fleet: Fleet, flows: Flows, row: int) -> int:
    return as_int(flows.ways[row] if flows.changed[row] == flows.clock["stamp"] else fleet.ways[row])


@inlined
def _split_anew(fleet: Fleet, flows: Flows, row: int, old_ways: int, ways: int) -> None:
    """What this leaves on the targets that are down means nothing."""
    traffic = fleet.traffic[row, flows.clock["period"]]
    more = (traffic / ways if ways else 0.0) - traffic / old_ways
    shard = fleet.events.affected[fleet.events.starts[row] : fleet.events.starts[row + 1]]
    for target in shard:
        flows.sent[target] += more
    flows.ways[row] = ways
    flows.changed[row] = flows.clock["stamp"]
    flows.clock["steps"] += _STEPS_PER_USER + len(shard)
