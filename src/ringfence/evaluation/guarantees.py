"""The whole check of a plan: its links, and the cap on each access point's collateral."""

import numpy as np

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Assignment, HasAssignment
from ringfence.model.checks.checker import link_violations
from ringfence.model.constraints import Constraints, checked_constraints
from ringfence.model.errors import quoted
from ringfence.model.links import Links
from ringfence.model.network import Network, collateral_caps
from ringfence.model.results import Evaluation

_ROUNDING = 1e-12


def violations(network: Network, assignment: Links | HasAssignment, constraints: Constraints) -> list[str]:
    """One sentence for each kind of constraint that ``assignment`` breaks; empty if it breaks none."""
    links = Assignment.of(network, assignment)
    constraints = checked_constraints(constraints)
    problems = link_violations(network, links, constraints)
    if (collateral_caps(network, constraints) < 1).any():
        problems += over_its_cap(network, constraints, evaluate_exactly(network, links))
    return problems


def parts_of_caps(network: Network, constraints: Constraints, evaluation: Evaluation) -> Floats:
    """Each row's collateral over its cap. Above 1, the cap is broken."""
    collateral = evaluation.access_point_collateral
    caps = collateral_caps(network, constraints)
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(collateral, caps * (1 + _ROUNDING), out=np.zeros(len(caps)), where=collateral > 0)


def over_its_cap(network: Network, constraints: Constraints, evaluation: Evaluation) -> list[str]:
    """A sentence on the row that is furthest over, if any is."""
    parts = parts_of_caps(network, constraints, evaluation)
    if parts[row := int(parts.argmax())] <= 1:
        return []
    collateral = evaluation.access_point_collateral[row]
    cap = collateral_caps(network, constraints)[row]
    return [f"{quoted(network.access_points.names[row])} has collateral {collateral:.6g}, over its cap of {cap:g}"]
