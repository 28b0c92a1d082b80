"""From a plan to its proxies: one for each access point, or one router for all."""

import numpy as np

from ringfence.deploy import addresses
from ringfence.deploy.names import label
from ringfence.deploy.options import DEFAULT_HEADER, DEFAULT_LISTEN, Options
from ringfence.deploy.proxy import Edge, Router, Server, Shard
from ringfence.model.errors import InputError, listed
from ringfence.model.results import Plan

_LONGEST_TENANT = 512  # In bytes. Escaped or in hexadecimal, a name must still fit on a line of configuration.


def edges_of(plan: Plan, options: Options) -> dict[str, Edge]:
    rows, usual = plan.network.access_points, _listener(options)
    own = {}
    if options.listen is None:
        with_address = [row for row, text in enumerate(rows.address) if text.strip()]
        own = addresses.parsed(rows, with_address, addresses.own_listener, "192.0.2.1 or 192.0.2.1:8080")
    return {name: Edge(own.get(row) or usual, shard) for row, (name, shard) in enumerate(_shards(plan).items())}


def router_of(plan: Plan, options: Options) -> Router:
    unfit = [
        name
        for name in plan.assignment
        if not name.isprintable() or name != name.strip() or len(name.encode()) > _LONGEST_TENANT
    ]
    if unfit:
        raise InputError(
            f"A header cannot carry the names {listed(unfit)}. Rename them: no control characters, no space at "
            f"either end, and at most {_LONGEST_TENANT} bytes."
        )
    return Router(_listener(options), options.header or DEFAULT_HEADER, _shards(plan))


def _listener(options: Options) -> addresses.Endpoint:
    return addresses.listener(DEFAULT_LISTEN if options.listen is None else options.listen)


def _shards(plan: Plan) -> dict[str, Shard]:
    targets = plan.network.targets
    endpoints = addresses.target_endpoints(targets, np.unique(plan.assignment.members).tolist())
    servers = {targets.names[row]: Server(label(targets.names[row]), endpoint) for row, endpoint in endpoints.items()}
    return {name: tuple(servers[target] for target in shard) for name, shard in plan.assignment.to_dict().items()}
