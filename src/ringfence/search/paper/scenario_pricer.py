"""Prices moves by Enumeration or by Monte Carlo: over a fixed list of weighted scenarios.

A scenario is a request at one access point while some hazards have fired. Every candidate is priced on the
same list, or else noise would pick the move. Requests that are lost under any plan are left out.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats, Ints, offsets_of
from ringfence.model.network import Network
from ringfence.search.paper.moves import Buffer, offer_switches
from ringfence.search.state.masks import every_outcome, outages_of


class Scenarios(NamedTuple):
    """Scenario ``s`` has the hazards ``fired[starts[s]:starts[s + 1]]``. The second pair lists the scenarios
    that each access point has a part in. Failures and zone outages are numbered after the access points."""

    weight: Floats
    request: Ints
    starts: Ints
    fired: Ints
    involved_starts: Ints
    involved: Ints


def every_scenario(network: Network) -> Scenarios:
    """States that differ only in DoS are merged, since DoS touches no target."""
    rows = network.access_points
    has_fired, chance = every_outcome(np.append(rows.compromise, outages_of(network)[0]))
    state, request = np.nonzero(~has_fired[:, : len(rows)])
    weight = chance[state] * (rows.share * (1 - rows.dos))[request]
    return _listed(len(rows), weight, request, *np.nonzero(has_fired[state]))


def sampled_scenarios(network: Network, samples: int, random: np.random.Generator) -> Scenarios:
    rows = network.access_points
    chance = np.append(rows.compromise, outages_of(network)[0])
    request = random.choice(len(rows), samples, p=rows.share)
    counts = random.binomial(samples, chance)
    scenario = np.concatenate([random.choice(samples, count, replace=False) for count in counts])
    fired = np.repeat(np.arange(len(chance)), counts)
    can_succeed = random.random(samples) >= rows.dos[request]
    can_succeed[scenario[fired == request[scenario]]] = False
    order = np.argsort(scenario, kind="stable")
    order = order[can_succeed[scenario[order]]]
    renumbered = (np.cumsum(can_succeed) - 1)[scenario[order]]
    return _listed(len(rows), np.full(can_succeed.sum(), 1 / samples), request[can_succeed], renumbered, fired[order])


def _listed(rows: int, weight: Floats, request: Ints, scenario: Ints, fired: Ints) -> Scenarios:
    row = np.append(request, fired[fired < rows])
    where = np.append(np.arange(len(request)), scenario[fired < rows])
    starts = offsets_of(np.bincount(scenario, minlength=len(request)))
    involved = where[np.lexsort((where, row))]
    return Scenarios(
        weight, request.copy(), starts, fired.copy(), offsets_of(np.bincount(row, minlength=rows)), involved
    )


class ScenarioPricer:
    def __init__(self, network: Network, shards: Ints, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._masks = np.append(shards, outages_of(network)[1])
        self._gains, self._trial = np.zeros((2, len(shards), len(network.targets)))
        self.shards = self._masks[: len(shards)]
        self.noise = 1e-12
        _credit(scenarios, np.arange(len(scenarios.weight)), self._masks, 1.0, self._gains)

    def gains(self) -> Floats:
        return self._gains

    def switch(self, link: int) -> None:
        _switch(self._scenarios, self._masks, link, self._gains)

    def offer_rewires(self, links: Ints, buffer: Buffer) -> None:
        _offer_rewires(self._scenarios, self._masks, self._gains, self._trial, links, self.noise, buffer)


@kernel
def _offer_rewires(
    scenarios: Scenarios, masks: Ints, gains: Floats, trial: Floats, links: Ints, noise: float, buffer: Buffer
) -> None:
    rows, width = gains.shape
    for link in links:
        for row in range(rows):
            for target in range(width):
                trial[row, target] = gains[row, target]
        _switch(scenarios, masks, link, trial)
        offer_switches(trial, masks[:rows], True, link, gains[link // width, link % width], noise, buffer)
        masks[link // width] ^= 1 << link % width


@kernel
def _switch(scenarios: Scenarios, masks: Ints, link: int, gains: Floats) -> None:
    row, target = divmod(link, gains.shape[1])
    involved = scenarios.involved[scenarios.involved_starts[row] : scenarios.involved_starts[row + 1]]
    _credit(scenarios, involved, masks, -1.0, gains)
    masks[row] ^= 1 << target
    _credit(scenarios, involved, masks, 1.0, gains)


@kernel
def _credit(scenarios: Scenarios, chosen: Ints, masks: Ints, sign: float, gains: Floats) -> None:
    """Add each scenario's weight to the links that would save its request, or take it from those that would lose it."""
    rows, width = gains.shape
    for scenario in chosen:
        fired = scenarios.fired[scenarios.starts[scenario] : scenarios.starts[scenario + 1]]
        request = scenarios.request[scenario]
        weight = sign * scenarios.weight[scenario]
        down = down_twice = 0
        for hazard in fired:
            down_twice |= down & masks[hazard]
            down |= masks[hazard]
        live = masks[request] & ~down
        if live & (live - 1):
            continue  # No one link decides a request with two live targets.
        for target in range(width):
            bit = 1 << target
            if live == bit:
                gains[request, target] -= weight
                for hazard in fired:
                    if hazard < rows:
                        gains[hazard, target] -= weight
            elif live == 0 and not down & bit:
                gains[request, target] += weight
            elif live == 0 and masks[request] & ~down_twice & bit:
                for hazard in fired:
                    if hazard < rows and masks[hazard] & bit:
                        gains[hazard, target] += weight
