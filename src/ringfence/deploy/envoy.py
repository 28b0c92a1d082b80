"""Envoy configuration."""

from typing import Any

from ringfence.deploy.addresses import Endpoint
from ringfence.deploy.proxy import CONNECT_SECONDS, NO_TARGET, RESPONSE_SECONDS, UNKNOWN_TENANT, Edge, Router, Shard
from ringfence.deploy.yaml_text import yaml_text

Section = dict[str, Any]

# By default Envoy retries once, and may pick the same host again.
_RETRIES_PER_TARGET, _PICKS_PER_TARGET = 2, 10


def edge(proxy: Edge) -> str:
    clusters = {proxy.shard: "shard"} if proxy.shard else {}
    return _file(proxy.listen, {"routes": [_route(clusters.get(proxy.shard))]}, clusters)


def router(proxy: Router) -> str:
    """A matcher tree finds the tenant by hash, where a list of routes would try each in turn."""
    clusters = proxy.numbered_shards()

    def action(route: Section) -> Section:
        return {"action": _extension("route", "config.route.v3.Route", **route)}

    tree = {
        "input": _extension("tenant", "type.matcher.v3.HttpRequestHeaderMatchInput", header_name=proxy.header.lower()),
        "exact_match_map": {"map": {name: action(_route(clusters.get(shard))) for name, shard in proxy.shards.items()}},
    }
    return _file(
        proxy.listen, {"matcher": {"matcher_tree": tree, "on_no_match": action(_route(None, UNKNOWN_TENANT))}}, clusters
    )


def _route(cluster: str | None, status: int = NO_TARGET) -> Section:
    if cluster is None:
        return {"match": {"prefix": "/"}, "direct_response": {"status": status}}
    return {"match": {"prefix": "/"}, "route": {"cluster": cluster, "timeout": f"{RESPONSE_SECONDS}s"}}


def _file(listen: Endpoint, routing: Section, clusters: dict[Shard, str]) -> str:
    largest = max(map(len, clusters), default=1)
    retries = {
        "retry_on": "connect-failure",
        "num_retries": _RETRIES_PER_TARGET * largest,
        "retry_back_off": {"base_interval": "0.005s"},
        "host_selection_retry_max_attempts": _PICKS_PER_TARGET * largest,
        "retry_host_predicate": [
            _extension(
                "envoy.retry_host_predicates.previous_hosts",
                "extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate",
            )
        ],
    }
    manager = _extension(
        "envoy.filters.network.http_connection_manager",
        "extensions.filters.network.http_connection_manager.v3.HttpConnectionManager",
        stat_prefix="ringfence",
        use_remote_address=True,
        http_filters=[_extension("envoy.filters.http.router", "extensions.filters.http.router.v3.Router")],
        route_config={"virtual_hosts": [{"name": "all", "domains": ["*"], "retry_policy": retries} | routing]},
    )
    resources = {
        "listeners": [{"name": "ringfence", "address": _address(listen), "filter_chains": [{"filters": [manager]}]}],
        "clusters": [_cluster(name, shard) for shard, name in clusters.items()],
    }
    return yaml_text({"static_resources": resources})


def _cluster(name: str, shard: Shard) -> Section:
    endpoints = [{"endpoint": {"hostname": server.label, "address": _address(server.endpoint)}} for server in shard]
    is_static = all(server.endpoint.is_ip for server in shard)
    return {
        "name": name,
        **({"type": "STATIC"} if is_static else {"type": "STRICT_DNS", "dns_lookup_family": "V4_PREFERRED"}),
        "connect_timeout": f"{CONNECT_SECONDS}s",
        "common_lb_config": {"healthy_panic_threshold": {"value": 0}},
        "circuit_breakers": {"thresholds": [{"max_retries": 1024}]},  # The default of 3 at once would fail requests.
        "outlier_detection": {  # Only a failure to connect ejects a target, and only briefly.
            "split_external_local_origin_errors": True,
            "consecutive_local_origin_failure": 3,
            "enforcing_consecutive_5xx": 0,
            "enforcing_success_rate": 0,
            "max_ejection_percent": 99,
            "interval": "1s",
            "base_ejection_time": "1s",
            "max_ejection_time": "2s",
        },
        "load_assignment": {"cluster_name": name, "endpoints": [{"lb_endpoints": endpoints}]},
    }


def _address(endpoint: Endpoint) -> Section:
    return {"socket_address": {"address": endpoint.host, "port_value": endpoint.port}}


def _extension(name: str, kind: str, **settings: object) -> Section:
    return {"name": name, "typed_config": {"@type": f"type.googleapis.com/envoy.{kind}"} | settings}
