"""Forwarding gRPC and TCP, with an upstream for each shard.

nginx's own failover is safe for these. It moves on only until it has connected, or has sent any of a POST.
"""

from ringfence.deploy.proxies.nginx.tenant_maps import shard_table
from ringfence.deploy.proxies.nginx.text import (
    ADMISSION,
    block,
    counting_zone,
    forwarding,
    header_tables,
    set_headers,
    tenant_limit,
    zone_size,
)
from ringfence.deploy.proxies.proxy import (
    CONNECT_SECONDS,
    HEADER_SECONDS,
    NO_TARGET,
    POOL_SECONDS,
    Edge,
    Router,
    Settings,
    Shard,
    Tenant,
)

_BYTES_PER_LINK = 2048  # For a server's state, which the workers share.
_IDLE_PER_SHARD = 4  # For each worker.


def for_edge(proxy: Edge) -> tuple[str, str]:
    settings = proxy.settings
    if settings.protocol == "tcp":
        if not proxy.shard:
            return "", 'return "";\n'
        return _upstream("ringfence", proxy.shard), _stream(settings, "ringfence")
    if not proxy.shard:
        return "", block("location /", f"return {NO_TARGET};")
    tables = _upstream("ringfence", proxy.shard, _pool()) + header_tables(is_router=False)
    return tables, _grpc(settings, admitting="", upstream="ringfence")


def for_router(proxy: Router) -> tuple[str, str]:
    settings = proxy.settings
    shards = shard_table(proxy, _name_of)
    if settings.protocol == "tcp":
        read_server_name = f"ssl_preread on;\npreread_timeout {HEADER_SECONDS}s;\n"
        return shards + _limited_upstreams(proxy), read_server_name + _stream(settings, "$ringfence_shard")
    upstreams = "".join(_upstream(_name_of(tenant), tenant.shard, _pool()) for tenant in proxy.served())
    tables = shards + upstreams + counting_zone(proxy) + header_tables(is_router=True)
    return tables, tenant_limit(proxy) + _grpc(settings, ADMISSION, "$ringfence_shard")


def _name_of(tenant: Tenant) -> str:
    return f"ringfence-{tenant.label}"


def _limited_upstreams(proxy: Router) -> str:
    """limit_conn acts before the server name has been read, so each link gets its part of the tenant's limit."""
    tenants = proxy.served()
    links = sum(len(tenant.shard) for tenant in tenants)
    zone = f"zone ringfence-links {zone_size(_BYTES_PER_LINK * links)};\n"
    upstreams = []
    for tenant in tenants:
        per_link = max(proxy.max_per_tenant // len(tenant.shard), 1)
        upstreams.append(_upstream(_name_of(tenant), tenant.shard, zone, f" max_conns={per_link}"))
    return "".join(upstreams)


def _upstream(name: str, shard: Shard, settings: str = "", limit: str = "") -> str:
    """With ``max_fails``, a few requests that a target closes unanswered would take it out for all others."""
    servers = "".join(f"server {server.endpoint} max_fails=0{limit};  # {server.label}\n" for server in shard)
    return block(f"upstream {name}", servers + settings)


def _pool() -> str:
    return f"keepalive {_IDLE_PER_SHARD};\nkeepalive_timeout {POOL_SECONDS}s;\n"


def _grpc(settings: Settings, admitting: str, upstream: str) -> str:
    only_posts = "if ($request_method != POST) { return 405; }\n"
    passing = (
        f"grpc_pass grpc://{upstream};\ngrpc_next_upstream error timeout;\nclient_body_timeout {settings.timeout}s;\n"
    )
    location = block("location /", only_posts + admitting + passing + forwarding("grpc", settings))
    return set_headers("grpc", {"Host": "$ringfence_host"}) + location


def _stream(settings: Settings, upstream: str) -> str:
    return f"proxy_pass {upstream};\nproxy_connect_timeout {CONNECT_SECONDS}s;\nproxy_timeout {settings.timeout}s;\n"
