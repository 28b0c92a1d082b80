"""How blocking depends on each access point's chance of compromise, for all of them in one pass.

Blocking is linear in each such chance, so the derivative is its value at 1 less its value at 0.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, kernel
from ringfence.evaluation.cut_off import cut_off_chance, harm_of_losing
from ringfence.evaluation.exact import batches, row_steps
from ringfence.evaluation.hazards import Hazards, down_chances, hazards_of
from ringfence.evaluation.slopes.strict_slopes import add_strict_harm
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD, Workspace, fill_down_table
from ringfence.evaluation.tables.down_table import add_partial_hazard
from ringfence.evaluation.wide.strict_rules import Census, Units, units_of
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, model_features, require_support
from ringfence.model.network import Network
from ringfence.threads import on_threads, per_thread

SUPPORTS = WHOLE_MODEL

_PART_OF_LARGE_SHARD = 12  # A sixteenth of the work of the largest exact table.
_SAFE_TO_DIVIDE = 0.99  # Dividing a likelier hazard out of a table would lose digits.


class Slopes(NamedTuple):
    """``importance`` is ∂blocking/∂compromise, and ``harm`` the part of it that falls on other access points."""

    blocking: float
    importance: Floats
    harm: Floats
    cut_off: Floats


class _Victims(NamedTuple):
    starts: Ints
    targets: Indices
    group: Indices
    weight: Floats


class Sensitivity:
    """A shard too large for a down table counts as its 12 safest targets, and ``exact`` is then false.

    Under a stricter rule than one live target, ``strict_slopes`` takes such a shard whole.
    """

    def __init__(self, network: Network, assignment: Assignment) -> None:
        require_support("The ranking of access points", SUPPORTS, model_features(network))
        rows = self._rows = network.access_points
        # A hazard of zero chance would not be listed, but it has a derivative too.
        listed = replace(network, access_points=replace(rows, compromise=np.maximum(rows.compromise, 1e-300)))
        self._hazards = hazards = hazards_of(listed, assignment)
        self._units = units = None if hazards.rule.is_plain else _units_to_count(network, assignment)
        is_counted = np.zeros(len(rows), np.bool_) if units is None else units.is_counted
        is_cut_short = (assignment.sizes > LARGEST_EXACT_SHARD) & ~is_counted
        self.exact = not is_cut_short.any() and (units is None or _is_counted_exactly(network, units))
        self._shards = assignment
        if is_cut_short.any():
            self._shards = _safest_parts(network, assignment, is_cut_short, down_chances(hazards))
        steps = 2 * row_steps(hazards, self._shards.offsets, self._shards.members, units)
        self.steps = float(steps.sum())
        self._tasks = batches(np.arange(len(rows)), steps, most=64)
        self._census = per_thread(lambda: Census.fitting(hazards))
        self._weight = rows.share * rows.healthy
        self._workspace = per_thread(lambda: (Workspace.fitting(hazards, 1), np.zeros(len(rows), np.int64)))

    def calibrate(self, collateral: Floats) -> None:
        """Part of a large shard is lost more often than all of it, so scale each to its true ``collateral``."""
        cut_off = self.slopes().cut_off
        self._weight = np.divide(self._rows.share * collateral, cut_off, out=self._weight.copy(), where=cut_off > 0)

    def slopes(self, forced: Sequence[int] = ()) -> Slopes:
        """With the access points in ``forced`` compromised for certain. Those get no derivative."""
        rows = self._rows
        hazards = _with_certain(self._hazards, forced)
        is_forced = np.zeros(len(rows), np.bool_)
        is_forced[list(forced)] = True
        victims = _Victims(self._shards.offsets, self._shards.members, rows.group_index, self._weight * ~is_forced)
        cut_off = np.zeros(len(rows))

        def run(chosen: Ints) -> Floats:
            harm = np.zeros(len(rows))
            own = hazards._replace(cause_risk=hazards.cause_risk.copy())
            if (units := self._units) is not None:
                counted = chosen[units.is_counted[chosen]]
                chosen = chosen[~units.is_counted[chosen]]
                add_strict_harm(own, units, rows.group_index, victims.weight, counted, self._census(), cut_off, harm)
            work, pattern = self._workspace()
            _add_harm(
                own, victims, chosen, work, pattern, np.zeros(2, np.int64), np.empty_like(work.down), cut_off, harm
            )
            return harm

        harm = np.maximum(np.sum(on_threads(run, self._tasks), axis=0), 0) * ~is_forced
        own = rows.share * (1 - rows.dos) * (1 - rows.group_compromise) * (1 - np.minimum(cut_off, 1)) * ~is_forced
        blocking = rows.share @ np.where(is_forced, 1.0, rows.unavoidable) + victims.weight @ cut_off
        return Slopes(float(blocking), own + harm, harm, cut_off)


def _with_certain(hazards: Hazards, certain: Sequence[int]) -> Hazards:
    is_certain = np.zeros(len(hazards.probability), np.bool_)
    is_certain[list(certain)] = True
    return hazards._replace(
        probability=np.where(is_certain, 1.0, hazards.probability),
        rates=np.where(is_certain[hazards.listed] & (hazards.rates >= 0), np.inf, hazards.rates),
    )


def _units_to_count(network: Network, assignment: Assignment) -> Units:
    """Where counting would be approximate, a table is used if one fits."""
    units = units_of(network, assignment)
    needs_no_table = (assignment.sizes > LARGEST_EXACT_SHARD) | (units.tolerated <= 1)
    return units._replace(is_counted=units.is_counted & needs_no_table)


def _is_counted_exactly(network: Network, units: Units) -> bool:
    may_be_shared = (units.tolerated > 1) | units.is_mixed | (network.access_points.exposure < 1).any()
    return not (units.is_counted & may_be_shared).any()


def _safest_parts(network: Network, assignment: Assignment, is_cut_short: Flags, risk: Floats) -> Assignment:
    order = np.lexsort((risk[assignment.members], assignment.owners))
    rank = np.arange(len(order)) - assignment.offsets[assignment.owners]
    kept = (rank < _PART_OF_LARGE_SHARD) | ~is_cut_short[assignment.owners]
    return Assignment(network, assignment.owners[kept], assignment.members[order][kept])


@kernel
def _add_harm(
    hazards: Hazards,
    victims: _Victims,
    chosen: Ints,
    work: Workspace,
    pattern: Ints,
    left_out: Ints,
    down: Floats,
    cut_off: Floats,
    harm: Floats,
) -> None:
    rows = len(harm)
    for victim in chosen:
        shard = victims.targets[victims.starts[victim] : victims.starts[victim + 1]]
        group = victims.group[victim]
        whole = (1 << len(shard)) - 1
        left_out[0] = victim
        fill_down_table(hazards, shard, left_out[:1], group, rows, work)
        for subset in range(whole + 1):
            down[subset] = work.down[subset]
        cut_off[victim] = cut_off_chance(down, whole)
        for place, target in enumerate(shard):
            for hazard in hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]:
                if hazard < rows and hazard != victim:
                    pattern[hazard] |= 1 << place
        for target in shard:
            for hazard in hazards.listed[hazards.starts[target] : hazards.starts[target + 1]]:
                if hazard >= rows or pattern[hazard] == 0:
                    continue
                hit = pattern[hazard]
                pattern[hazard] = 0
                exposure = hazards.exposure[hazard]
                cause = hazards.cause[hazard]
                strikes = hazards.probability[hazard] * exposure
                is_caused = cause >= 0 and cause != group
                if strikes < _SAFE_TO_DIVIDE and not is_caused and (exposure == 1.0 or hit & (hit - 1) == 0):
                    rise = exposure * harm_of_losing(down, whole, hit) / (1.0 - strikes)
                else:
                    left_out[1] = hazard
                    rise = _rise_by_recomputing(
                        hazards, shard, left_out, group, rows, hit, as_int(cause) if is_caused else -1, work
                    )
                harm[hazard] += victims.weight[victim] * rise


@kernel
def _rise_by_recomputing(
    hazards: Hazards, shard: Indices, left_out: Ints, group: int, rows: int, hit: int, cause: int, work: Workspace
) -> float:
    """For a hazard that cannot be divided out. Its own chance matters only when its ``cause`` does not fire."""
    whole = (1 << len(shard)) - 1
    cause_risk = 0.0
    if cause >= 0:
        cause_risk = hazards.cause_risk[cause]
        hazards.cause_risk[cause] = 0.0
    fill_down_table(hazards, shard, left_out, group, rows, work)
    if cause >= 0:
        hazards.cause_risk[cause] = cause_risk
    before = cut_off_chance(work.down, whole)
    add_partial_hazard(work.down, whole + 1, hit, 1.0, hazards.exposure[left_out[1]], work.spare)
    return float((1.0 - cause_risk) * (cut_off_chance(work.down, whole) - before))
