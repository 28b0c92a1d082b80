"""The hashrings of Thanos Receive: a ring for each shard, with a list of its tenants."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ringfence.deploy.proxies.layouts import default_row, require_header_values, used_targets
from ringfence.deploy.text import addresses
from ringfence.model.errors import InputError, listed
from ringfence.model.labels import STRANGERS, label
from ringfence.model.results import Plan

_MEGABYTES_PER_LINK = 0.096  # Ketama gives each target of each ring a thousand sections.


def hashrings(plan: Plan, default: str | None) -> str:
    """The first ring that matches wins, and one with no tenants matches everyone, so the default goes last."""
    targets = plan.network.targets
    assignment = plan.assignment
    if not len(assignment.members):
        raise InputError("Thanos refuses a file with no ring, and no access point in this plan has a target.")
    require_header_values(plan)
    if refused := [name for name in assignment if "/" in name or name in (".", "..")]:
        raise InputError(
            f"Thanos makes a folder of each tenant's name, and so cannot take {listed(refused)}. Rename them."
        )
    endpoints = addresses.target_endpoints(targets, used_targets(plan))

    def ring(name: str, shard: Sequence[int], **tenants: object) -> str:
        has_zones = _is_spread([targets.zone[target] for target in shard])
        members = [
            {"address": str(endpoints[each])} | ({"az": targets.zone[each]} if has_zones else {}) for each in shard
        ]
        return json.dumps({"hashring": name, **tenants, "algorithm": "ketama", "endpoints": members})

    rings = [
        ring(label(tenants[0]), shard, tenants=tenants, tenant_matcher_type="exact")
        for shard, tenants in _tenants_by_shard(plan).items()
    ]
    if default is not None:
        if assignment.unassigned:
            raise InputError(
                f"Thanos cannot turn a tenant away, so with `default` it would serve {listed(assignment.unassigned)}, "
                "which have no target. Leave it out, or give them targets."
            )
        rings.append(ring(STRANGERS, assignment.shard(default_row(plan, default)).tolist()))
    return "[\n  " + ",\n  ".join(rings) + "\n]\n"


def megabytes_for(plan: Plan) -> float:
    return _MEGABYTES_PER_LINK * sum(map(len, _tenants_by_shard(plan)))


def _tenants_by_shard(plan: Plan) -> dict[tuple[int, ...], list[str]]:
    """A series is hashed with its tenant's name, so it goes to the same targets in a shared ring as in its own."""
    members = plan.assignment.members.tolist()
    tenants = defaultdict(list)
    for name, (start, stop) in zip(plan.assignment, pairwise(plan.assignment.offsets.tolist()), strict=True):
        if stop > start:
            tenants[tuple(members[start:stop])].append(name)
    return tenants


def _is_spread(zones: list[str]) -> bool:
    """Told the zones, ketama spreads replicas evenly over them, which a lopsided ring may have no room for."""
    counts = Counter(zones)
    return "" not in counts and max(counts.values()) - min(counts.values()) <= 1
