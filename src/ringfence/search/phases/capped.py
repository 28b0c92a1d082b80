"""Annealing under caps on collateral, where the engine's own figures may not be the true ones.

They differ in a hedged search, for shards wider than its tables, and for groups with partial exposure. So a plan that
breaks a cap is mended by cool searches. These see the risks as given, and lower caps for the rows that were over.
"""

from dataclasses import replace

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.guarantees import parts_of_caps
from ringfence.model.assignment import Assignment
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Purse
from ringfence.search.incumbent import Incumbent
from ringfence.search.leads import Lead

# Parts of the budget that is left.
_TO_SEARCH = 0.85
_TO_SEARCH_IF_HEDGED = 0.6  # A hedged plan nearly always needs mending.
_TO_MEND = (0.6, 1.0)  # One for each try.
_MOST_TIGHTENING = 1.3  # At one try. A row that is further over was not stopped by a wrong figure.


def anneal_under_caps(lead: Lead, incumbent: Incumbent, purse: Purse) -> None:
    request = incumbent.request
    found = lead.annealed(purse.take(_TO_SEARCH if request.network is request.given else _TO_SEARCH_IF_HEDGED))
    true_risks = replace(request.given.access_points, traffic=request.network.access_points.traffic)
    network = replace(request.network, access_points=true_risks)
    scale = lead.problem.rules.cap_scale
    for share in _TO_MEND:
        if incumbent.offer(found, lead.result_name) or purse.left.is_over():
            return
        true = evaluate_exactly(request.given, Assignment.of(request.given, found), purse.left.threads)
        scale = scale * parts_of_caps(request.given, request.constraints, true).clip(1, _MOST_TIGHTENING)
        mending = replace(lead.problem, network=network, rules=lead.problem.rules._replace(cap_scale=scale))
        found = anneal(mending, found, lead.collateral, purse.take(share), is_gentle=True)
    incumbent.offer(found, lead.result_name)
