"""From a plan to its proxies: one for each access point, or one router for all."""

import logging
import zlib

from ringfence.deploy.options import (
    DEFAULT_HEADER,
    DEFAULT_LISTEN,
    DEFAULT_TIMEOUT,
    LEAST_REQUESTS,
    Options,
    connection_limits,
)
from ringfence.deploy.proxies.proxy import Edge, Key, Router, Server, Settings, Shard, Tenant, has_names
from ringfence.deploy.text import addresses
from ringfence.deploy.text.names import require_host_names
from ringfence.model.errors import InputError, counted, listed, quoted, refuse_given, unknown_name
from ringfence.model.labels import label
from ringfence.model.network import AccessPoints
from ringfence.model.results import Plan

_log = logging.getLogger(__name__)

_LONGEST_TENANT = 512  # In bytes. Escaped or in hexadecimal, a name must still fit on a line of configuration.


def edges_of(plan: Plan, options: Options) -> dict[str, Edge]:
    rows = plan.network.access_points
    usual = _settings(options)
    listeners = _own_listeners(rows) if options.listen is None and not options.fragment else {}
    shards = _shards(plan, options)
    _log.info(
        "Each of %s gets an edge proxy for %s. Those that listen at their own address: %d.",
        counted(len(shards), "access point"),
        options.protocol,
        len(listeners),
    )
    return {
        name: Edge(usual._replace(listen=listeners.get(row, usual.listen)), shard)
        for row, (name, shard) in enumerate(shards.items())
    }


def router_of(plan: Plan, options: Options) -> Router:
    header = options.header or DEFAULT_HEADER
    key = _key_of(options.protocol, header)
    _require_fit_names(plan, key, header)
    shards = _shards(plan, options)
    tenants = [
        Tenant(name if key is Key.HEADER else name.lower().removesuffix("."), label(name), shard)
        for name, shard in shards.items()
    ]
    strangers = None if options.default is None else tenants[default_row(plan, options.default)].shard
    per_tenant = connection_limits(options).per_tenant
    router = Router(_settings(options), key, header, tenants, strangers, per_tenant, options.balance == LEAST_REQUESTS)
    if options.metrics is not None:
        router = router._replace(metrics=_metrics_address(options.metrics, router.settings), spares=_spares(plan))
    _log.info(
        "One router for %s tells %s apart by %s. Any other %s.",
        options.protocol,
        counted(len(tenants), "tenant"),
        "the TLS server name" if key is Key.SNI else f"the header {header}",
        "is refused" if options.default is None else f"uses the shard of {quoted(options.default)}",
    )
    return router


def _metrics_address(text: str, settings: Settings) -> addresses.Endpoint:
    found = addresses.listener(text, "`metrics`")
    hosts = {found.host, settings.listen.host}
    if (
        not settings.is_fragment
        and found.port == settings.listen.port
        and (len(hosts) == 1 or hosts & {"0.0.0.0", "::"})
    ):
        raise InputError(f"`metrics` needs a port of its own, and the router listens on {found.port}; change one.")
    return found


def _spares(plan: Plan) -> Shard:
    targets = plan.network.targets
    idle = sorted({row for row, text in enumerate(targets.address) if text.strip()} - set(used_targets(plan)))
    endpoints = addresses.target_endpoints(targets, idle) if idle else {}
    return tuple(Server(label(targets.names[row]), endpoint) for row, endpoint in endpoints.items())


def default_row(plan: Plan, name: str) -> int:
    """The row whose shard serves the tenants that the plan lacks."""
    position = plan.network.access_points.position
    if name not in position:
        raise InputError(f"`default`: {unknown_name('access point', name, plan.assignment)}")
    if not plan.assignment[name]:
        raise InputError(f"`default`: {quoted(name)} has no target; name a row that has.")
    return position[name]


def used_targets(plan: Plan) -> list[int]:
    return sorted(set(plan.assignment.members.tolist()))


def _own_listeners(rows: AccessPoints) -> dict[int, addresses.Endpoint]:
    with_address = [row for row, text in enumerate(rows.address) if text.strip()]
    found = addresses.parsed(rows, with_address, addresses.own_listener, "192.0.2.1 or 192.0.2.1:8080")
    return {row: listener for row, listener in found.items() if listener is not None}


def _key_of(protocol: str, header: str) -> Key:
    if protocol == "tcp":
        return Key.SNI
    return Key.HOST if header.lower() == "host" else Key.HEADER


def _require_fit_names(plan: Plan, key: Key, header: str) -> None:
    if key is Key.SNI:
        require_host_names(plan.assignment, "`protocol='tcp'`")
    elif key is Key.HOST:
        require_host_names(plan.assignment, f"`header='{header}'`")
    else:
        require_header_values(plan)


def _shards(plan: Plan, options: Options) -> dict[str, Shard]:
    targets = plan.network.targets
    endpoints = addresses.target_endpoints(targets, used_targets(plan))
    servers = {targets.names[row]: Server(label(targets.names[row]), endpoint) for row, endpoint in endpoints.items()}
    if not has_names(servers.values()):
        refuse_given("where every target has an IP address", resolver=options.resolver)
    return {
        name: _turned(name, sorted(map(servers.__getitem__, shard)))
        for name, shard in plan.assignment.to_dict().items()
    }


def _turned(name: str, shard: list[Server]) -> Shard:
    """Round robin begins with the first target after every reload, so each name has its own first."""
    first = zlib.crc32(name.encode()) % max(len(shard), 1)
    return (*shard[first:], *shard[:first])


def _settings(options: Options) -> Settings:
    return Settings(
        listen=addresses.listener(DEFAULT_LISTEN if options.listen is None else options.listen),
        protocol=options.protocol,
        is_fragment=options.fragment,
        health_path=options.health_path,
        resolver=None if options.resolver is None else addresses.name_server(options.resolver),
        timeout=options.timeout or DEFAULT_TIMEOUT,
        max_connections=connection_limits(options).in_all,
        stream_module=options.stream_module,
    )


def require_header_values(plan: Plan) -> None:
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
