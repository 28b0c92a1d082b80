"""Meeting a tight load limit by integer programming, where annealing has only come near.

Under a budget of moves, the few plans that fit may lie far apart, with nothing to lead a walk from one to the next.
"""

import logging
import math
import threading
from typing import Any

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.model.network import Network
from ringfence.search.budget import SECONDS_PER_ITERATION, Budget
from ringfence.search.constraints import load, moves, users
from ringfence.search.constraints.link_sets import as_matrix
from ringfence.search.constraints.rules import SHARD_FEATURES, Rules

_log = logging.getLogger(__name__)

SUPPORTS = WHOLE_MODEL | SHARD_FEATURES | load.STEADY_FEATURES | moves.FEATURES | users.FEATURES | {"utilization"}

_MOST_CHOICES = 10_000  # Access points times targets. Beyond this, links are small enough for annealing to pack.
_LONGEST = 10.0  # Seconds. The solver does not hear Ctrl-C.
_ITERATIONS_PER_NODE = 50
_MOST_NODES = 20_000
_solver = threading.Lock()  # HiGHS shares one scheduler in a process.

_Constraint = tuple[Any, Any, Any]
"""A matrix on one variable for each link, row by row, and the least and the most that its product may be."""


def can_repair(network: Network, features: Features) -> bool:
    return features <= SUPPORTS and len(network.access_points) * len(network.targets) <= _MOST_CHOICES


def repaired(network: Network, rules: Rules, near: Assignment, budget: Budget) -> Assignment | None:
    """An assignment with the shard sizes of ``near`` that meets the constraints, if one is found in time."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    began = budget.stopwatch()
    width = len(network.targets)
    is_move = (rules.moves.counted[:, None] & (as_matrix(rules.moves.previous, width) == 0)).ravel().astype(float)
    limits = _on_shards(rules, near.sizes, width) + _limits(rules, near.sizes, width, is_move)
    constraints = [LinearConstraint(*each) for each in limits]
    pinned, forbidden = (as_matrix(links, width).ravel() for links in rules.fixed)
    forbidden |= (rules.pools.of_row[:, None] != rules.pools.of_target).ravel()
    options = _solver_options(budget)
    with _solver:
        found = milp(
            is_move, integrality=1, bounds=Bounds(pinned, 1 - forbidden), constraints=constraints, options=options
        )
    outcome = "no plan" if found.x is None else "a plan"
    _log.info("Repair by integer programming found %s in %.2f s.", outcome, budget.stopwatch() - began)
    return None if found.x is None else Assignment(network, *np.nonzero(found.x.reshape(len(near), width) > 0.5))


def _on_shards(rules: Rules, sizes: Ints, width: int) -> list[_Constraint]:
    """Each keeps its size, and is spread evenly over its zones."""
    from scipy import sparse

    each_row = sparse.eye(len(sizes))
    zone_count = np.diff(rules.zones.starts)[rules.pools.of_row]
    zone = np.arange(zone_count.max())
    is_in_zone = rules.zones.of_target == zone[:, None]
    level = np.where(zone < zone_count[:, None], (sizes // zone_count)[:, None], 0).ravel()
    return [
        (sparse.kron(each_row, np.ones((1, width))), sizes, sizes),
        (sparse.kron(each_row, is_in_zone), level, level + 1),
    ]


def _limits(rules: Rules, sizes: Ints, width: int, is_move: Floats) -> list[_Constraint]:
    """On load, moves and users."""
    from scipy import sparse

    link_traffic = rules.load.traffic / np.maximum(sizes, 1)
    loads = sparse.kron(link_traffic[None], sparse.diags(rules.load.per_traffic))
    constraints: list[_Constraint] = [
        (loads, -np.inf, rules.load.most),
        (is_move[None], -np.inf, min(rules.moves.most, len(is_move))),
    ]
    if len(rules.most_users):
        constraints.append((sparse.kron(np.ones((1, len(sizes))), sparse.eye(width)), -np.inf, rules.most_users))
    if rules.moves.each != moves.NO_LIMIT:  # A shard that shrinks loses that many more links than it gains.
        shrinks_by = (np.diff(rules.moves.previous.starts) - sizes).clip(0)
        by_row = sparse.kron(sparse.eye(len(sizes)), np.ones((1, width))) @ sparse.diags(is_move)
        constraints.append((by_row, -np.inf, rules.moves.each - shrinks_by))
    return constraints


def _solver_options(budget: Budget) -> dict[str, float]:
    options = {"presolve": False, "mip_rel_gap": math.inf}  # The first plan that fits will do.
    if budget.iterations is None and not budget.is_by_work:
        return options | {"time_limit": min(max(budget.seconds_left(), 0.0), _LONGEST)}
    iterations = budget.iterations or min(max(budget.seconds_left(), 0.0), _LONGEST) / SECONDS_PER_ITERATION
    return options | {"node_limit": min(1 + int(iterations) // _ITERATIONS_PER_NODE, _MOST_NODES)}
