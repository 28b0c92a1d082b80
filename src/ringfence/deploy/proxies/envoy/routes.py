"""Envoy's routes, from a request to its tenant's cluster."""

from ringfence.deploy.proxies.envoy import clusters
from ringfence.deploy.proxies.envoy.sections import Section, extension
from ringfence.deploy.proxies.proxy import (
    NO_TARGET,
    UNKNOWN_TENANT,
    Edge,
    Key,
    Router,
    Settings,
    Tenant,
    has_names,
)
from ringfence.deploy.text.yaml_text import Rows
from ringfence.model.labels import STRANGERS

NAME = "ringfence"
INNER_HEADER = "x-ringfence-tenant"
"""Tells the listener inside Envoy whose request it is."""
UNSENT_HEADER = "x-ringfence-unsent"
"""That listener's mark on its own answer, when it had no target to send the request to."""

_RETRIES_PER_TARGET = 2  # By default Envoy retries once, which cannot pass several dead targets.
_PICKS_PER_TARGET = 10  # A pick may land on a host that was already tried, and is then made again.
# A reloaded cluster comes into use once its first name is looked up and checked. The others follow within milliseconds.
_WAIT_FOR_LOOKUPS: Section = {
    "retry_policy": {
        "retry_on": "retriable-headers",
        "retriable_headers": [{"name": UNSENT_HEADER, "present_match": True}],
        "num_retries": 4,  # With Envoy's usual pauses, that is a quarter of a second on average.
    },
    "response_headers_to_remove": [UNSENT_HEADER],
}
_EVERYTHING = {"match": {"prefix": "/"}}


def waits_for_lookups(proxy: Router) -> bool:
    return proxy.settings.is_fragment and has_names(proxy.servers())


def for_edge(proxy: Edge) -> Section:
    route = _forward(proxy.settings, clusters.SHARED) if proxy.shard else _answer(NO_TARGET)
    return {"name": NAME, "virtual_hosts": [_host("all", "*", routes=[route], retry_policy=_retries(len(proxy.shard)))]}


def for_router(proxy: Router) -> Section:
    is_shared = clusters.is_shared(proxy)
    retries: Section = {} if is_shared else {"retry_policy": _retries(_largest_shard(proxy))}
    if waits_for_lookups(proxy):
        retries = _WAIT_FOR_LOOKUPS

    def route(tenant: Tenant) -> Section:
        if not tenant.shard:
            return _answer(NO_TARGET)
        forward = _forward(proxy.settings, clusters.name_of(tenant))
        told = {"header": {"key": INNER_HEADER, "value": tenant.label}, "append_action": "OVERWRITE_IF_EXISTS_OR_ADD"}
        return forward | {"request_headers_to_add": [told]} if is_shared else forward

    strangers = _answer(UNKNOWN_TENANT) if proxy.strangers is None else route(proxy.strangers_as_tenant())
    if proxy.key is Key.HOST:
        hosts = [_host(each.label, each.name, routes=[route(each)], **retries) for each in proxy.tenants]
        hosts.append(_host(STRANGERS, "*", routes=[strangers], **retries))
        return {"name": NAME, "ignore_port_in_host_matching": True, "virtual_hosts": Rows(hosts)}

    # A tree finds the tenant by hash, where a list of routes would try each in turn.
    tree = {
        "input": extension("tenant", "type.matcher.v3.HttpRequestHeaderMatchInput", header_name=proxy.header.lower()),
        "exact_match_map": {"map": Rows({tenant.name: _action(route(tenant)) for tenant in proxy.tenants})},
    }
    matcher = {"matcher_tree": tree, "on_no_match": _action(strangers)}
    return {"name": NAME, "virtual_hosts": [_host("all", "*", **retries, matcher=matcher)]}


def for_the_inner_listener(proxy: Router) -> Section:
    route = _forward(proxy.settings, clusters.SHARED)
    host = _host("all", "*", routes=[route], retry_policy=_retries(_largest_shard(proxy)))
    return {"virtual_hosts": [host], "response_headers_to_remove": [UNSENT_HEADER]}  # A target cannot ask for a replay.


def _largest_shard(proxy: Router) -> int:
    return max(len(tenant.shard) for tenant in proxy.tenants)


def _host(name: str, domain: str, **settings: object) -> Section:
    return {"name": name, "domains": [domain]} | settings


def _action(route: Section) -> Section:
    return {"action": extension("route", "config.route.v3.Route", **route)}


def _answer(status: int) -> Section:
    return _EVERYTHING | {"direct_response": {"status": status}}


def _forward(settings: Settings, cluster: str) -> Section:
    """A route's own timeout would cut a stream that is still running, so only silence is limited."""
    action: Section = {"cluster": cluster, "timeout": "0s"}
    if settings.is_fragment:  # A whole file says these once, for all routes.
        action |= {"idle_timeout": f"{settings.timeout}s", "upgrade_configs": [{"upgrade_type": "websocket"}]}
    return _EVERYTHING | {"route": action}


def _retries(largest_shard: int) -> Section:
    return {
        "retry_on": "connect-failure",
        "num_retries": _RETRIES_PER_TARGET * largest_shard,
        "retry_back_off": {"base_interval": "0.005s"},
        "host_selection_retry_max_attempts": _PICKS_PER_TARGET * largest_shard,
        "retry_host_predicate": [
            extension(
                "envoy.retry_host_predicates.previous_hosts",
                "extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate",
            )
        ],
    }
