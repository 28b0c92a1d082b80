"""Meeting a tight load limit by integer programming, where annealing has only come near.

Under a budget of moves, the few plans that fit may lie far apart, with nothing to lead a walk from one to the next.
"""

import math
import threading

import numpy as np

from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import WHOLE_MODEL, Features
from ringfence.model.network import Network
from ringfence.search.budget import Budget
from ringfence.search.constraints import load, moves, users
from ringfence.search.constraints.link_sets import as_matrix
from ringfence.search.constraints.rules import SHARD_FEATURES, Rules

SUPPORTS = WHOLE_MODEL | SHARD_FEATURES | load.STEADY_FEATURES | moves.FEATURES | users.FEATURES

_MOST_CHOICES = 10_000  # Access points times targets. Beyond this, links are small enough for annealing to pack.
_LONGEST = 10.0  # Seconds. The solver does not hear Ctrl-C.
_ITERATIONS_PER_NODE = 50
_MOST_NODES = 20_000
_solver = threading.Lock()  # HiGHS shares one scheduler in a process.


def can_repair(network: Network, features: Features) -> bool:
    return features <= SUPPORTS and len(network.access_points) * len(network.targets) <= _MOST_CHOICES


def repaired(network: Network, rules: Rules, near: Assignment, budget: Budget) -> Assignment | None:
    """An assignment with the shard sizes of ``near`` that meets the constraints, if one is found in time."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = len(near)
    width = len(network.targets)
    size = near.sizes
    each_row = sparse.eye(rows)
    zone_count = np.diff(rules.zones.starts)[rules.pools.of_row]
    zone = np.arange(zone_count.max())
    is_in_zone = rules.zones.of_target == zone[:, None]
    level = np.where(zone < zone_count[:, None], (size // zone_count)[:, None], 0).ravel()
    link_traffic = rules.load.traffic / np.maximum(size, 1)
    is_move = (rules.moves.counted[:, None] & (as_matrix(rules.moves.previous, width) == 0)).ravel().astype(float)
    constraints = [  # On one variable for each link, row by row.
        LinearConstraint(sparse.kron(each_row, np.ones((1, width))), size, size),
        LinearConstraint(sparse.kron(each_row, is_in_zone), level, level + 1),
        LinearConstraint(sparse.kron(link_traffic[None], sparse.diags(rules.load.per_traffic)), ub=rules.load.most),
        LinearConstraint(is_move[None], ub=min(rules.moves.most, len(is_move))),
    ]
    if len(rules.most_users):
        constraints.append(LinearConstraint(sparse.kron(np.ones((1, rows)), sparse.eye(width)), ub=rules.most_users))
    if rules.moves.each != moves.NO_LIMIT:  # A shard that shrinks loses that many more links than it gains.
        shrinks_by = (np.diff(rules.moves.previous.starts) - size).clip(0)
        by_row = sparse.kron(each_row, np.ones((1, width))) @ sparse.diags(is_move)
        constraints.append(LinearConstraint(by_row, ub=rules.moves.each - shrinks_by))
    pinned, forbidden = (as_matrix(links, width).ravel() for links in rules.fixed)
    forbidden |= (rules.pools.of_row[:, None] != rules.pools.of_target).ravel()
    options = {"presolve": False, "mip_rel_gap": math.inf}  # The first plan that fits will do.
    if budget.iterations is None:
        options["time_limit"] = min(max(budget.seconds_left(), 0.0), _LONGEST)
    else:
        options["node_limit"] = min(1 + budget.iterations // _ITERATIONS_PER_NODE, _MOST_NODES)
    with _solver:
        found = milp(
            is_move, integrality=1, bounds=Bounds(pinned, 1 - forbidden), constraints=constraints, options=options
        )
    return None if found.x is None else Assignment(network, *np.nonzero(found.x.reshape(rows, width) > 0.5))
