"""A quick figure to compare a huge fleet's plan with: exact for a sample of its access points, and scaled up."""

from typing import NamedTuple

import numpy as np

from ringfence.evaluation.cohorts import LARGEST_EXACT_SHARD, Cohorts, Workspace, cut_off_cohorts
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.hazards import hazards_of
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.features import EXTENDED_MODEL, model_features
from ringfence.model.network import Network
from ringfence.threads import on_threads, per_thread

SUPPORTS = EXTENDED_MODEL

MOST_EXACT_ROWS = 50_000
_SAMPLES = 10_000  # Drawn by traffic, they give the collateral to about 1 %.
_TASKS = 64


class Survey(NamedTuple):
    blocking: float
    collateral: float
    max_load: float
    exact: bool


def survey(network: Network, assignment: Assignment) -> Survey:
    """Only a fleet of over ``MOST_EXACT_ROWS`` is sampled."""
    rows = network.access_points
    if (
        len(rows) <= MOST_EXACT_ROWS
        or assignment.sizes.max() > LARGEST_EXACT_SHARD
        or model_features(network) - SUPPORTS
    ):
        whole = evaluate_exactly(network, assignment)
        return Survey(whole.blocking, whole.collateral, whole.max_load, whole.exact)

    # In order of risk, so that evenly spaced picks cover the safe and the risky alike.
    order = np.argsort(rows.compromise, kind="stable")
    ends = np.cumsum((rows.share * rows.healthy)[order])
    picks = order[np.searchsorted(ends, ends[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)]
    victims, hazards, cut_off = np.unique(picks), hazards_of(network, assignment), np.zeros(len(rows))
    alone = Cohorts(np.arange(len(victims) + 1), victims, assignment.offsets, assignment.members, rows.group_index)
    workspace = per_thread(lambda: Workspace.fitting(hazards, 1))

    def run(chosen: Ints) -> None:
        cut_off_cohorts(hazards, alone, chosen, workspace(), cut_off)

    on_threads(run, np.array_split(np.arange(len(victims)), _TASKS))
    collateral = float(ends[-1] * cut_off[picks].mean())
    blocking = min(float(rows.share @ rows.unavoidable) + collateral, 1.0)
    return Survey(blocking, collateral, float(assignment.loads.max()), exact=False)
