"""Checks an assignment against its constraints, sharing no code with the search.

The cap on collateral takes an evaluation, so ``evaluation.guarantees`` adds that.
"""

from collections.abc import Iterator

import numpy as np

from ringfence.model.arrays import Flags, Ints, first_true
from ringfence.model.assignment import Assignment, link_loads, period_loads
from ringfence.model.checks.overlaps import overlapping_pair
from ringfence.model.columns import UNSET
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints
from ringfence.model.errors import counted, quoted
from ringfence.model.links import Links
from ringfence.model.network import Network, quorums_of, require_zones
from ringfence.model.pools import pool_named, pools_of
from ringfence.model.rings.shards import size_limits, sizes_in
from ringfence.model.rings.walk import WHOLE


def link_violations(network: Network, assignment: Assignment, constraints: Constraints) -> list[str]:
    """One sentence for each kind of constraint that the links break; empty if they break none."""
    return list(broken_constraints(network, assignment, constraints).values())


def broken_constraints(network: Network, assignment: Assignment, constraints: Constraints) -> dict[str, str]:
    """The same, by the constraint's name."""
    require_zones(network, constraints)
    checks = _checks(network, Assignment.of(network, assignment), constraints)
    return {name: problem for name, problems in checks for problem in problems}


def _checks(network: Network, assignment: Assignment, constraints: Constraints) -> Iterator[tuple[str, Iterator[str]]]:
    """Each constraint that is in force, with its first problem, if it has one."""
    if network.ring is None:
        yield "shard_size", _wrong_size(network, assignment, constraints)
    else:
        yield "shard_size", _wrong_size_on_ring(network, sizes_in(network), constraints)
    yield "quorum", _below_its_quorum(network, assignment)
    yield "pin", _missing(network, assignment, Assignment.of(network, constraints.pin), "is pinned, but missing")
    yield "forbid", _forbidden(network, assignment, constraints.forbid)
    yield "pool", _outside_its_pool(network, assignment)
    if constraints.spread_zones and network.ring is None:  # No zone of a ring makes up for a small one.
        yield "spread_zones", _unevenly_spread(network, assignment)
    if constraints.max_overlap is not None:
        yield "max_overlap", _overlapping(network, assignment, constraints.max_overlap)
    yield "max_users", _overused(network, assignment)
    if constraints.max_load is not None:
        yield "max_load", _overloaded(network, assignment, constraints.max_load)
    if (previous := constraints.previous) is None:
        return
    if constraints.grow_only:
        surviving = Assignment.of(network, previous, skip_unknown=True)
        yield "grow_only", _missing(network, assignment, surviving, "was removed")
    if constraints.max_moves is not None:
        yield "max_moves", _too_many_moves(network, assignment, previous, constraints.max_moves)
    if constraints.max_moves_each is not None:
        yield "max_moves_each", _changed_too_much(network, assignment, previous, constraints.max_moves_each)


def count_moves(network: Network, assignment: Assignment, previous: Links) -> int:
    """Links that ``previous`` lacks, over the access points that are in both."""
    return int(_moves_by_row(network, assignment, previous).sum())


def _moves_by_row(network: Network, assignment: Assignment, previous: Links) -> Ints:
    is_new = ~assignment.shared_with(Assignment.of(network, previous, skip_unknown=True))
    was_there = np.array([name in previous for name in network.access_points.names])
    return np.bincount(assignment.owners[is_new & was_there[assignment.owners]], minlength=len(assignment))


def _wrong_links(network: Network, links: Assignment, wrong: Flags, problem: str) -> Iterator[str]:
    if (link := first_true(wrong)) is not None:
        owner = network.access_points.names[links.owners[link]]
        target = network.targets.names[links.members[link]]
        yield f"the link from {quoted(owner)} to {quoted(target)} {problem}"


def _missing(network: Network, assignment: Assignment, needed: Assignment, problem: str) -> Iterator[str]:
    return _wrong_links(network, needed, ~needed.shared_with(assignment), problem)


def _forbidden(network: Network, assignment: Assignment, forbid: Links) -> Iterator[str]:
    forbidden = Assignment.of(network, forbid)
    return _wrong_links(network, forbidden, forbidden.shared_with(assignment), "is forbidden")


def _too_many_moves(network: Network, assignment: Assignment, previous: Links, most: int) -> Iterator[str]:
    if (moves := count_moves(network, assignment, previous)) > most:
        yield f"it takes {counted(moves, 'move')}, and the budget is {most:,}"


def _outside_its_pool(network: Network, assignment: Assignment) -> Iterator[str]:
    pools, of_row, of_target = pools_of(network)
    if len(pools) == 1:
        return
    if (link := first_true(of_row[assignment.owners] != of_target[assignment.members])) is not None:
        row = assignment.owners[link]
        target = assignment.members[link]
        yield (
            f"{quoted(network.access_points.names[row])} is in {pool_named(pools[of_row[row]])}, and its target "
            f"{quoted(network.targets.names[target])} in {pool_named(pools[of_target[target]])}"
        )


def _overlapping(network: Network, assignment: Assignment, most: int) -> Iterator[str]:
    if pair := overlapping_pair(assignment, most):
        one, other = (network.access_points.names[row] for row in sorted(pair))
        shared = len(set(assignment[one]) & set(assignment[other]))
        yield f"{quoted(one)} and {quoted(other)} share {counted(shared, 'target')}, and `max_overlap` is {most}"


def _overused(network: Network, assignment: Assignment) -> Iterator[str]:
    names = network.targets.names
    most = network.targets.max_users
    if (most == UNSET).all():
        return
    users = np.bincount(assignment.members, minlength=len(names))
    if (target := first_true((most != UNSET) & (users > most))) is not None:
        has = counted(users[target], "user")
        yield f"target {quoted(names[target])} has {has}, and its max_users is {most[target]:,}"


def _changed_too_much(network: Network, assignment: Assignment, previous: Links, most: int) -> Iterator[str]:
    surviving = Assignment.of(network, previous, skip_unknown=True)
    gained = _moves_by_row(network, assignment, previous)
    lost = np.bincount(surviving.owners[~surviving.shared_with(assignment)], minlength=len(assignment))
    if (row := first_true(np.maximum(gained, lost) > most)) is not None:
        change = f"gains {counted(gained[row], 'link')} and loses {lost[row]}"
        yield f"{quoted(network.access_points.names[row])} {change}, and `max_moves_each` is {most}"


def _overloaded(network: Network, assignment: Assignment, max_load: float) -> Iterator[str]:
    busiest = int(assignment.loads.argmax())
    if assignment.loads[busiest] <= max_load * (1 + LOAD_TOLERANCE):
        return
    problem = (
        f"target {quoted(network.targets.names[busiest])} has load {assignment.loads[busiest]:.6g}, over {max_load:g}"
    )
    if network.history is not None:
        period = network.history.periods[period_loads(assignment, network.period_traffic)[busiest].argmax()]
        largest = assignment.owners[np.where(assignment.members == busiest, link_loads(assignment), 0).argmax()]
        problem += (
            f", in period {quoted(period)}, when its largest user is {quoted(network.access_points.names[largest])}"
        )
    yield problem


def _wrong_size(network: Network, assignment: Assignment, constraints: Constraints) -> Iterator[str]:
    """A row's own limits always hold. An end that it leaves open is the usual one, unless that passes its other."""
    rows = network.access_points
    sizes = assignment.sizes
    usual_least = 1
    usual_most = len(network.targets)
    if constraints.shard_size is not None:
        usual_least = usual_most = constraints.shard_size
    has_min = rows.min_targets != UNSET
    has_max = rows.max_targets != UNSET
    least = np.select([has_min, has_max], [rows.min_targets, np.minimum(usual_least, rows.max_targets)], usual_least)
    most = np.select([has_max, has_min], [rows.max_targets, np.maximum(usual_most, rows.min_targets)], usual_most)

    wrong = (sizes < least) | (sizes > most)
    if constraints.allow_unassigned:
        wrong &= (sizes > 0) | has_min
    if (row := first_true(wrong)) is not None:
        smallest = max(least[row], 1)
        wanted = f"{smallest} to {most[row]}" if smallest < most[row] else most[row]
        yield f"{quoted(rows.names[row])} has {counted(sizes[row], 'target')}, not {wanted}"


def _wrong_size_on_ring(network: Network, sizes: Ints, constraints: Constraints) -> Iterator[str]:
    """The limits are on the size that is set, which need not be the number of targets."""
    least, most = size_limits(network, constraints.shard_size)
    if (row := first_true((sizes < least) | (sizes > most))) is not None:
        name = quoted(network.access_points.names[row])
        yield f"{name} has a shard size of {sizes[row] % WHOLE}, which is outside its limits"


def _below_its_quorum(network: Network, assignment: Assignment) -> Iterator[str]:
    rows = network.access_points
    sizes = assignment.sizes
    quorum = quorums_of(network)
    if (row := first_true((sizes > 0) & (sizes < quorum))) is not None:
        has = counted(sizes[row], "target")
        yield f"{quoted(rows.names[row])} has {has}, too few for its quorum of {quorum[row]}"


def _unevenly_spread(network: Network, assignment: Assignment) -> Iterator[str]:
    if (row := first_true(~is_evenly_spread(network, assignment))) is not None:
        yield f"the targets of {quoted(network.access_points.names[row])} are not spread evenly over the zones"


def is_evenly_spread(network: Network, assignment: Assignment) -> Flags:
    """Over the zones in which the row's pool has targets."""
    rows = len(network.access_points)
    zone_index = network.targets.zone_index
    pools = pools_of(network)
    fewest = assignment.sizes
    most = np.zeros(rows, np.int64)
    zone_of_link = zone_index[assignment.members]
    for zone in range(len(network.targets.zones)):
        in_zone = np.bincount(assignment.owners[zone_of_link == zone], minlength=rows)
        is_open = np.bincount(pools.of_target[zone_index == zone], minlength=len(pools.names))[pools.of_row] > 0
        fewest = np.where(is_open, np.minimum(fewest, in_zone), fewest)
        most = np.maximum(most, in_zone)
    return most - fewest <= 1
