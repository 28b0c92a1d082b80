"""Forwarding HTTP: a shard's targets are tried in turn, from a random one, until one has been sent any byte.

nginx's own failover cannot tell a refused connection from one that a request crashed. It would send that request on to
the rest of the shard, and take healthy targets out for everyone. So it is turned off. Each target has an upstream of
its own, which also lets all tenants share its idle connections, and an error page makes the next try.
"""

from itertools import pairwise

from ringfence.deploy.proxies.nginx.tenant_maps import HASH_SLOTS_PER_KEY, shard_table
from ringfence.deploy.proxies.nginx.text import (
    ADMISSION,
    block,
    counting_zone,
    forwarding,
    header_tables,
    set_headers,
    table,
    tenant_limit,
)
from ringfence.deploy.proxies.proxy import NO_TARGET, POOL_SECONDS, Edge, Key, Router, Server, Settings, Shard, Tenant
from ringfence.model.labels import digest

MOST_TRIES = 9
"""nginx allows a request ten internal redirects, and the last is for the error itself."""

_IDLE_PER_TARGET = 32  # For each worker.
_FINEST_SPLIT = 10_000  # split_clients counts in hundredths of a percent.
_USUAL_VARIABLE_SLOTS = 1024  # nginx's own default.
_FAILURES = (502, 504)  # A target that refuses, and one that is silent.
# A location's error pages cancel the server's. So these statuses go on to a location that has none of its own.
_PAGED = (400, 401, 403, 404, 405, 413, 429, 500, 503)
# A server with a proxy_set_header for Host would send two, if we had one too. So we change what nginx sends by default,
# which is the first of these variables in 1.22, and the second in 1.31.
_USUAL_HOST = "set $proxy_host $ringfence_host;\nset $proxy_internal_host $ringfence_host;\n"


def for_edge(proxy: Edge) -> tuple[str, str]:
    if not proxy.shard:
        return "", block("location /", f"return {NO_TARGET};")
    order = _random_stretch("$ringfence_order", proxy.shard, proxy.settings)
    tables = order + _common_tables(proxy.settings, sorted(proxy.shard), is_router=False)
    return tables, _locations(proxy.settings, admitting="", headers={})


def for_router(proxy: Router) -> tuple[str, str]:
    common = _common_tables(proxy.settings, proxy.servers(), is_router=True)
    tables = _order_tables(proxy) + counting_zone(proxy) + common
    return tables, tenant_limit(proxy) + _locations(proxy.settings, ADMISSION, _without_lookalike(proxy))


def _order_tables(proxy: Router) -> str:
    """A tenant's entry is a random place to start from, and its targets. A map then turns the list to that place.

    A shard that is too wide to try in full has a variable of its own, which is already a random stretch of it.
    """
    settings = proxy.settings
    shards = {tenant.shard for tenant in proxy.served()}
    sizes = sorted({len(shard) for shard in shards if len(shard) <= MOST_TRIES})
    wide = {
        shard: f"$ringfence_{digest(_listed(shard, settings))}" for shard in sorted(shards) if len(shard) > MOST_TRIES
    }

    def entry(tenant: Tenant) -> str:
        shard = tenant.shard
        return f'"0 {wide[shard]}"' if shard in wide else f'"$ringfence_start_{len(shard)} {_listed(shard, settings)}"'

    starts = "".join(_random_start(size) for size in sizes)
    stretches = "".join(_random_stretch(variable, shard, settings) for shard, variable in wide.items())
    turning = _turning_table(max(sizes, default=1))
    return _room_for_variables(len(wide)) + shard_table(proxy, entry) + starts + stretches + turning


def _room_for_variables(count: int) -> str:
    if not count:
        return ""
    size = _USUAL_VARIABLE_SLOTS + HASH_SLOTS_PER_KEY * count
    return f"variables_hash_bucket_size 512;\nvariables_hash_max_size {size};\n\n"


def _random_start(size: int) -> str:
    return _split(f"$ringfence_start_{size}", [str(start) for start in range(size)])


def _turning_table(largest_size: int) -> str:
    turns = [(rf'"~^{start} ((?:\S+ ){{{start}}})(.*)"', "$2$1") for start in range(largest_size)]
    return table("$ringfence_shard", "$ringfence_order", turns)


def _without_lookalike(proxy: Router) -> dict[str, str]:
    """A target may read the header with underscores as the header itself, as nginx does."""
    if proxy.key is not Key.HEADER or "-" not in proxy.header:
        return {}
    return {proxy.header.replace("-", "_"): '""'}


def _destination(server: Server, settings: Settings) -> str:
    """nginx follows DNS for a name only if no upstream has it."""
    is_followed = settings.resolver and not server.endpoint.is_ip
    return str(server.endpoint) if is_followed else f"ringfence-{server.label}"


def _listed(shard: Shard, settings: Settings) -> str:
    return "".join(f"{_destination(server, settings)} " for server in shard)


def _random_stretch(variable: str, shard: Shard, settings: Settings) -> str:
    """Sets ``variable`` to the targets to try, in order."""
    tries = min(len(shard), MOST_TRIES)
    twice = shard + shard
    return _split(variable, [f'"{_listed(twice[start : start + tries], settings)}"' for start in range(len(shard))])


def _split(variable: str, values: list[str]) -> str:
    ends = [_FINEST_SPLIT * count // len(values) for count in range(len(values))]
    parts = [f"{(stop - start) / 100:.2f}%" for start, stop in pairwise(ends)] + ["*"]
    entries = "".join(f"{part} {value};\n" for part, value in zip(parts, values, strict=True) if part != "0.00%")
    return block(f"split_clients $request_id {variable}", entries)


def _common_tables(settings: Settings, servers: list[Server], *, is_router: bool) -> str:
    pool = f"keepalive {_IDLE_PER_TARGET};\nkeepalive_timeout {POOL_SECONDS}s;\n"
    upstreams = "".join(
        block(f"upstream ringfence-{server.label}", f"server {server.endpoint} max_fails=0;\n{pool}")
        for server in servers
        if server.endpoint.is_ip or not settings.resolver
    )
    may_go_on = r'"~^[^1-9|]*\|\S+ \S"'  # Nothing has been sent, and a target is left after this one.
    after = "".join(
        table(
            '"$upstream_bytes_sent|$ringfence_left"',
            f"$ringfence_after_{status}",
            [("volatile", ""), (may_go_on, "@ringfence_next"), ("default", f"@ringfence_{status}")],
        )
        for status in _FAILURES
    )
    return (
        upstreams
        + table("$ringfence_left", "$ringfence_target", [("volatile", ""), (r'"~^(\S+)"', "$1")])
        + table("$ringfence_left", "$ringfence_rest", [("volatile", ""), (r'"~^\S+ (.*)"', "$1")])
        + after
        + table("$http_upgrade", "$ringfence_connection", [("default", '""'), ("~*^websocket$", "upgrade")])
        + table("$ringfence_connection", "$ringfence_upgrade", [("upgrade", "websocket")])
        + header_tables(is_router=is_router)
    )


def _locations(settings: Settings, admitting: str, headers: dict[str, str]) -> str:
    resolver = f"resolver {settings.resolver} valid=5s;\nresolver_timeout 2s;\n" if settings.resolver else ""
    errors = "".join(f"error_page {status} = $ringfence_after_{status};\n" for status in _FAILURES)
    passed_on = _PAGED if settings.is_fragment else ()
    errors += "".join(f"error_page {status} = @ringfence_{status};\n" for status in passed_on)
    headers = {"Upgrade": "$ringfence_upgrade", "Connection": "$ringfence_connection"} | headers
    if settings.is_fragment:
        admitting += _USUAL_HOST
    else:
        headers["Host"] = "$ringfence_host"
    attempt = f"""\
proxy_pass http://$ringfence_target;
proxy_next_upstream off;
recursive_error_pages on;
{errors}{resolver}proxy_http_version 1.1;
proxy_buffering off;
proxy_buffers 4 16k;
{forwarding("proxy", settings)}"""
    return (
        set_headers("proxy", headers)
        + block("location /", f"{admitting}set $ringfence_left $ringfence_order;\n{attempt}")
        + block("location @ringfence_next", f"set $ringfence_left $ringfence_rest;\n{attempt}")
        + "".join(block(f"location @ringfence_{status}", f"return {status};") for status in (*_FAILURES, *passed_on))
    )
