"""Forwarding gRPC and TCP, with an upstream for each shard.

nginx's own failover is safe for these. It moves on only until it has connected, or has sent any of a POST.
"""

from ringfence.deploy.proxies.nginx.tenant_maps import shard_table
from ringfence.deploy.proxies.nginx.text import admission, block, counting_zone, forwarding, header_tables
from ringfence.deploy.proxies.proxy import (
    CONNECT_SECONDS,
    HEADER_SECONDS,
    NO_TARGET,
    POOL_SECONDS,
    Edge,
    Router,
    Settings,
    Shard,
)

_BYTES_PER_LINK = 2048
_LEAST_ZONE = 1 << 20
_IDLE_PER_SHARD = 4  # For each worker.


def for_edge(proxy: Edge) -> tuple[str, str]:
    settings = proxy.settings
    if settings.protocol == "tcp":
        if not proxy.shard:
            return "", 'return "";\n'
        return _upstream("ringfence", proxy.shard), _stream(settings, "ringfence")
    if not proxy.shard:
        return "", block("location /", f"return {NO_TARGET};")
    return _upstream("ringfence", proxy.shard, _pool()) + header_tables(False), _grpc(settings, "", "ringfence")


def for_router(proxy: Router) -> tuple[str, str]:
    settings = proxy.settings
    tenants = proxy.served()
    tables = shard_table(proxy, lambda tenant: f"ringfence-{tenant.label}")
    if settings.protocol == "grpc":
        tables += "".join(_upstream(f"ringfence-{each.label}", each.shard, _pool()) for each in tenants)
        return tables + counting_zone(proxy) + header_tables(True), _grpc(
            settings, admission(proxy), "$ringfence_shard"
        )

    # limit_conn acts before the server name has been read, so each link gets its part of the tenant's limit.
    size = _LEAST_ZONE + _BYTES_PER_LINK * sum(len(tenant.shard) for tenant in tenants)
    zone = f"zone ringfence-links {1 << size.bit_length()};\n"
    for tenant in tenants:
        limit = f" max_conns={max(proxy.max_per_tenant // len(tenant.shard), 1)}"
        tables += _upstream(f"ringfence-{tenant.label}", tenant.shard, zone, limit)
    return tables, f"ssl_preread on;\npreread_timeout {HEADER_SECONDS}s;\n{_stream(settings, '$ringfence_shard')}"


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
    return block("location /", only_posts + admitting + passing + forwarding("grpc", settings))


def _stream(settings: Settings, upstream: str) -> str:
    return f"proxy_pass {upstream};\nproxy_connect_timeout {CONNECT_SECONDS}s;\nproxy_timeout {settings.timeout}s;\n"
