"""Expansion (Bu, Norden and Woo, eq. 4 and 5), and Truncated Expansion (eq. 6 and 7).

The chance that a shard has a live target is S1 − S2 + S3 …, where Sn sums, over the sets of n of its targets,
the chance that all n are live. Stopping after an odd term overstates it, and after an even one understates it.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.hazards import Hazards, hazards_of
from ringfence.evaluation.paper.cost import require_affordable
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.model.results import Evaluation

PAPER_ORDER = 4
_TRIAL_SECONDS = 3
_STEPS_PER_CALL = 1 << 22


class _Scratch(NamedTuple):
    """``hits`` counts each hazard's targets in a set; ``if_calm`` and ``if_caused`` are products by cause."""

    hits: Ints
    if_calm: Floats
    if_caused: Floats


def expand(network: Network, assignment: Assignment) -> Evaluation:
    largest = int(assignment.sizes.max())
    _require_affordable("`method='expansion'`", network, assignment, largest, "Use `method='truncated'`, or auto.")
    *_, (_, cut_off) = _partial_sums(network, assignment, largest)
    note = f"The terms cancel, so a collateral below about {2.0**largest * 1e-16:.0e} is rounding"
    return Evaluation.from_cut_off(network, assignment, cut_off, method="expansion", note=note)


def expand_truncated(network: Network, assignment: Assignment, order: int | None, error: float | None) -> Evaluation:
    """Stop at ``order``, or else when the two Bonferroni bounds are within ``error`` of each other."""
    weight = network.access_points.share * network.access_points.healthy
    largest = int(assignment.sizes.max())
    last = min(largest if error is not None else order or PAPER_ORDER, largest)
    instead = "Use a lower `order`, a larger `error`, or `method='auto'`."
    _require_affordable("`method='truncated'`", network, assignment, 1 if error else last, instead)
    before = np.ones(len(weight))
    for reached, cut_off in _partial_sums(network, assignment, last):
        other = np.where(assignment.sizes <= reached, cut_off, before)
        low, high = sorted((float(weight @ cut_off), float(weight @ other)))
        if error is not None and reached:
            if high - low <= error:
                break
            # The order needed is not known beforehand. Long work is begun only if its end is sure to be in reach.
            if sum(_log2_cost(network, assignment, reached + 1)) > math.log2(_TRIAL_SECONDS):
                option = (
                    f"At order {reached} the bounds are still {high - low:.2g} apart; to the end, `method='truncated'`"
                )
                _require_affordable(option, network, assignment, largest, instead)
        before = cut_off
    is_whole = reached == largest
    note = f"No shard has over {reached} targets, so nothing is left out"
    result = Evaluation.from_cut_off(
        network,
        assignment,
        cut_off,
        method="truncated",
        bounds=None if is_whole else (low * (1 - 1e-12), high * (1 + 1e-12)),
        note=note if is_whole else f"The interval is the Bonferroni bounds of orders {reached - 1} and {reached}",
    )
    return replace(result, order=reached)


def _require_affordable(option: str, network: Network, assignment: Assignment, order: int, instead: str) -> None:
    log2_terms, log2_seconds = _log2_cost(network, assignment, order)
    require_affordable(option, log2_terms, "terms", 2**log2_seconds, instead)


def _log2_cost(network: Network, assignment: Assignment, order: int) -> tuple[float, float]:
    """The number of terms up to ``order``, and the seconds that each takes."""
    sizes = Counter(assignment.sizes.tolist())
    terms = sum(
        count * ((1 << size) if order >= size else sum(math.comb(size, part) for part in range(min(order, 64) + 1)))
        for size, count in sizes.items()
    )
    degree = 1 + len(assignment.members) / len(network.targets)
    return math.log2(terms), math.log2(4e-9 * degree * max(order / 2, 1))


def _partial_sums(network: Network, assignment: Assignment, last: int) -> Iterator[tuple[int, Floats]]:
    """Each order from 0 on, with 1 − S1 + S2 … for every access point, clamped to [0, 1]."""
    hazards = hazards_of(network, assignment)
    rows = network.access_points
    scratch = _Scratch(np.zeros(len(hazards.probability), np.int64), *np.ones((2, len(hazards.cause_risk))))
    degree = int(np.diff(hazards.starts).max()) + 1
    cut_off = np.ones(len(rows))
    yield 0, cut_off.copy()
    for order in range(1, last + 1):
        for row in np.flatnonzero(assignment.sizes >= order).tolist():
            shard = assignment.shard(row)
            chosen = np.arange(order)
            total = np.zeros(1)
            while chosen[0] >= 0:
                count = 1 + _STEPS_PER_CALL // (order * degree)
                _add_terms(hazards, shard, row, int(rows.group_index[row]), len(rows), chosen, count, scratch, total)
            cut_off[row] += (-1) ** order * total[0]
        yield order, cut_off.clip(0, 1)


@kernel
def _add_terms(
    hazards: Hazards,
    shard: Indices,
    row: int,
    group: int,
    first_group: int,
    chosen: Ints,
    count: int,
    scratch: _Scratch,
    total: Floats,
) -> None:
    """Add the next ``count`` terms. ``chosen`` holds the places of the next set, and -1 first after the last."""
    hits, if_calm, if_caused = scratch
    part = 0.0
    for _ in range(count):
        for place in chosen:
            for hazard in hazards.listed[hazards.starts[shard[place]] : hazards.starts[shard[place] + 1]]:
                hits[hazard] += 1
        hits[row] = 0  # The condition is that this access point is not compromised, alone or with its group.
        if group >= 0:
            hits[first_group + group] = 0
        all_live = 1.0
        for place in chosen:
            for hazard in hazards.listed[hazards.starts[shard[place]] : hazards.starts[shard[place] + 1]]:
                if hits[hazard]:
                    exposure = hazards.exposure[hazard]
                    cause = hazards.cause[hazard]
                    misses = 0.0 if exposure == 1.0 else (1.0 - exposure) ** hits[hazard]
                    spares = 1.0 - hazards.probability[hazard] * (1.0 - misses)
                    hits[hazard] = 0
                    if cause < 0 or cause == group:
                        all_live *= spares
                    else:
                        if_calm[cause] *= spares
                        if_caused[cause] *= misses
        for cause, risk in enumerate(hazards.cause_risk):
            all_live *= if_calm[cause] + risk * (if_caused[cause] - if_calm[cause])
            if_calm[cause] = if_caused[cause] = 1.0
        part += all_live
        if not _next_set(chosen, len(shard)):
            break
    total[0] += part


@kernel
def _next_set(chosen: Ints, size: int) -> bool:
    for index in range(len(chosen) - 1, -1, -1):
        if chosen[index] < size - len(chosen) + index:
            chosen[index] += 1
            for later in range(index + 1, len(chosen)):
                chosen[later] = chosen[later - 1] + 1
            return True
    chosen[0] = -1
    return False
