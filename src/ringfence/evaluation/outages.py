"""Drawing the state of the whole network at random, at a cost that grows only with what goes wrong."""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.chance import Stream, uniform
from ringfence.evaluation.cut_off import OutageRule, rule_of, tolerated_by
from ringfence.evaluation.hazards import hazard_chances, rate_of
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, model_features, require_support
from ringfence.model.network import Network

SUPPORTS = WHOLE_MODEL

CERTAIN_RATE = 40.0  # exp(-40) is below the smallest step of a uniform draw.


class Ruler(NamedTuple):
    """Lengths laid end to end. ``guide`` has the first candidate for each of many equal steps along them."""

    ends: Floats
    guide: Ints
    steps_per_unit: float


def ruler_of(lengths: Floats) -> Ruler:
    ends = np.cumsum(lengths)
    steps = 4 * len(lengths)
    steps_per_unit = steps / max(float(ends[-1]), 1e-290)
    return Ruler(
        ends, np.searchsorted(ends, np.arange(steps + 1) / steps_per_unit * (1 - 1e-12), "right"), steps_per_unit
    )


@kernel
def locate(ruler: Ruler, position: float) -> int:
    """Which length ``position`` falls in. It must be short of the end."""
    index = ruler.guide[int(position * ruler.steps_per_unit)]
    while ruler.ends[index] <= position:
        index += 1
    return as_int(index)


class Events(NamedTuple):
    """Numbered like ``Hazards``. Event ``e`` affects ``affected[starts[e]:starts[e + 1]]``.

    Those are access points for a group event, which is below ``first_failure``, and targets for any other.
    Where the ``rule`` counts zones, each shard is listed zone by zone.
    """

    rates: Ruler
    starts: Ints
    affected: Indices
    exposure: Floats
    first_failure: int
    rule: OutageRule


def events_of(network: Network, assignment: Assignment) -> Events:
    require_support("Sampling", SUPPORTS, model_features(network))
    rows = network.access_points
    targets = network.targets
    sizes = [assignment.sizes]
    affected = [shards_by_zone(network, assignment)]
    for label in (rows.group_index, np.arange(len(targets)), targets.zone_index):
        sizes.append(np.bincount(label[label >= 0]))
        affected.append(np.argsort(label, kind="stable")[(label < 0).sum() :].astype(np.int32))
    rates = ruler_of(np.minimum(rate_of(hazard_chances(network)), CERTAIN_RATE))
    return Events(
        rates,
        offsets_of(np.concatenate(sizes)),
        np.concatenate(affected),
        rows.exposure,
        len(rows) + len(rows.group_risk),
        rule_of(network),
    )


def shards_by_zone(network: Network, assignment: Assignment) -> Indices:
    """``assignment.members``, with each shard's targets of one zone together if the rule counts zones."""
    if network.tolerate_zones is None:
        return assignment.members
    return assignment.members[np.lexsort((network.targets.zone_index[assignment.members], assignment.owners))]


@kernel
def draw_outage(events: Events, stream: Stream, stamp: int, compromised: Ints, down: Ints) -> None:
    """Write ``stamp`` at the access points that are compromised, and at the targets that are down.

    With the events' rates laid end to end, an exponential jump lands on the next one that fires.
    """
    position = -math.log(1.0 - uniform(stream))
    rows = len(compromised)
    while position < events.rates.ends[-1]:
        event = locate(events.rates, position)
        position = events.rates.ends[event] - math.log(1.0 - uniform(stream))
        if event < rows:
            _compromise(events, stream, stamp, event, compromised, down)
            continue
        for affected in events.affected[events.starts[event] : events.starts[event + 1]]:
            if event < events.first_failure:
                _compromise(events, stream, stamp, as_int(affected), compromised, down)
            else:
                down[affected] = stamp


@kernel
def is_served(events: Events, row: int, stamp: int, down: Ints) -> bool:
    """Whether enough of its targets are live."""
    shard = events.affected[events.starts[row] : events.starts[row + 1]]
    rule = events.rule
    tolerated = tolerated_by(events.rule, row, len(shard))
    lost = 0
    zones = 0
    last_zone = -1
    for place, target in enumerate(shard):
        if down[target] == stamp:
            lost = lost + 1
            zones = zones + (rule.zone_of[target] != last_zone)
            last_zone = rule.zone_of[target]
            if lost > tolerated or zones > rule.zones:
                return False
        elif rule.zones >= len(shard) and lost + len(shard) - 1 - place <= tolerated:
            return True
    return lost <= tolerated


@kernel
def _compromise(events: Events, stream: Stream, stamp: int, row: int, compromised: Ints, down: Ints) -> None:
    if compromised[row] != stamp:
        compromised[row] = stamp
        exposure = events.exposure[row]
        for target in events.affected[events.starts[row] : events.starts[row + 1]]:
            if exposure == 1.0 or uniform(stream) < exposure:
                down[target] = stamp
