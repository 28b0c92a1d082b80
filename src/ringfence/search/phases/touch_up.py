"""A short, cool search from a finished plan, to learn how much better it could be made for other figures."""

from dataclasses import replace

from ringfence.evaluation.guarantees import violations
from ringfence.evaluation.survey import survey
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import features_of
from ringfence.model.constraints import limits_change
from ringfence.model.network import Network
from ringfence.model.results import Plan, loss_of
from ringfence.search.annealing.engine import Problem
from ringfence.search.annealing.rounds import anneal
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import rules_of

_MOST_LINKS = 25_000  # Beyond this, the few steps for each row would take over a second.
_STEPS_PER_ROW = 12
_FEWEST_STEPS = 2000
_MOST_STEPS = 20_000


def touched_up(plan: Plan, objective: Network, collateral: float, seed: int) -> float | None:
    """The collateral on ``objective`` that is reached within the plan's constraints, from its own ``collateral``.

    None if the plan is too large for that to be quick, is on a ring, or breaks its constraints.
    """
    network = plan.network
    constraints = plan.constraints
    if network.ring or len(plan.assignment.members) > _MOST_LINKS or violations(network, plan.assignment, constraints):
        return None
    if not limits_change(constraints):
        constraints = replace(constraints, previous=None)  # The question is what hedging gains, whatever it moves.
    problem = Problem(objective, rules_of(network, constraints), features_of(network, constraints))
    steps = min(max(_STEPS_PER_ROW * len(plan.assignment), _FEWEST_STEPS), _MOST_STEPS)
    found = Assignment.of(
        network, anneal(problem, plan.assignment, collateral, Budget(iterations=steps, seed=seed), is_gentle=True)
    )
    return collateral if violations(network, found, constraints) else loss_of(survey(objective, found))
