"""What a summary sets beside a plan: today's links and the usual ways to assign targets, now and after drift."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import (
    Baseline,
    best_uniform_size,
    compare_with,
    mean_of,
    shuffles_like,
    shuffles_of,
)
from ringfence.analysis.compare.drift import Drift, drift_beside
from ringfence.evaluation.survey import survey
from ringfence.model.assignment import Assignment
from ringfence.model.results import Result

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
    shuffles = shuffles_like(result, seed)
    sizes = result.assignment.sizes
    size = 0
    uniform = None
    if result.constraints.shard_size is None and (result.origin.algorithm != "given" or sizes.min() < sizes.max()):
        size, _ = best_uniform_size(result.network, partial(_shuffle_at, result, seed, most=_DRAWS_TO_CHOOSE))
        uniform = None if (sizes == size).all() else _shuffle_at(result, seed, size)
    drift = drift_beside(result, result.evaluation.collateral, shuffles, seed)
    return Comparison(compare_with(result, shuffles), drift, uniform, size, _today(result))


def _shuffle_at(result: Result, seed: int, size: int, **draws: int) -> Baseline:
    shuffles = shuffles_of(result.network, result.constraints, np.full(len(result.assignment), size), seed, **draws)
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
