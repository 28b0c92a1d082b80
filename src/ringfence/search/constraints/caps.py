"""The cap on each row's own collateral. A search may pass it on the way, at a penalty.

A row's *level* is its collateral over its cap. The penalty has two parts. Each row's level has a weight, which is
learnt, and draws the row to a little below its cap. And there is a *wall* that begins just below the cap, the same for
all, which rises as the run cools. Without it, rows with high weights would push the others over.
"""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.model.arrays import Floats
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network, collateral_caps

FEATURES = frozenset({"max_collateral"})

_FULL = 1 - 1e-9  # Leaves room for the rounding of the running figures.
_LEAST_CAP = 1e-30  # Stands in for a cap of zero.
_AIM = 0.85  # Leaves room for a level to rise when a neighbour moves in.
_FOOT = 0.9  # The wall starts at this level, so a row is pushed back before it is over.
_CURVE = 0.5  # The wall steepens for this far above its foot, so the highest rows get room first.

# In units of a row's mean collateral.
_FIRST_WEIGHT = 0.1
_LEAST_WEIGHT = 0.01
_MOST_WEIGHT = 1e4
_FIRST_WALL = 3.0
_LAST_WALL = 100.0

_USUAL_ROWS = 1000  # The fleet that those walls suit.
_WALL_GROWTH = 0.3  # More rows have more bad luck, and fewer visits: the wall rises as this power of them.

_LEARNING = 0.3  # In one stage, a weight changes by this power of its row's level over the aim.
_MOST_LEVEL = 3.0  # A row that is further over has had bad luck, which says little about the weight that it needs.
_STAGES_PER_SWEEP = 1.0  # Weights that change faster than rows can answer them only swing.
_SETTLING = 0.7  # From this progress on, each stage with rows over raises the wall and their weights.
_SETTLING_RISE = 1.3  # By this factor, however few sweeps the stage has.
_MOST_EXTRA_WALL = 3.0  # Any higher, and rows would overload targets to get under their caps.
_RELIEF = 0.2  # The share of the steps that go to rows that are over, while there are any.
_SETTLING_RELIEF = 0.5  # Higher, since a plan that ends with a row over is worthless.
_SCARCE = 0.01  # Sweeps to a stage. With fewer, most rows get no visit by chance.
_RELIEF_IF_SCARCE = 0.9  # There is then time for nothing else.

_TOTALS = np.dtype(
    [("excess", np.float64), ("over", np.int64), ("penalty", np.float64), ("wall", np.float64), ("relief", np.float64)]
)


class Caps(NamedTuple):
    """A row's chance of being cut off times its ``scale`` is its ``level``. With no caps, the arrays are empty.

    ``totals`` is one record: the rows ``over``, their ``excess``, the ``penalty``, the height of the ``wall``,
    and the part of the steps to spend on ``relief``.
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
    """A run that starts from another's plan can take over what that one has ``learnt``.

    In a run that ``is_firm``, the wall has its full height from the start.
    """

    def __init__(self, scale: Floats, learnt: Floats | None, is_firm: bool) -> None:
        self._is_firm = is_firm
        self.learnt = np.full(len(scale), _FIRST_WEIGHT) if learnt is None else learnt
        self._extra_wall = 1.0
        self._first_wall = _FIRST_WALL * max(len(scale) / _USUAL_ROWS, 1) ** _WALL_GROWTH

    def retune(self, caps: Caps, collateral: float, progress: float, stages: float, sweeps: float) -> None:
        if not len(caps.scale):
            return
        pull = caps.level.clip(1 / _MOST_LEVEL, _MOST_LEVEL) / _AIM
        lessons = min(stages, _STAGES_PER_SWEEP * sweeps)
        learnt = self.learnt * pull ** (_LEARNING * lessons)
        if (progress >= _SETTLING or self._is_firm) and caps.totals["over"]:
            learnt = np.where(caps.level > _FULL, np.maximum(learnt, _FIRST_WALL) * _SETTLING_RISE**stages, learnt)
            self._extra_wall = min(self._extra_wall * _SETTLING_RISE**stages, _MOST_EXTRA_WALL)
        self.learnt = learnt.clip(_LEAST_WEIGHT, _MOST_WEIGHT)
        unit = collateral / len(caps.scale)
        caps.weight[:] = unit * self.learnt
        risen = (_LAST_WALL / _FIRST_WALL) ** (1.0 if self._is_firm else progress)
        caps.totals["wall"] = unit * self._extra_wall * self._first_wall * risen
        relief = _RELIEF if progress < _SETTLING else _SETTLING_RELIEF
        caps.totals["relief"] = _RELIEF_IF_SCARCE if sweeps < _SCARCE * stages else relief


@inlined
def clear(caps: Caps) -> None:
    caps.totals["excess"] = caps.totals["penalty"] = 0.0
    caps.totals["over"] = 0
    caps.level[:] = 0.0


@inlined
def wall_at(level: float) -> float:
    above = max(level - _FOOT, 0.0)
    return above * above / (2 * _CURVE) if above < _CURVE else above - _CURVE / 2


@inlined
def note_cut_off(caps: Caps, row: int, chance: float) -> float:
    """Bring the totals up to date with the row's chance of being cut off. Returns the penalty's slope in it."""
    before = caps.level[row]
    after = chance * caps.scale[row]
    caps.level[row] = after
    caps.totals["penalty"] += caps.weight[row] * (after - before) + caps.totals["wall"] * (
        wall_at(after) - wall_at(before)
    )
    caps.totals["excess"] += max(after - _FULL, 0.0) - max(before - _FULL, 0.0)
    caps.totals["over"] += int(after > _FULL) - int(before > _FULL)
    return float(
        caps.scale[row] * (caps.weight[row] + caps.totals["wall"] * min(max(after - _FOOT, 0.0) / _CURVE, 1.0))
    )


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
