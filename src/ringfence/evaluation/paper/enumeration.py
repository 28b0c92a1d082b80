"""Enumeration (Bu, Norden and Woo, Fig. 3): go through every joint state of the access points.

Group events and zone outages are enumerated too. Once all those are fixed, exposures and failures leave the
targets down independently, so a product finishes the state.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.paper.cost import require_affordable
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads

_STEPS_PER_TASK = 1 << 24


class _Events(NamedTuple):
    """A state has one bit for each of ``chance``. The masks say which bits compromise a row, or down a target."""

    chance: Floats
    compromised_by: Ints
    lost_with: Ints
    failure: Floats
    exposure: Floats
    starts: Ints
    targets: Indices


def enumerate_states(network: Network, assignment: Assignment) -> Evaluation:
    rows = network.access_points
    targets = network.targets
    zones = len(targets.zones) if network.zone_failure else 0
    bits = len(rows) + len(rows.group_risk) + zones
    seconds_each = 5e-10 * len(rows) + 2e-9 * (len(targets) + len(assignment.members)) * 0.5 ** len(rows)
    require_affordable("`method='enumeration'`", bits + len(rows), "states", seconds_each, "Use `method='auto'`.")

    first_group = len(rows)
    first_zone = len(rows) + len(rows.group_risk)
    group_bit = np.where(rows.group_index >= 0, 1 << (first_group + rows.group_index.astype(np.int64)), 0)
    events = _Events(
        chance=np.concatenate([rows.compromise, rows.group_risk, np.full(zones, network.zone_failure)]),
        compromised_by=1 << np.arange(len(rows)) | group_bit,
        lost_with=np.array(
            [1 << (first_zone + int(zone)) if zones and zone >= 0 else 0 for zone in targets.zone_index]
        ),
        failure=targets.failure,
        exposure=rows.exposure,
        starts=assignment.offsets,
        targets=assignment.members,
    )
    dos_chance = np.ones(1)
    for dos in rows.dos:
        dos_chance = np.concatenate([dos_chance * (1 - dos), dos_chance * dos])
    stride = max(1, _STEPS_PER_TASK // (len(rows) * len(dos_chance) + len(targets) + len(assignment.members)))

    def run(first: int) -> Floats:
        collateral = np.zeros(len(rows))
        _add_states(events, dos_chance, first, min(first + stride, 1 << bits), np.empty(len(targets)), collateral)
        return collateral

    collateral = np.sum(on_threads(run, range(0, 1 << bits, stride)), axis=0)
    cut_off = np.divide(collateral, rows.healthy, out=np.zeros(len(rows)), where=rows.healthy > 0)
    return Evaluation.from_cut_off(network, assignment, np.minimum(cut_off, 1.0), method="enumeration")


@kernel
def _add_states(events: _Events, dos_chance: Floats, first: int, stop: int, down: Floats, collateral: Floats) -> None:
    for state in range(first, stop):
        chance = 1.0
        for bit, fires in enumerate(events.chance):
            chance *= fires if state >> bit & 1 else 1.0 - fires
        for target in range(len(down)):
            down[target] = 1.0 if state & events.lost_with[target] else events.failure[target]
        for row in range(len(collateral)):
            if state & events.compromised_by[row]:
                for target in events.targets[events.starts[row] : events.starts[row + 1]]:
                    down[target] += (1.0 - down[target]) * events.exposure[row]
        for row in range(len(collateral)):
            if not state & events.compromised_by[row]:
                cut_off = chance
                total = 0.0
                for target in events.targets[events.starts[row] : events.starts[row + 1]]:
                    cut_off *= down[target]
                for under_dos in range(len(dos_chance)):
                    if not under_dos >> row & 1:
                        total += cut_off * dos_chance[under_dos]
                collateral[row] += total
