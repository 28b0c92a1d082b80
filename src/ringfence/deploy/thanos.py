"""The hashrings of Thanos Receive: a ring for each tenant."""

import json
from collections import Counter

from ringfence.deploy.proxies.layouts import default_row, used_targets
from ringfence.deploy.proxies.proxy import STRANGERS
from ringfence.deploy.text import addresses
from ringfence.deploy.text.names import label
from ringfence.model.errors import InputError, listed
from ringfence.model.results import Plan


def hashrings(plan: Plan, default: str | None) -> str:
    """The first ring that matches wins, and one with no tenants matches everyone, so the default goes last."""
    targets = plan.network.targets
    assignment = plan.assignment
    if not len(assignment.members):
        raise InputError("Thanos refuses a file with no ring, and no access point in this plan has a target.")
    endpoints = addresses.target_endpoints(targets, used_targets(plan))

    def ring(name: str, row: int, **tenants: object) -> str:
        shard = assignment.shard(row).tolist()
        has_zones = _is_spread([targets.zone[target] for target in shard])
        members = [
            {"address": str(endpoints[each])} | ({"az": targets.zone[each]} if has_zones else {}) for each in shard
        ]
        return json.dumps({"hashring": name, **tenants, "algorithm": "ketama", "endpoints": members})

    rings = [
        ring(label(name), row, tenants=[name], tenant_matcher_type="exact")
        for row, name in enumerate(assignment)
        if assignment.sizes[row]
    ]
    if default is not None:
        if assignment.unassigned:
            raise InputError(
                f"Thanos cannot turn a tenant away, so with `default` it would serve {listed(assignment.unassigned)}, "
                "which have no target. Leave it out, or give them targets."
            )
        rings.append(ring(STRANGERS, default_row(plan, default)))
    return "[\n  " + ",\n  ".join(rings) + "\n]\n"


def _is_spread(zones: list[str]) -> bool:
    """Told the zones, ketama spreads replicas evenly over them, which a lopsided ring may have no room for."""
    counts = Counter(zones)
    return "" not in counts and max(counts.values()) - min(counts.values()) <= 1
