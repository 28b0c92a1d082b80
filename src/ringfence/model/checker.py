"""Checks an assignment against its constraints, sharing no code with the search."""

from collections.abc import Iterator

import numpy as np

from ringfence.model.arrays import Flags
from ringfence.model.assignment import Assignment, HasAssignment, Links
from ringfence.model.constraints import LOAD_TOLERANCE, Constraints, checked_constraints, require_zones, size_limits
from ringfence.model.errors import counted, quoted
from ringfence.model.network import Network


def violations(network: Network, assignment: Links | HasAssignment, constraints: Constraints) -> list[str]:
    """One sentence for each kind of constraint that ``assignment`` breaks; empty if it breaks none."""
    links, constraints = Assignment.of(network, assignment), checked_constraints(constraints)
    require_zones(network, constraints)
    return list(_violations(network, links, constraints))


def count_moves(network: Network, assignment: Assignment, previous: Links) -> int:
    """Links that ``previous`` lacks, over the access points that are in both."""
    is_new = ~assignment.shared_with(Assignment.of(network, previous, skip_unknown=True))
    was_there = np.array([name in previous for name in network.access_points.names])
    return int((is_new & was_there[assignment.owners]).sum())


def _violations(network: Network, assignment: Assignment, constraints: Constraints) -> Iterator[str]:
    names, targets = network.access_points.names, network.targets

    def first_link(links: Assignment, wrong: Flags, problem: str) -> Iterator[str]:
        for link in np.flatnonzero(wrong)[:1]:
            owner, target = names[links.owners[link]], targets.names[links.members[link]]
            yield f"the link from {quoted(owner)} to {quoted(target)} {problem}"

    least, most, may_be_empty = size_limits(network, constraints)
    sizes = assignment.sizes
    for row in np.flatnonzero(np.where(sizes == 0, ~may_be_empty, (sizes < least) | (sizes > most)))[:1]:
        wanted = f"{least[row]} to {most[row]}" if least[row] < most[row] else most[row]
        yield f"{quoted(names[row])} has {counted(sizes[row], 'target')}, not {wanted}"

    pinned = Assignment.of(network, constraints.pin)
    yield from first_link(pinned, ~pinned.shared_with(assignment), "is pinned, but missing")
    forbidden = Assignment.of(network, constraints.forbid)
    yield from first_link(forbidden, forbidden.shared_with(assignment), "is forbidden")

    if constraints.spread_zones:
        for row in np.flatnonzero(_unevenly_spread(network, assignment))[:1]:
            yield f"the targets of {quoted(names[row])} are not spread evenly over the zones"

    if constraints.max_load is not None:
        busiest = int(assignment.loads.argmax())
        if (load := assignment.loads[busiest]) > constraints.max_load * (1 + LOAD_TOLERANCE):
            yield f"target {quoted(targets.names[busiest])} has load {load:.6g}, over {constraints.max_load:g}"

    if constraints.previous is not None and constraints.grow_only:
        surviving = Assignment.of(network, constraints.previous, skip_unknown=True)
        yield from first_link(surviving, ~surviving.shared_with(assignment), "was removed")
    if constraints.previous is not None and constraints.max_moves is not None:
        moves = count_moves(network, assignment, constraints.previous)
        if moves > constraints.max_moves:
            yield f"it takes {counted(moves, 'move')}, and the budget is {constraints.max_moves:,}"


def _unevenly_spread(network: Network, assignment: Assignment) -> Flags:
    rows = len(network.access_points)
    fewest, most = assignment.sizes, np.zeros(rows, np.int64)
    zone_of_link = network.targets.zone_index[assignment.members]
    for zone in range(len(network.targets.zones)):
        in_zone = np.bincount(assignment.owners[zone_of_link == zone], minlength=rows)
        fewest, most = np.minimum(fewest, in_zone), np.maximum(most, in_zone)
    return most - fewest > 1
