"""Named examples for the report: the worst two compromises, and whom the busiest share with."""

from typing import NamedTuple

import numpy as np

from ringfence.analysis.scenarios.what_if import with_compromised
from ringfence.analysis.scenarios.worst_case import worst_compromises
from ringfence.evaluation.certainties import certainly_cut_off
from ringfence.evaluation.survey import Survey, survey
from ringfence.model.arrays import Ints
from ringfence.model.results import Plan

_ATTACK_STEPS = 1.5e8  # About a second. `what-if --worst` searches for longer.
_MOST_BUSY = 8
_MOST_NEIGHBOURS = 2


class Attack(NamedTuple):
    """With ``rows`` compromised, those ``cut_off`` are healthy, but blocked for certain."""

    rows: list[int]
    cut_off: Ints
    after: Survey
    is_proven: bool


class Neighbours(NamedTuple):
    """``row`` shares a target with so many ``others``. ``closest`` has those that share most, and how many."""

    row: int
    others: int
    closest: list[tuple[int, int]]


def worst_pair(plan: Plan) -> Attack | None:
    rows = plan.network.access_points
    if len(rows) <= 2:
        return None
    picked, is_proven = worst_compromises(plan.network, plan.assignment, [], 2, _ATTACK_STEPS)
    attacked = with_compromised(plan.network, np.isin(np.arange(len(rows)), picked))
    is_lost, is_cut_off, _ = certainly_cut_off(attacked, plan.assignment)
    return Attack(picked, np.flatnonzero(is_cut_off & ~is_lost), survey(attacked, plan.assignment), is_proven)


def neighbours_of_the_busiest(plan: Plan) -> tuple[Neighbours, ...]:
    rows = plan.network.access_points
    links = plan.assignment
    found = []
    for row in np.argsort(-rows.share, kind="stable")[:_MOST_BUSY].tolist():
        shared = np.bincount(links.owners[np.isin(links.members, links.shard(row))], minlength=len(rows))
        shared[row] = 0
        closest = np.lexsort((-rows.compromise, -shared))[:_MOST_NEIGHBOURS].tolist()
        pairs = [(other, int(shared[other])) for other in closest if shared[other]]
        found.append(Neighbours(row, int(np.count_nonzero(shared)), pairs))
    return tuple(found)
