"""Links that must exist, and links that must not."""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import LinkSet, Numbers, contains, link_set, links_of, rule_out

FEATURES = frozenset({"pin", "forbid", "grow_only"})


class FixedLinks(NamedTuple):
    """With ``grow_only``, today's links count as pinned."""

    pinned: LinkSet
    forbidden: LinkSet


def rule_of(network: Network, constraints: Constraints, previous: Assignment) -> FixedLinks:
    pinned = Assignment.of(network, constraints.pin)
    if constraints.grow_only:
        owners = np.append(pinned.owners, previous.owners)
        members = np.append(pinned.members, previous.members)
        pinned = Assignment(network, owners, members)
    return FixedLinks(link_set(pinned), link_set(Assignment.of(network, constraints.forbid)))


def kept_by(constraints: Constraints) -> str:
    """What pins links, for a message."""
    if constraints.grow_only:
        return "`pin` and `grow_only`" if constraints.pin else "`grow_only`"
    return "`pin`"


@inlined
def is_pinned(fixed: FixedLinks, row: int, target: int) -> bool:
    return contains(links_of(fixed.pinned, row), target)


@kernel
def is_forbidden(fixed: FixedLinks, row: int, target: int) -> bool:
    return contains(links_of(fixed.forbidden, row), target)


@kernel
def allows(fixed: FixedLinks, row: int, shard: Numbers) -> bool:
    for target in links_of(fixed.pinned, row):
        if not contains(shard, target):
            return False
    for target in shard:  # noqa: SIM110 (Numba has no generators)
        if is_forbidden(fixed, row, target):
            return False
    return True


@inlined
def price_place(fixed: FixedLinks, row: int, first: int, prices: Floats) -> None:
    rule_out(links_of(fixed.forbidden, row), first, prices)
