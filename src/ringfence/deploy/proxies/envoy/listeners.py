"""Envoy's listeners."""

from ringfence.deploy.proxies.envoy import clusters, routes, statistics
from ringfence.deploy.proxies.envoy.sections import Section, address, extension
from ringfence.deploy.proxies.proxy import HEADER_SECONDS, Edge, Router, Settings, Tenant
from ringfence.deploy.text.yaml_text import Rows

_ATTEMPTS_PER_TARGET = 3  # Round robin is shared with other connections, so it may come to one dead target twice.


def http(settings: Settings, route_config: Section, *, trusted_hops: int) -> Section:
    """With a trusted hop, its X-Forwarded-Proto is kept."""
    manager = _manager(
        settings,
        route_config,
        xff_num_trusted_hops=trusted_hops,
        request_headers_timeout=f"{HEADER_SECONDS}s",
        http_protocol_options={"accept_http_10": True, "default_host_for_http_10": "localhost"},
    )
    return _listener(settings, filter_chains=[{"filters": [manager]}])


def inner(proxy: Router) -> Section:
    """It has no address. Its clients are the tenants' clusters, and it picks the subset that they name."""
    subset = {"metadata_namespace": "envoy.lb", "key": "tenant", "type": "STRING"}
    picker = extension(
        "envoy.filters.http.header_to_metadata",
        "extensions.filters.http.header_to_metadata.v3.Config",
        request_rules=[{"header": routes.INNER_HEADER, "on_header_present": subset, "remove": True}],
    )
    marker = {
        "filter": {"response_flag_filter": {"flags": ["UH"]}},  # No healthy upstream.
        "headers_to_add": [{"header": {"key": routes.UNSENT_HEADER, "value": "1"}}],
    }
    manager = _manager(
        proxy.settings,
        routes.for_the_inner_listener(proxy),
        picker,
        skip_xff_append=True,
        xff_num_trusted_hops=1,
        **({"local_reply_config": {"mappers": [marker]}} if routes.waits_for_lookups(proxy) else {}),
    )
    return {"name": clusters.SHARED, "internal_listener": {}, "filter_chains": [{"filters": [manager]}]}


def tcp_edge(proxy: Edge) -> Section:
    filters = [_tcp_proxy(proxy.settings, len(proxy.shard))] if proxy.shard else []
    return _listener(proxy.settings, filter_chains=[{"filters": filters}])


def tcp_router(proxy: Router) -> Section:
    def filters(tenant: Tenant) -> list[Section]:
        limit = extension(
            "envoy.filters.network.connection_limit",
            "extensions.filters.network.connection_limit.v3.ConnectionLimit",
            stat_prefix="ringfence",
            max_connections=proxy.max_per_tenant,
        )
        subset = {"filter_metadata": {"envoy.lb": {"tenant": tenant.label}}}
        prefix = statistics.name_of(tenant) if proxy.metrics else "ringfence"
        return (
            [limit, _tcp_proxy(proxy.settings, len(tenant.shard), prefix, metadata_match=subset)]
            if tenant.shard
            else []
        )

    chains = [{"filter_chain_match": {"server_names": [each.name]}, "filters": filters(each)} for each in proxy.tenants]
    inspector = extension(
        "envoy.filters.listener.tls_inspector", "extensions.filters.listener.tls_inspector.v3.TlsInspector"
    )
    return _listener(
        proxy.settings,
        listener_filters=[inspector],
        listener_filters_timeout=f"{HEADER_SECONDS}s",
        default_filter_chain={"filters": filters(proxy.strangers_as_tenant())},
        filter_chains=Rows(chains),
    )


def _listener(settings: Settings, **parts: object) -> Section:
    return {"name": "ringfence-in", "address": address(settings.listen)} | parts


def _manager(settings: Settings, route_config: Section, *filters: Section, **options: object) -> Section:
    router = extension(
        "envoy.filters.http.router", "extensions.filters.http.router.v3.Router", suppress_envoy_headers=True
    )
    return extension(
        "envoy.filters.network.http_connection_manager",
        "extensions.filters.network.http_connection_manager.v3.HttpConnectionManager",
        stat_prefix="ringfence",
        use_remote_address=True,
        generate_request_id=False,
        stream_idle_timeout=f"{settings.timeout}s",
        common_http_protocol_options={"idle_timeout": f"{settings.timeout}s"},
        upgrade_configs=[{"upgrade_type": "websocket"}],
        **options,
        http_filters=[*filters, router],
        route_config={"request_headers_to_remove": ["x-envoy-external-address"]} | route_config,
    )


def _tcp_proxy(settings: Settings, size: int, stat_prefix: str = "ringfence", **options: object) -> Section:
    return extension(
        "envoy.filters.network.tcp_proxy",
        "extensions.filters.network.tcp_proxy.v3.TcpProxy",
        stat_prefix=stat_prefix,
        cluster=clusters.SHARED,
        idle_timeout=f"{settings.timeout}s",
        max_connect_attempts=_ATTEMPTS_PER_TARGET * size,
        **options,
    )
