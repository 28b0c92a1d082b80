"""Down tables, the one data structure behind exact evaluation.

Number some targets 0 … k-1, and write a set of them as a bit mask. Entry ``subset`` of their down table is
the probability that every target in ``subset`` is down. A hazard's *pattern* is the set of those targets
that it hits. Every step here adds or multiplies positive numbers, so a result of 1e-40 keeps its digits.

Put another way, the entry is the chance of being cut off for a shard that starts with just ``subset`` live. That
reading holds under any outage rule, with the same steps. Only the table that they start from differs.
"""

import math

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats


@kernel
def fold_rates(down: Floats, rate_by_pattern: Floats, size: int) -> None:
    """Fill ``down[:size]`` from the total rate of the hazards with each pattern, and zero those rates."""
    down[0] = 1.0
    rate_by_pattern[0] = 0.0
    known = 1
    # Patterns come in rising order, so the table need only cover the targets that have been hit so far.
    while known < size:
        for subset in range(known, 2 * known):
            down[subset] = 0.0
        for pattern in range(known, 2 * known):
            rate = rate_by_pattern[pattern]
            if rate > 0.0:
                rate_by_pattern[pattern] = 0.0
                fires = -math.expm1(-rate)
                add_hazard(down, 2 * known, pattern, fires)
        known *= 2


@kernel
def add_rates(down: Floats, rate_by_pattern: Floats, size: int) -> None:
    """The same, on top of whatever the table holds."""
    rate_by_pattern[0] = 0.0
    for pattern in range(1, size):
        if rate_by_pattern[pattern] > 0.0:
            add_hazard(down, size, pattern, -math.expm1(-rate_by_pattern[pattern]))
            rate_by_pattern[pattern] = 0.0


@kernel
def add_hazard(down: Floats, size: int, pattern: int, fires: float) -> None:
    # If it fires, only the rest of a subset has to be down already. Subsets that miss the pattern do not change.
    calm = 1.0 - fires
    run = pattern & -pattern
    if run < 8:
        for subset in range(size):
            rest = subset & ~pattern
            if rest != subset:
                down[subset] = calm * down[subset] + fires * down[rest]
        return
    for first in range(0, size, run):  # The same in runs, which the compiler vectorises.
        if first & pattern:
            changed = down[first : first + run]
            rests = down[first & ~pattern :]
            for step in range(run):
                changed[step] = calm * changed[step] + fires * rests[step]


@kernel
def add_partial_hazard(down: Floats, size: int, pattern: int, fires: float, exposure: float, spare: Floats) -> None:
    """Add a hazard that, once fired, takes each target in ``pattern`` down with probability ``exposure``."""
    for subset in range(size):
        spare[subset] = down[subset]
    while pattern:
        target = pattern & -pattern
        add_hazard(spare, size, target, exposure)
        pattern -= target
    blend(down, spare, size, fires)


@kernel
def blend(down: Floats, other: Floats, size: int, chance_of_other: float) -> None:
    for subset in range(size):
        down[subset] = (1.0 - chance_of_other) * down[subset] + chance_of_other * other[subset]


@kernel
def bit_count(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count
