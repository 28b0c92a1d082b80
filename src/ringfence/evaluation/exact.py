"""The engine behind every reported figure."""

import numpy as np

from ringfence.evaluation.cohorts import LARGEST_EXACT_SHARD, Cohorts, Workspace, cohorts_of, cut_off_cohorts
from ringfence.evaluation.hazards import Hazards, hazards_of
from ringfence.evaluation.pair_index import cut_off_by_pairs, pair_index
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.features import EXTENDED_MODEL, model_features, require_support
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads, per_thread

SUPPORTS = EXTENDED_MODEL

_STEPS_FOR_LARGE_SHARDS = 2e8  # About what their bounds and sampling allow themselves.
_STEPS_WORTH_AN_INDEX = 3e7  # Below this, loading its kernels takes longer than the scan.
_SECONDS_PER_STEP = 2e-9
_STEPS_PER_TASK = 3e6  # About 10 ms: short enough for Ctrl-C, long enough to hide the call.


def evaluate_exactly(network: Network, assignment: Assignment, threads: int | None = None) -> Evaluation:
    """Exact for shards of up to 16 targets. Larger ones may give an interval, and the result says so."""
    require_support("The exact method", SUPPORTS, model_features(network))
    hazards, cohorts = hazards_of(network, assignment), cohorts_of(network, assignment)
    is_large = assignment.sizes[cohorts.members[cohorts.starts[:-1]]] > LARGEST_EXACT_SHARD
    cut_off = np.zeros(len(network.access_points))
    workspace = per_thread(lambda: Workspace.fitting(hazards, np.diff(cohorts.starts).max()))

    steps = cohort_steps(hazards, cohorts)[~is_large]
    index = pair_index(hazards) if steps.sum() > _STEPS_WORTH_AN_INDEX else None

    def run(chosen: Ints) -> None:
        if index is None:
            cut_off_cohorts(hazards, cohorts, chosen, workspace(), cut_off)
        else:
            cut_off_by_pairs(hazards, cohorts, chosen, workspace(), cut_off, index)

    on_threads(run, batches(np.flatnonzero(~is_large), steps), threads)
    if not is_large.any():
        return Evaluation.from_cut_off(network, assignment, np.minimum(cut_off, 1.0), method="exact")

    from ringfence.evaluation.large_shards import with_large_shards

    return with_large_shards(network, assignment, hazards, cohorts, np.flatnonzero(is_large), cut_off, threads)


def cohort_steps(hazards: Hazards, cohorts: Cohorts) -> Floats:
    return row_steps(hazards, cohorts.shard_starts, cohorts.targets)[cohorts.members[cohorts.starts[:-1]]]


def row_steps(hazards: Hazards, starts: Ints, targets: Indices) -> Floats:
    """About how many inner-loop steps each shard's down table takes."""
    neighbours = np.diff(np.concatenate([[0], np.cumsum(np.diff(hazards.starts)[targets])])[starts])
    size = 2.0 ** np.minimum(np.diff(starts), LARGEST_EXACT_SHARD)
    folds = neighbours if (hazards.rates < 0).any() else np.minimum(neighbours, size)
    steps: Floats = 50 + neighbours + size * (1 + folds / 8)
    return steps


def batches(tasks: Ints, steps: Floats, most: int = 10**9) -> list[Ints]:
    batch = np.cumsum(steps) // max(_STEPS_PER_TASK, steps.sum() / most)
    return np.split(tasks, 1 + np.flatnonzero(np.diff(batch)))


def steps_to_evaluate(network: Network, assignment: Assignment) -> float:
    """About how much work ``evaluate_exactly`` has. A billion steps take a second or two."""
    steps = float(cohort_steps(hazards_of(network, assignment), cohorts_of(network, assignment)).sum())
    return steps + _STEPS_FOR_LARGE_SHARDS if assignment.sizes.max() > LARGEST_EXACT_SHARD else steps


def seconds_to_evaluate_random(network: Network, size: int) -> float:
    """About how long it would take for random shards of that size, without drawing any."""
    rows, table = len(network.access_points), 2.0 ** min(size, LARGEST_EXACT_SHARD)
    neighbours = rows * size * size / len(network.targets)
    folds = neighbours if (network.access_points.exposure < 1).any() else min(neighbours, rows, table)
    steps = rows * (neighbours + table * (1 + folds / 8))
    return _SECONDS_PER_STEP * (steps + _STEPS_FOR_LARGE_SHARDS if size > LARGEST_EXACT_SHARD else steps)
