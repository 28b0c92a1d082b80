"""Annealing under caps on collateral, where the engine's own figures may not be the true ones.

They differ in a hedged search, for shards wider than its tables, and for groups with partial exposure. So the caps that
the engine sees are corrected by what the exact evaluation says of its plan, and it tries again.
"""

from dataclasses import replace

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.guarantees import parts_of_caps
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Assignment
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Budget
from ringfence.search.incumbent import Incumbent
from ringfence.search.request import Request

_SHARES = (0.75, 0.4, 0.5, 1.0)  # Of what is left, for each try. The first finds the structure.
_MARGIN = 1.03  # A row that was over aims this much further below its cap the next time.
_MOST_TIGHTENING = 2.0  # At one try. A row that is further over was not stopped by a wrong figure.


def anneal_under_caps(
    problem: Problem, start: Assignment, collateral: float, incumbent: Incumbent, budget: Budget
) -> None:
    request, caution = incumbent.request, np.ones(len(start))
    for attempt, share in enumerate(_SHARES):
        parts, misjudged = _true_figures(request, start)
        if attempt:
            caution *= np.where(parts > 1, np.minimum(parts * _MARGIN, _MOST_TIGHTENING), 1)
        rules = problem.rules._replace(cap_scale=problem.rules.cap_scale * misjudged * caution)
        start = anneal(replace(problem, rules=rules), start, collateral, budget.part(share), is_gentle=attempt > 0)
        incumbent.offer(start)
        budget = budget.rest(share)
        if budget.is_over() or budget.iterations == 0:
            break


def _true_figures(request: Request, assignment: Assignment) -> tuple[Floats, Floats]:
    """Each row's collateral over its cap, and over what it is on the network that is searched."""
    true = evaluate_exactly(request.given, Assignment.of(request.given, assignment), request.budget.threads)
    misjudged = np.ones(len(assignment))
    if request.network is not request.given:
        seen = evaluate_exactly(request.network, assignment, request.budget.threads).access_point_collateral
        np.divide(true.access_point_collateral, seen, out=misjudged, where=seen > 0)
    return parts_of_caps(request.given, request.constraints, true), misjudged
