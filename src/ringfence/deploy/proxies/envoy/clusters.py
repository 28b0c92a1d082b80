"""Envoy's clusters.

A cluster has its own limits, but also its own lookups and health checks. A tenant needs the first to itself, and must
share the others. So where there are names, checks or metrics, all targets are in one *shared* cluster, with a subset
for each tenant, and a tenant's own cluster leads there through a listener inside Envoy. Balancing by least requests
needs that cluster too, since each cluster counts only its own requests.
"""

from collections import defaultdict

from ringfence.deploy.proxies.envoy import statistics
from ringfence.deploy.proxies.envoy.sections import Section, address, extension, typed
from ringfence.deploy.proxies.proxy import (
    CHECK_SECONDS,
    CONNECT_SECONDS,
    FAILED_CHECKS,
    POOL_SECONDS,
    Edge,
    Router,
    Server,
    Settings,
    Tenant,
    has_names,
)
from ringfence.deploy.text.addresses import Endpoint
from ringfence.model.labels import STRANGERS

SHARED = "ringfence"
"""The name of the shared cluster, and of the listener inside Envoy."""

_NO_LIMIT = 1_000_000_000  # Envoy's defaults are 1,024 requests, and 3 retries at once.
_NEVER_PANIC: Section = {}  # A threshold of 0 %, so that traffic never goes to targets known to be down.
# The less busy of two random picks. A full scan would choose a dead target, which looks idle, for every retry too.
_LEAST_REQUESTS = {"lb_policy": "LEAST_REQUEST", "least_request_lb_config": {"choice_count": 2}}
# It keeps a tenant's subset in being when DNS has none of its targets, so that the tenant does not pass for a new one.
_NEVER_USED: Section = {
    "endpoint": {
        "address": address(Endpoint("127.0.0.1", 1, is_ip=True)),
        "hostname": STRANGERS,
        "health_check_config": {"disable_active_health_check": True},
    },
    "health_status": "UNHEALTHY",
}
_BRIEF_EJECTION = {  # Only a failure to connect or to answer at all ejects a target, and only for that tenant.
    "split_external_local_origin_errors": True,
    "consecutive_local_origin_failure": 3,
    "enforcing_consecutive_5xx": 0,
    "enforcing_success_rate": 0,
    "max_ejection_percent": 99,
    "interval": "1s",
    "base_ejection_time": "1s",
    "max_ejection_time": "2s",
}


def is_shared(proxy: Router) -> bool:
    settings = proxy.settings
    shares_checks_or_lookups = settings.health_path is not None or has_names(proxy.servers())
    return settings.protocol == "tcp" or shares_checks_or_lookups or proxy.by_least_requests or bool(proxy.metrics)


def name_of(tenant: Tenant) -> str:
    return f"ringfence-{tenant.label}"


def for_router(proxy: Router) -> list[Section]:
    tenants = proxy.served()
    if not is_shared(proxy):
        return [_straight_to_targets(proxy, tenant) for tenant in tenants]
    shared = _shared(proxy, tenants)
    if proxy.by_least_requests:
        shared |= _LEAST_REQUESTS
    if proxy.metrics:
        shared |= {"track_cluster_stats": {"per_endpoint_stats": True}}
    if proxy.settings.protocol == "tcp":
        return [shared]
    return [shared, *(_to_the_inner_listener(proxy, tenant) for tenant in tenants)]


def _straight_to_targets(proxy: Router, tenant: Tenant) -> Section:
    endpoints = [_endpoint(server) for server in tenant.shard]
    cluster = _cluster(name_of(tenant), proxy.settings, endpoints, proxy.max_per_tenant)
    return cluster | {
        "common_lb_config": {"healthy_panic_threshold": _NEVER_PANIC},
        "outlier_detection": _BRIEF_EJECTION,
    }


def _to_the_inner_listener(proxy: Router, tenant: Tenant) -> Section:
    inside: Section = {"endpoint": {"address": {"envoy_internal_address": {"server_listener_name": SHARED}}}}
    cluster = _cluster(name_of(tenant), proxy.settings, [inside], proxy.max_per_tenant)
    return cluster | ({"alt_stat_name": statistics.name_of(tenant)} if proxy.metrics else {})


def _shared(proxy: Router, tenants: list[Tenant]) -> Section:
    settings = proxy.settings
    users = defaultdict[Server, list[str]](list, {server: [] for server in proxy.spares})
    for tenant in tenants:
        for server in tenant.shard:
            users[server].append(tenant.label)
    endpoints = [
        _endpoint(server, is_named=bool(proxy.metrics)) | _for_tenants(users[server]) for server in sorted(users)
    ]
    subsets = {"fallback_policy": "NO_FALLBACK", "list_as_any": True, "subset_selectors": [{"keys": ["tenant"]}]}
    if settings.is_fragment and any(tenant.label == STRANGERS for tenant in tenants):
        # Routes change at once, and this cluster only when every target has been checked. Until then a new tenant
        # has no subset, and stays where it was.
        subsets |= {"fallback_policy": "DEFAULT_SUBSET", "default_subset": {"tenant": STRANGERS}}
        if has_names(users):
            endpoints.append(_NEVER_USED | _for_tenants([tenant.label for tenant in tenants]))
    return _checked(settings, endpoints, has_names(users)) | {"lb_subset_config": subsets}


def _for_tenants(labels: list[str]) -> Section:
    return {"metadata": {"filter_metadata": {"envoy.lb": {"tenant": labels}}}}


def for_edge(proxy: Edge) -> list[Section]:
    if not proxy.shard:
        return []
    endpoints = [_endpoint(server) for server in proxy.shard]
    return [_checked(proxy.settings, endpoints, has_names(proxy.shard))]


def _endpoint(server: Server, *, is_named: bool = False) -> Section:
    return {"endpoint": {"address": address(server.endpoint)} | ({"hostname": server.label} if is_named else {})}


def _cluster(name: str, settings: Settings, endpoints: list[Section], limit: int) -> Section:
    # At a limit on connections, requests would queue. At one on requests, they are refused.
    limits = {
        "max_connections": _NO_LIMIT,
        "max_pending_requests": limit,
        "max_requests": limit,
        "max_retries": _NO_LIMIT,
    }
    cluster = {
        "name": name,
        "connect_timeout": f"{CONNECT_SECONDS}s",
        "circuit_breakers": {"thresholds": [limits]},
        "load_assignment": {"cluster_name": name, "endpoints": [{"lb_endpoints": endpoints}]},
    }
    if settings.protocol == "tcp":
        return cluster
    kind = "extensions.upstreams.http.v3.HttpProtocolOptions"
    options = typed(
        kind,
        common_http_protocol_options={"idle_timeout": f"{POOL_SECONDS}s"},
        explicit_http_config={"http2_protocol_options" if settings.protocol == "grpc" else "http_protocol_options": {}},
    )
    return cluster | {"typed_extension_protocol_options": {f"envoy.{kind}": options}}


def _checked(settings: Settings, endpoints: list[Section], with_names: bool) -> Section:
    """Only a health check takes a target out of this one. A tenant's own failed requests cannot."""
    probe: Section = {"tcp_health_check": {}}
    if settings.health_path is not None:
        statuses = [{"start": 200, "end": 400}]
        probe = {
            "http_health_check": {"host": "localhost", "path": settings.health_path, "expected_statuses": statuses}
        }
    timing = {
        "timeout": f"{CONNECT_SECONDS}s",
        "interval": f"{CHECK_SECONDS}s",
        "no_traffic_interval": f"{CHECK_SECONDS}s",
        "healthy_threshold": 1,
        "unhealthy_threshold": FAILED_CHECKS,
    }
    return _cluster(SHARED, settings, endpoints, _NO_LIMIT) | {
        # By default a change of health waits up to a second to be merged with others.
        "common_lb_config": {"healthy_panic_threshold": _NEVER_PANIC, "update_merge_window": "0s"},
        "health_checks": [timing | probe],
        "ignore_health_on_host_removal": True,
        **(_following_dns(settings) if with_names else {}),
    }


def _following_dns(settings: Settings) -> Section:
    lookup: Section = {"type": "STRICT_DNS", "dns_lookup_family": "V4_PREFERRED"}
    if settings.resolver is not None:
        lookup["typed_dns_resolver_config"] = extension(
            "envoy.network.dns_resolver.cares",
            "extensions.network.dns_resolver.cares.v3.CaresDnsResolverConfig",
            resolvers=[address(settings.resolver)],
        )
    return lookup
