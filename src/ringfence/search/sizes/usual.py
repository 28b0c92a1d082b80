"""How operators size shards on a ring: one size for all, or sizes in proportion to traffic."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cut_off import rule_of
from ringfence.evaluation.exact import steps_to_evaluate
from ringfence.evaluation.survey import Survey, survey
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.model.network import Network
from ringfence.model.results import loss_of
from ringfence.search.sizes.ladder import Ladder

EFFORT_TO_CHOOSE = 0.02
"""For a candidate's overload."""

FEW_ROWS = 1000
"""Up to here, an evaluation takes a moment, so there is no need to spare them."""

_GROWTH = 1.2  # From one size to the next, once that is more than a step.
_PER_FAIR_SHARE = (1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64)  # Units for each one that a tenant's traffic would fill.
_MOST_STEPS = 1.5e9  # A few seconds for one candidate.
_MOST_OVER_THE_FIRST = 2  # Where even the first takes longer.


class Sizing(NamedTuple):
    sizes: Ints
    figures: Survey


def best_in_proportion(ladder: Ladder, truth: Network, max_load: float | None) -> Sizing:
    """Under ``truth``. If any can, the sizes keep to ``max_load`` in the ladder's own network."""
    never_full = replace(truth, unit_capacity=None)
    floor = best_single(ladder, never_full, None).sizes if rule_of(truth).is_plain else ladder.least
    fair_shares = ladder.top * ladder.network.access_points.share
    return _best_of((np.maximum(floor, factor * fair_shares) for factor in _PER_FAIR_SHARE), ladder, truth, max_load)


def best_single(ladder: Ladder, truth: Network, max_load: float | None) -> Sizing:
    return _best_of((np.full(len(ladder.least), size) for size in _single_sizes(ladder)), ladder, truth, max_load)


def _single_sizes(ladder: Ladder) -> Iterator[int]:
    size = ladder.bottom
    while size < ladder.top:
        yield size
        size = max(size + ladder.step, int(_GROWTH * size) // ladder.step * ladder.step)
    yield ladder.top


def _best_of(growing: Iterable[Ints | Floats], ladder: Ladder, truth: Network, max_load: float | None) -> Sizing:
    candidates = list({sizes.tobytes(): sizes for sizes in map(ladder.fitted, growing)}.values())
    found = _tried_in_turn(candidates, ladder, truth, max_load) or _tried_in_turn(candidates, ladder, truth, None)
    return min(found, key=lambda each: loss_of(each.figures))


def _tried_in_turn(candidates: list[Ints], ladder: Ladder, truth: Network, max_load: float | None) -> list[Sizing]:
    """Until the collateral alone has passed the best loss. Once they get slow to evaluate, it goes to the last."""
    found: list[Sizing] = []
    is_slow = False
    most_steps = _MOST_STEPS
    for sizes in candidates:
        if is_slow and sizes is not candidates[-1]:
            continue
        links = ladder.links(sizes)
        if max_load is not None and links.loads.max() > max_load * (1 + LOAD_TOLERANCE):
            continue
        steps = steps_to_evaluate(truth, links)
        if not found:
            most_steps = max(_MOST_STEPS, _MOST_OVER_THE_FIRST * steps)
        if is_slow := steps > most_steps:
            continue
        found.append(Sizing(sizes, survey(truth, Assignment.of(truth, links), EFFORT_TO_CHOOSE)))
        if len(found) > 1 and found[-1].figures.collateral >= min(loss_of(each.figures) for each in found[:-1]):
            break
    return found
