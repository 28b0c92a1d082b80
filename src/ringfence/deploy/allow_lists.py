"""From a plan to the addresses that each target admits."""

from typing import NamedTuple

import numpy as np

from ringfence.deploy import addresses
from ringfence.deploy.names import label
from ringfence.model.errors import listed, warn
from ringfence.model.results import Plan


class AllowList(NamedTuple):
    label: str
    port: int
    sources: list[addresses.Source]


def allow_lists_of(plan: Plan) -> dict[str, AllowList]:
    network, assignment = plan.network, plan.assignment
    endpoints = addresses.target_endpoints(network.targets, range(len(network.targets)))
    sources = addresses.parsed(
        network.access_points,
        np.flatnonzero(assignment.sizes).tolist(),
        addresses.sources,
        "192.0.2.1, 192.0.2.0/28 or 2001:db8::1",
    )
    _warn_of_overlaps(plan, sources)
    admitted: list[dict[addresses.Source, None]] = [{} for _ in endpoints]
    for owner, target in zip(assignment.owners.tolist(), assignment.members.tolist(), strict=True):
        admitted[target] |= dict.fromkeys(sources[owner])
    return {
        name: AllowList(label(name), endpoints[target].port, list(admitted[target]))
        for target, name in enumerate(network.targets.names)
    }


def _warn_of_overlaps(plan: Plan, sources: dict[int, list[addresses.Source]]) -> None:
    """A firewall cannot tell apart access points whose addresses overlap."""
    names = plan.network.access_points.names
    widest: tuple[addresses.Source, int] | None = None
    for _, block, row in sorted((block.version, block, row) for row, blocks in sources.items() for block in blocks):
        if widest is None or block.network_address not in widest[0]:
            widest = block, row
        elif plan.assignment[names[row]] != plan.assignment[names[widest[1]]]:
            pair = listed([names[widest[1]], names[row]])
            warn(f"The addresses of {pair} overlap, so a target that admits one may admit the other.")
            return
