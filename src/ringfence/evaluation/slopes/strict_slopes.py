"""``sensitivity`` for the shards of ``strict_rules``. It is exact where no hazard is shared.

A shared hazard counts as fatal if its mean blow would be. Otherwise it is spread evenly over the units.
"""

import math

from ringfence.compiled import kernel
from ringfence.evaluation.hazards import Hazards
from ringfence.evaluation.wide.loss_counts import NONE, losses_around
from ringfence.evaluation.wide.strict_rules import (
    Census,
    Units,
    chance_of_too_many,
    finite_rate,
    meet_hazards,
    unit_count,
)
from ringfence.model.arrays import Floats, Indices, Ints


@kernel
def add_strict_harm(
    hazards: Hazards,
    units: Units,
    group: Indices,
    weight: Floats,
    chosen: Ints,
    census: Census,
    cut_off: Floats,
    harm: Floats,
) -> None:
    """Fill each chosen row's ``cut_off``, and add its weighted slope in each other's compromise to their ``harm``."""
    for index, row in enumerate(chosen):
        met = census.met[: meet_hazards(hazards, units, chosen[index : index + 1], group[row], census)]
        count = unit_count(units, row)
        tolerated = units.tolerated[row]
        fatal = _sort_rates(hazards, met, count, tolerated, census)
        otherwise = chance_of_too_many(census, count, tolerated)
        cut_off[row] = -math.expm1(-fatal) + math.exp(-fatal) * otherwise

        typical = 0.0  # The chance that one more loss is one too many.
        for unit in range(count):
            census.pivotal[unit] = losses_around(census.chance[:count], unit, NONE, tolerated, census.by_count)[1]
            typical += census.pivotal[unit] * math.exp(-census.rate[unit]) / count
        for hazard in met:
            unit = census.last[hazard]
            census.last[hazard] = NONE
            if hazard >= len(harm):
                continue
            chance = hazards.probability[hazard]
            exposure = hazards.exposure[hazard]
            hits = census.hits[hazard]
            if hits * exposure > tolerated:
                rise = math.exp(finite_rate(chance) - fatal) * (1.0 - otherwise)
            elif hits == 1:
                by_others = fatal + census.rate[unit] - finite_rate(chance * exposure)
                rise = exposure * math.exp(-by_others) * census.pivotal[unit]
            else:
                rise = math.exp(-fatal) * min(hits * exposure * typical, 1.0 - otherwise)
            harm[hazard] += weight[row] * rise


@kernel
def _sort_rates(hazards: Hazards, met: Indices, count: int, tolerated: int, census: Census) -> float:
    """Fill each unit's ``rate``, and return that of the fatal hazards."""
    fatal = spread = 0.0
    census.rate[:count] = 0.0
    for hazard in met:
        chance = hazards.probability[hazard]
        exposure = hazards.exposure[hazard]
        hits = census.hits[hazard]
        if hits * exposure > tolerated:
            fatal += finite_rate(chance)
        elif hits == 1:
            census.rate[census.last[hazard]] += finite_rate(chance * exposure)
        else:
            spread += finite_rate(chance) * exposure * hits / count
    for unit in range(count):
        census.rate[unit] += spread
    return fatal
