"""A quick figure to compare a huge fleet's plan with: exact for a sample of its access points, and scaled up."""

import logging
from typing import NamedTuple, Self

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.hazards import hazards_of
from ringfence.evaluation.overload.figure import FAIR_EFFORT, overload_of
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD, Cohorts, Workspace, cut_off_cohorts
from ringfence.evaluation.wide.strict_rules import units_of
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import OUTAGE_RULES, WHOLE_MODEL, model_features
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads, per_thread

_log = logging.getLogger(__name__)

SUPPORTS = WHOLE_MODEL

MOST_EXACT_ROWS = 50_000
_SAMPLES = 10_000  # Drawn by traffic, they give the collateral to about 1 %.
_TASKS = 64


class Survey(NamedTuple):
    """``worst_collateral`` is the highest at any one access point, or in the sample."""

    blocking: float
    collateral: float
    max_load: float
    worst_collateral: float
    exact: bool
    overload: float | None = None

    @classmethod
    def of(cls, whole: Evaluation) -> Self:
        worst = float(whole.access_point_collateral.max())
        return cls(whole.blocking, whole.collateral, whole.max_load, worst, whole.exact)


def survey(network: Network, assignment: Assignment, effort: float = FAIR_EFFORT) -> Survey:
    """The ``effort`` is for the overload."""
    blocked = _survey_of_blocking(network, assignment)
    if network.utilization is None:
        return blocked
    overload, (low, high) = overload_of(network, assignment, None, effort)
    return blocked._replace(overload=overload, exact=blocked.exact and low == high)


def _survey_of_blocking(network: Network, assignment: Assignment) -> Survey:
    """Only a fleet of over ``MOST_EXACT_ROWS`` is sampled."""
    rows = network.access_points
    if (
        len(rows) <= MOST_EXACT_ROWS
        or assignment.sizes.max() > LARGEST_EXACT_SHARD
        or model_features(network) - SUPPORTS
        or (model_features(network) & OUTAGE_RULES and units_of(network, assignment).is_counted.any())
    ):
        return Survey.of(evaluate_exactly(network, assignment))

    _log.debug("Surveying %d of %d access points, picked by traffic.", _SAMPLES, len(rows))
    # In order of risk, so that evenly spaced picks cover the safe and the risky alike.
    order = np.argsort(rows.compromise, kind="stable")
    ends = np.cumsum((rows.share * rows.healthy)[order])
    picks = order[np.searchsorted(ends, ends[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)]
    victims = np.unique(picks)
    hazards = hazards_of(network, assignment)
    cut_off = np.zeros(len(rows))
    alone = Cohorts(np.arange(len(victims) + 1), victims, assignment.offsets, assignment.members, rows.group_index)
    workspace = per_thread(lambda: Workspace.fitting(hazards, 1))

    def run(chosen: Ints) -> None:
        cut_off_cohorts(hazards, alone, chosen, workspace(), cut_off)

    on_threads(run, np.array_split(np.arange(len(victims)), _TASKS))
    collateral = float(ends[-1] * cut_off[picks].mean())
    blocking = min(float(rows.share @ rows.unavoidable) + collateral, 1.0)
    return Survey(
        blocking, collateral, float(assignment.loads.max()), float((rows.healthy * cut_off).max()), exact=False
    )
