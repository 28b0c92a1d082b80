"""What to say when a search ends with no plan: the cause, and what would help."""

import math
from dataclasses import replace

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.guarantees import violations
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import spelt
from ringfence.model.errors import InfeasibleError
from ringfence.model.network import collateral_caps
from ringfence.search.budget import Budget, WorkClock
from ringfence.search.constraints.moves import NO_LIMIT
from ringfence.search.constraints.rules import Rules
from ringfence.search.feasibility.load_proofs import rounded_up
from ringfence.search.incumbent import Incumbent
from ringfence.search.phases.packing import Packed
from ringfence.search.proof.prover import Prover
from ringfence.search.request import Request

_REMEDY_SECONDS = 1
_REMEDY_PRECISION = 1e-4
_CAP_DIGITS = 3


def why_none(request: Request, incumbent: Incumbent, algorithm: str) -> str:
    if (miss := incumbent.nearest_miss) is None:
        return "the time ran out first. Give a longer `time_limit`."
    problem = violations(request.given, miss.assignment, request.constraints)[0]
    if algorithm != "auto":
        return f"with `algorithm='{algorithm}'`, {problem}. Relax that constraint, or use `algorithm='auto'`."
    hopes = ["a longer search"]
    if request.features & {"max_moves", "max_moves_each"}:
        hopes.append("more moves")
    if request.rules.sizes.most.min() < len(request.network.targets) and not miss.broken:
        hopes.append("larger shards")
    steps = [f"raise `max_load` to {rounded_up(miss.assignment.loads.max())}"] if miss.is_overloaded else []
    if miss.part_of_cap > 1:
        steps.append(_higher_caps(request, miss.assignment, miss.part_of_cap))
    remedy = "Relax that constraint" if miss.broken else f"To allow that plan, {', and '.join(steps)}"
    return f"in the nearest, {problem}. {remedy}. Or try {', or '.join(hopes)}, which may not help."


def _higher_caps(request: Request, assignment: Assignment, part_of_cap: float) -> str:
    if (request.given.access_points.max_collateral >= 0).any() and part_of_cap < math.inf:
        return f"multiply the caps by {rounded_up(part_of_cap)}"
    worst = float(evaluate_exactly(request.given, assignment).access_point_collateral.max())
    unit = 10 ** (math.floor(math.log10(worst)) - _CAP_DIGITS + 1)
    return f"raise `max_collateral` to {math.ceil(worst / unit) * unit:.{_CAP_DIGITS}g}"


def packing_failure(request: Request, packed: Packed, how: str, otherwise: str) -> InfeasibleError:
    limits = " and ".join(spelt(each) for each in ("max_overlap", "max_users") if each in request.features)
    return InfeasibleError(
        f"under {limits}, {how} found shards for {packed.fitting:,} of the {len(packed.assignment):,} access points. "
        f"Relax that, use more targets or smaller shards, or try {otherwise}.",
        proven=False,
    )


def require_caps_above_the_bound(request: Request, bound: float) -> None:
    """No plan has less collateral than ``bound``, and one within the caps has no more than their mean."""
    allowed = float(request.given.access_points.share @ collateral_caps(request.given, request.constraints))
    if bound > allowed and len(request.rules.cap_scale):
        raise InfeasibleError(
            f"every plan has a mean collateral of at least {bound:.3g}, and {spelt('max_collateral')} allows "
            f"{allowed:.3g}. Raise it, or use more targets."
        )


def proven_remedy(request: Request, incumbent: Incumbent) -> str:
    """Branch and bound has found no plan. It now tries without each limit in turn, to see which are to blame."""
    rules = request.rules
    lifted = {
        "max_load": rules._replace(load=rules.load._replace(most=math.inf)),
        "max_overlap": rules._replace(most_overlap=NO_LIMIT),
        "max_users": rules._replace(most_users=np.zeros(0, np.int64)),
        "max_collateral": rules._replace(cap_scale=np.zeros(0)),
        "max_moves": rules._replace(moves=rules.moves._replace(most=NO_LIMIT)),
    }
    limits = [name for name in lifted if name in request.features]
    if (miss := incumbent.nearest_miss) and not miss.broken and "max_collateral" not in limits:
        return f"Raise `max_load` to {_least_load(request, miss.assignment)}."
    plans = {name: found for name in limits if (found := _any_plan(request, lifted[name], _short_budget(request)))}
    if "max_load" in plans:
        return f"Raise `max_load` to {_least_load(request, plans['max_load'])}."
    if plans:
        return f"Relax {', or '.join(map(spelt, plans))}."
    return f"Relax {' and '.join(map(spelt, limits))}."


def _short_budget(request: Request) -> Budget:
    return replace(request.budget, clock=WorkClock(), deadline=_REMEDY_SECONDS, iterations=None)


def _any_plan(request: Request, rules: Rules, budget: Budget) -> Assignment | None:
    prover = Prover(request.network, rules)
    prover.run(budget)
    found = prover.found()
    return None if found is None else Assignment.of(request.given, found)


def _least_load(request: Request, allowed: Assignment) -> str:
    """By bisection, from a plan that is ``allowed`` but for its load."""
    rules = request.rules
    budget = _short_budget(request)
    too_low = rules.load.most
    enough = float(allowed.loads.max())
    while enough - too_low > _REMEDY_PRECISION and not budget.is_over():
        middle = (too_low + enough) / 2
        if found := _any_plan(request, rules._replace(load=rules.load._replace(most=middle)), budget):
            enough = float(found.loads.max())
        else:
            too_low = middle
    return rounded_up(enough)
