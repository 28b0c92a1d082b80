"""The cap on each row's own collateral. A search may pass it on the way, at a penalty.

A row's *level* is its collateral over its cap. The penalty begins a little below 1, so that a row near its cap counts
for more in every price, and is steered away in time.
"""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.model.arrays import Floats
from ringfence.model.constraints import Constraints, collateral_caps
from ringfence.model.network import Network

FEATURES = frozenset({"max_collateral"})

_KNEE, _BEND = 0.9, 0.2  # The penalty is quadratic from this level and for this far, and linear beyond.
_FULL = 1 - 1e-9  # Leaves room for the rounding of the running figures.
_LEAST_CAP = 1e-30  # Stands in for a cap of zero.
# Weights are in units of a row's mean collateral, and change by these factors in one stage of cooling.
_FIRST_WEIGHT, _LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 0.01, 1e6
_RISE, _FALL = 1.2, 1 / 1.05
_SETTLING, _SETTLING_RISE = 0.8, 1.6  # From this progress on, no weight falls while any row is over.
_RELIEF, _SETTLING_RELIEF = 0.05, 0.3  # Of the steps go to rows that are over, while there are any.

_TOTALS = np.dtype([("excess", np.float64), ("penalty", np.float64), ("over", np.int64), ("relief", np.float64)])


class Caps(NamedTuple):
    """A row's chance of being cut off times its ``scale`` is its ``level``. With no caps, the arrays are empty.

    ``totals`` is one record: the rows ``over``, their ``excess``, the ``penalty``, and the part of the steps to spend
    on their ``relief``.
    """

    scale: Floats
    level: Floats
    weight: Floats
    totals: Any


def rule_of(network: Network, constraints: Constraints) -> Floats:
    """Each row's ``scale``, which is 0 where it has no cap; or empty."""
    caps = collateral_caps(network, constraints)
    if (caps >= 1).all():
        return np.zeros(0)
    return np.where(caps < 1, network.access_points.healthy / np.maximum(caps, _LEAST_CAP), 0.0)


def new_caps(scale: Floats) -> Caps:
    return Caps(scale, np.zeros(len(scale)), np.zeros(len(scale)), np.zeros(1, _TOTALS)[0])


class CapWeights:
    """Each row has its own weight, which settles where it just keeps that row under its cap."""

    def __init__(self, scale: Floats) -> None:
        self._weight = np.full(len(scale), _FIRST_WEIGHT)

    def retune(self, caps: Caps, collateral: float, progress: float, stages: float) -> None:
        if not len(caps.scale):
            return
        is_over, is_settling = caps.level > _FULL, progress >= _SETTLING
        if is_settling and is_over.any():
            factor = np.where(is_over, _SETTLING_RISE, 1.0)
        else:
            factor = np.where(is_over, _RISE, _FALL)
        self._weight = (self._weight * factor**stages).clip(_LEAST_WEIGHT, _MOST_WEIGHT)
        # A row that is far over its cap would otherwise outweigh everything, and tear the plan up.
        caps.weight[:] = self._weight * collateral / len(caps.scale) / np.maximum(caps.level, 1)
        caps.totals["relief"] = _SETTLING_RELIEF if is_settling else _RELIEF


@inlined
def clear(caps: Caps) -> None:
    caps.totals["excess"] = caps.totals["penalty"] = 0.0
    caps.totals["over"] = 0
    caps.level[:] = 0.0


@inlined
def _penalty_at(level: float) -> float:
    above = max(level - _KNEE, 0.0)
    return above * above / (2 * _BEND) if above < _BEND else above - _BEND / 2


@inlined
def note_cut_off(caps: Caps, row: int, chance: float) -> float:
    """Bring the totals up to date with the row's chance of being cut off. Returns the penalty's slope in it."""
    before, after = caps.level[row], chance * caps.scale[row]
    caps.level[row] = after
    if max(before, after) <= _KNEE:
        return 0.0
    caps.totals["penalty"] += caps.weight[row] * (_penalty_at(after) - _penalty_at(before))
    caps.totals["excess"] += max(after - _FULL, 0.0) - max(before - _FULL, 0.0)
    caps.totals["over"] += int(after > _FULL) - int(before > _FULL)
    return float(caps.weight[row] * caps.scale[row] * min(max(after - _KNEE, 0.0) / _BEND, 1.0))


@inlined
def excess_of(caps: Caps) -> float:
    """Zero exactly when no row is over, whatever rounding the running sum has gathered."""
    return float(max(caps.totals["excess"], 1e-300)) if caps.totals["over"] else 0.0


@kernel
def row_over(caps: Caps, start: int) -> int:
    """The first from ``start`` on, going round. There must be one."""
    row = start
    for _ in range(len(caps.level)):
        if caps.level[row] > _FULL:
            break
        row = row + 1 if row + 1 < len(caps.level) else 0
    return row
