"""What a summary sets beside a plan: today's links and the usual ways to assign targets, now and after drift."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import (
    MOST_DRAWS,
    Baseline,
    best_uniform_size,
    compare_with,
    mean_of,
    shuffles_like,
    shuffles_of,
)
from ringfence.analysis.compare.drift import Drift, drift_beside
from ringfence.analysis.narration import timed
from ringfence.evaluation.survey import survey
from ringfence.model.assignment import Assignment
from ringfence.model.results import Result

_log = logging.getLogger(__name__)

_DRAWS_TO_CHOOSE = 3  # Enough to tell sizes apart. The size that wins gets the usual number.


class Comparison(NamedTuple):
    """``baselines`` begin with shuffle at the plan's own sizes. Where those vary, ``uniform`` is shuffle at its best
    ``uniform_size``, which is what anyone would really run. ``today`` is the assignment that the plan replaces.
    """

    baselines: tuple[Baseline, ...]
    drift: Drift
    uniform: Baseline | None
    uniform_size: int
    today: Baseline | None


def comparison_of(result: Result, seed: int) -> Comparison:
    with timed(_log, "Comparing with shuffle sharding and the others"):
        shuffles = shuffles_like(result, seed)
        size, uniform = _best_uniform(result, seed)
        baselines = compare_with(result, shuffles)
        today = _today(result)
    with timed(_log, "Estimating the drift"):
        drift = drift_beside(result, result.evaluation.collateral, shuffles, seed)
    return Comparison(baselines, drift, uniform, size, today)


def _best_uniform(result: Result, seed: int) -> tuple[int, Baseline | None]:
    """Shuffle's best size, or 0 if the size was the user's choice; and its figures, unless the plan has that size."""
    sizes = result.assignment.sizes
    was_given_one_size = result.origin.algorithm == "given" and sizes.min() == sizes.max()
    if result.constraints.shard_size is not None or was_given_one_size:
        return 0, None
    size, _ = best_uniform_size(result.network, partial(_shuffle_at, result, seed, _DRAWS_TO_CHOOSE))
    _log.info("Shuffle sharding does best with shards of %d.", size)
    return size, None if (sizes == size).all() else _shuffle_at(result, seed, MOST_DRAWS, size)


def _shuffle_at(result: Result, seed: int, most_draws: int, size: int) -> Baseline:
    shuffles = shuffles_of(result.network, result.constraints, np.full(len(result.assignment), size), seed, most_draws)
    return mean_of("shuffle", [survey(result.network, each) for each in shuffles])


def _today(result: Result) -> Baseline | None:
    """A row that has no link left would count as always blocked, so it has the plan's shard instead."""
    if not result.constraints.previous:
        return None
    network = result.network
    new = result.assignment
    old = Assignment.of(network, result.constraints.previous, skip_unknown=True)
    is_borrowed = (old.sizes == 0)[new.owners]
    links = Assignment(
        network, np.append(old.owners, new.owners[is_borrowed]), np.append(old.members, new.members[is_borrowed])
    )
    note = (
        "In today's assignment, access points with no target left are given this plan's." if is_borrowed.any() else ""
    )
    return replace(mean_of("today", [survey(network, links)]), note=note)
