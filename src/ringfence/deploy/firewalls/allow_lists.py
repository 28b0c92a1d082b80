"""From a plan to the addresses that each target admits."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringfence.deploy.text import addresses
from ringfence.model.errors import counted, listed, warn
from ringfence.model.labels import label
from ringfence.model.results import Plan

_log = logging.getLogger(__name__)


class AllowList(NamedTuple):
    label: str
    ports: list[int]
    sources: list[addresses.Source]


def allow_lists_of(plans: Sequence[Plan]) -> dict[str, AllowList]:
    """With several plans, each link holds for every address that its ends have in any of them."""
    ports: defaultdict[str, set[int]] = defaultdict(set)
    sources: defaultdict[str, dict[addresses.Source, None]] = defaultdict(dict)
    users: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for plan in plans:
        rows = plan.network.access_points
        targets = plan.network.targets
        assignment = plan.assignment
        for target, endpoint in addresses.target_endpoints(targets, range(len(targets))).items():
            ports[targets.names[target]].add(endpoint.port)
        assigned = np.flatnonzero(assignment.sizes).tolist()
        own = addresses.parsed(rows, assigned, addresses.sources, "192.0.2.1, 192.0.2.0/28 or 2001:db8::1")
        _warn_of_overlaps(plan, own)
        for row, blocks in own.items():
            sources[rows.names[row]] |= dict.fromkeys(blocks)
        for owner, target in zip(assignment.owners.tolist(), assignment.members.tolist(), strict=True):
            users[targets.names[target]][rows.names[owner]] = None

    allow_lists = {}
    for name in ports:
        admitted = dict.fromkeys(block for user in users[name] for block in sources[user])
        allow_lists[name] = AllowList(label(name), sorted(ports[name]), list(admitted))
    _log.info(
        "Each of %s gets an allow list, from %s. Those that admit no one: %d.",
        counted(len(allow_lists), "target"),
        counted(len(plans), "plan"),
        sum(not each.sources for each in allow_lists.values()),
    )
    return allow_lists


class _Claim(NamedTuple):
    """These sort by address, with a block before those inside it."""

    version: int
    block: addresses.Source
    row: int


def _warn_of_overlaps(plan: Plan, sources: dict[int, list[addresses.Source]]) -> None:
    """A firewall cannot tell apart access points whose addresses overlap."""
    names = plan.network.access_points.names
    claims = sorted(_Claim(block.version, block, row) for row, blocks in sources.items() for block in blocks)
    widest: _Claim | None = None
    for claim in claims:
        if widest is None or claim.block.network_address not in widest.block:
            widest = claim
        elif plan.assignment[names[claim.row]] != plan.assignment[names[widest.row]]:
            pair = listed([names[widest.row], names[claim.row]])
            warn(f"The addresses of {pair} overlap, so a target that admits one may admit the other.")
            return
