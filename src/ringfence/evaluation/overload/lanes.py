"""What every target is sent, in many states at once. Each state has a lane, so the arithmetic vectorises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.chance import Stream, uniform
from ringfence.evaluation.cut_off import tolerated_by
from ringfence.evaluation.outages import Events, events_of
from ringfence.evaluation.overload.room import ROUNDING, room_of
from ringfence.model.arrays import Floats, Indices, Ints, frozen
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network, traffic_by_period

LANES = 64
"""As many as a row's word has bits."""

_Bits = NDArray[np.uint64]


class Fleet(NamedTuple):
    """``traffic`` is by row and period."""

    events: Events
    traffic: Floats
    room: Floats


class Lanes(NamedTuple):
    """``live`` and ``sent`` are by target and lane. A row has a bit for each lane in which it is ``silent``.

    A lane's ``shed`` is what all live targets turn away, and its ``fullest`` the highest load over room. The last
    four are scratch.
    """

    period: Ints
    live: Indices
    silent: _Bits
    sent: Floats
    shed: Floats
    fullest: Floats
    ways: Indices
    zones_hit: Indices
    zone_is_live: Indices
    part: Floats


def fleet_of(network: Network, assignment: Assignment) -> Fleet:
    traffic = frozen(np.ascontiguousarray(traffic_by_period(network)))
    return Fleet(events_of(network, assignment), traffic, room_of(network))


def new_lanes(fleet: Fleet) -> Lanes:
    by_target = len(fleet.room), LANES
    shed, fullest, part = np.zeros((3, LANES))
    ways, zones_hit, zone_is_live = np.zeros((3, LANES), np.int32)
    return Lanes(
        period=np.zeros(LANES, np.int64),
        live=np.ones(by_target, np.int32),
        silent=np.zeros(len(fleet.traffic), np.uint64),
        sent=np.zeros(by_target),
        shed=shed,
        fullest=fullest,
        ways=ways,
        zones_hit=zones_hit,
        zone_is_live=zone_is_live,
        part=part,
    )


def steps_per_lane(assignment: Assignment, targets: int) -> float:
    """Of about a nanosecond each."""
    return 0.3 * len(assignment.members) + 0.5 * len(assignment) + targets


@kernel
def strike(events: Events, lanes: Lanes, lane: int, event: int, stream: Stream) -> None:
    """Events are numbered as in ``Events``. A row that is silent already takes nothing down, so DoS must come last."""
    if event < len(lanes.silent):
        _compromise(events, lanes, lane, event, stream)
        return
    for affected in events.affected[events.starts[event] : events.starts[event + 1]]:
        if event < events.first_failure:
            _compromise(events, lanes, lane, as_int(affected), stream)
        else:
            lanes.live[affected, lane] = 0


@inlined
def silence(lanes: Lanes, lane: int, row: int) -> None:
    lanes.silent[row] |= np.uint64(1) << np.uint64(lane)


@inlined
def _is_silent(lanes: Lanes, lane: int, row: int) -> bool:
    return bool(lanes.silent[row] >> np.uint64(lane) & np.uint64(1))


@inlined
def _compromise(events: Events, lanes: Lanes, lane: int, row: int, stream: Stream) -> None:
    if not _is_silent(lanes, lane, row):
        silence(lanes, lane, row)
        for target in events.affected[events.starts[row] : events.starts[row + 1]]:
            if events.exposure[row] == 1.0 or uniform(stream) < events.exposure[row]:
                lanes.live[target, lane] = 0


@kernel
def settle(fleet: Fleet, lanes: Lanes) -> None:
    """Fill in ``shed`` and ``fullest``, and clear the lanes for other states."""
    events = fleet.events
    for row in range(len(lanes.silent)):
        shard = events.affected[events.starts[row] : events.starts[row + 1]]
        _count_ways(events, lanes, row, shard)
        _divide(lanes, row, fleet.traffic[row])
        for target in shard:
            for lane in range(LANES):
                lanes.sent[target, lane] += lanes.part[lane]
    for lane in range(LANES):
        lanes.shed[lane] = lanes.fullest[lane] = 0.0
    for target, room in enumerate(fleet.room):
        for lane in range(LANES):
            sent = lanes.sent[target, lane] * lanes.live[target, lane]
            lanes.shed[lane] += sent - room if sent > room * (1 + ROUNDING) else 0.0
            lanes.fullest[lane] = max(lanes.fullest[lane], sent / room)
            lanes.sent[target, lane] = 0.0
            lanes.live[target, lane] = 1


@inlined
def _count_ways(events: Events, lanes: Lanes, row: int, shard: Indices) -> None:
    """Over how many targets the row splits its traffic, or 0 if it is cut off."""
    ways = lanes.ways
    for lane in range(LANES):
        ways[lane] = 0
    for target in shard:
        for lane in range(LANES):
            ways[lane] += lanes.live[target, lane]
    if not events.rule.is_plain:
        needed = len(shard) - tolerated_by(events.rule, row, len(shard))
        _count_zones_hit(events, lanes, shard)
        for lane in range(LANES):
            ways[lane] *= (ways[lane] >= needed) & (lanes.zones_hit[lane] <= events.rule.zones)


@inlined
def _count_zones_hit(events: Events, lanes: Lanes, shard: Indices) -> None:
    last_zone = -1
    for lane in range(LANES):
        lanes.zones_hit[lane] = 0
    for target in shard[: len(shard) * (events.rule.zones < len(shard))]:
        is_new_zone = events.rule.zone_of[target] != last_zone
        last_zone = events.rule.zone_of[target]
        for lane in range(LANES):
            was_live = lanes.zone_is_live[lane] | is_new_zone
            lanes.zone_is_live[lane] = was_live & lanes.live[target, lane]
            lanes.zones_hit[lane] += was_live - lanes.zone_is_live[lane]


@inlined
def _divide(lanes: Lanes, row: int, traffic: Floats) -> None:
    part = lanes.part
    if len(traffic) == 1:  # The same, in a form that vectorises.
        steady = traffic[0]
        for lane in range(LANES):
            part[lane] = steady
    else:
        for lane in range(LANES):
            part[lane] = traffic[lanes.period[lane]]
    for lane in range(LANES):
        part[lane] = part[lane] / lanes.ways[lane] if lanes.ways[lane] else 0.0
    if lanes.silent[row]:
        for lane in range(LANES):
            part[lane] *= not _is_silent(lanes, lane, row)
        lanes.silent[row] = 0
