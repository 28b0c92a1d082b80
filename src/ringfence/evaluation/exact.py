"""The engine behind every reported figure."""

import logging
from functools import partial

import numpy as np

from ringfence.compiled import in_python, is_sooner_in_python
from ringfence.evaluation.hazards import Hazards, hazards_of
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD, Cohorts, Workspace, cohorts_of, cut_off_cohorts
from ringfence.evaluation.tables.pair_index import cut_off_by_pairs, pair_index, suits_an_index
from ringfence.evaluation.wide.strict_rules import Census, Units, bound_cohorts, units_of
from ringfence.model.arrays import Flags, Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, model_features, require_support
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads, per_thread

_log = logging.getLogger(__name__)

SUPPORTS = WHOLE_MODEL

_STEPS_FOR_LARGE_SHARDS = 2e8  # About what their bounds and sampling allow themselves.
_STEPS_WORTH_AN_INDEX = 1.5e6  # Below this, the scan is quick even as plain Python.
_SECONDS_PER_STEP = 2e-9
_PYTHON_SECONDS_PER_STEP = 1e-6
_PYTHON_SECONDS_IF_INDEXED = 2.5e-7  # The index saves most steps.
_STEPS_PER_TASK = 3e6  # About 10 ms: short enough for Ctrl-C, long enough to hide the call.


def evaluate_exactly(network: Network, assignment: Assignment, threads: int | None = None) -> Evaluation:
    """Exact for shards of up to 16 targets. Larger ones may give an interval, and the result says so."""
    require_support("The exact method", SUPPORTS, model_features(network))
    hazards = hazards_of(network, assignment)
    cohorts = cohorts_of(network, assignment)
    first_rows = cohorts.members[cohorts.starts[:-1]]
    cut_off = np.zeros(len(network.access_points))
    units = None if hazards.rule.is_plain else units_of(network, assignment)
    is_counted = np.zeros(len(first_rows), np.bool_) if units is None else units.is_counted[first_rows]
    is_large = (assignment.sizes[first_rows] > LARGEST_EXACT_SHARD) & ~is_counted
    steps = row_steps(hazards, assignment.offsets, assignment.members, units)[first_rows]
    _log.debug(
        "Evaluating cohorts: %d in all, %d by counting losses, %d by bounds.",
        len(first_rows),
        is_counted.sum(),
        is_large.sum(),
    )

    if (is_tabled := ~is_large & ~is_counted).any():
        _fill_by_tables(hazards, cohorts, is_tabled, steps, cut_off, threads)
    doubt = None
    if units is not None and is_counted.any():
        from ringfence.evaluation.wide.strict_sampling import narrowed

        tasks = batches(np.flatnonzero(is_counted), steps[is_counted])
        low, high = _bounds_by_counting(hazards, cohorts, units, tasks, threads)
        cut_off += np.minimum(low, 1.0)
        doubt = narrowed(network, assignment, low, high, cut_off, threads)
    if is_large.any():
        from ringfence.evaluation.wide.large_shards import with_large_shards

        result = with_large_shards(network, assignment, hazards, cohorts, np.flatnonzero(is_large), cut_off, threads)
    else:
        result = Evaluation.from_cut_off(network, assignment, np.minimum(cut_off, 1.0), method="exact")
    return result if doubt is None else doubt.added_to(result)


def _fill_by_tables(
    hazards: Hazards, cohorts: Cohorts, is_chosen: Flags, steps: Floats, cut_off: Floats, threads: int | None
) -> None:
    workspace = per_thread(lambda: Workspace.fitting(hazards, np.diff(cohorts.starts).max()))
    all_steps = steps[is_chosen].sum()
    is_indexed = all_steps > _STEPS_WORTH_AN_INDEX and suits_an_index(hazards)
    seconds_in_python = all_steps * (_PYTHON_SECONDS_IF_INDEXED if is_indexed else _PYTHON_SECONDS_PER_STEP)
    is_in_python = is_sooner_in_python(cut_off_by_pairs if is_indexed else cut_off_cohorts, seconds_in_python)
    tasks = batches(np.flatnonzero(is_chosen), steps[is_chosen])
    with in_python(is_in_python):
        run = partial(cut_off_by_pairs, pair_index(hazards)) if is_indexed else cut_off_cohorts
        on_threads(
            lambda chosen: run(hazards, cohorts, chosen, workspace(), cut_off), tasks, 1 if is_in_python else threads
        )


def _bounds_by_counting(
    hazards: Hazards, cohorts: Cohorts, units: Units, tasks: list[Ints], threads: int | None
) -> tuple[Floats, Floats]:
    low, high = np.zeros((2, len(cohorts.members)))
    census = per_thread(lambda: Census.fitting(hazards))
    on_threads(lambda chosen: bound_cohorts(hazards, cohorts, units, chosen, census(), low, high), tasks, threads)
    return low, high


def row_steps(hazards: Hazards, starts: Ints, targets: Indices, units: Units | None) -> Floats:
    """About how many inner-loop steps each shard takes: for its down table, or to be counted."""
    hazards_by_link = np.diff(hazards.starts)[targets]
    neighbours = np.diff(np.concatenate([[0], np.cumsum(hazards_by_link)])[starts])
    size = 2.0 ** np.minimum(np.diff(starts), LARGEST_EXACT_SHARD)
    folds = neighbours if (hazards.rates < 0).any() else np.minimum(neighbours, size)
    steps: Floats = 50 + neighbours + size * (1 + folds / 8)
    return steps if units is None else np.where(units.is_counted, 50.0 + 2 * neighbours, steps)


def batches(tasks: Ints, steps: Floats, most: int = 10**9) -> list[Ints]:
    batch = np.cumsum(steps) // max(_STEPS_PER_TASK, steps.sum() / most)
    return np.split(tasks, 1 + np.flatnonzero(np.diff(batch)))


def steps_to_evaluate(network: Network, assignment: Assignment) -> float:
    """About how much work ``evaluate_exactly`` has. A billion steps take a second or two."""
    hazards = hazards_of(network, assignment)
    cohorts = cohorts_of(network, assignment)
    units = None if hazards.rule.is_plain else units_of(network, assignment)
    by_row = row_steps(hazards, assignment.offsets, assignment.members, units)
    steps = float(by_row[cohorts.members[cohorts.starts[:-1]]].sum())
    return steps + _STEPS_FOR_LARGE_SHARDS if assignment.sizes.max() > LARGEST_EXACT_SHARD else steps


def seconds_to_evaluate_random(network: Network, size: int) -> float:
    """About how long it would take for random shards of that size, without drawing any."""
    rows = len(network.access_points)
    table = 2.0 ** min(size, LARGEST_EXACT_SHARD)
    neighbours = rows * size * size / len(network.targets)
    folds = neighbours if (network.access_points.exposure < 1).any() else min(neighbours, rows, table)
    steps = rows * (neighbours + table * (1 + folds / 8))
    return _SECONDS_PER_STEP * (steps + _STEPS_FOR_LARGE_SHARDS if size > LARGEST_EXACT_SHARD else steps)
