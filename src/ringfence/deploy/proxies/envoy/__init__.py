"""Envoy configuration: one whole file, or files of clusters, routes and listeners that Envoy watches."""

import json

from ringfence.deploy.proxies.envoy import clusters, listeners, routes, statistics
from ringfence.deploy.proxies.envoy.sections import Section, extension, typed
from ringfence.deploy.proxies.proxy import Edge, Parts, Router, Settings
from ringfence.deploy.text.yaml_text import Rows, yaml_text
from ringfence.model.errors import InputError

HEAD_START = 0.2
"""Seconds for Envoy to wake to new clusters. Where it finds new routes at the same time, it may load those first."""

Documents = dict[str, Section]
"""By the end of each file's name, less that of its syntax."""


def as_yaml(documents: Documents) -> Parts:
    return {f"{ending}.yaml": yaml_text(document) for ending, document in documents.items()}


def as_json(documents: Documents) -> Parts:
    """Envoy needs half the memory to read this."""
    return {
        f"{ending}.json": json.dumps(document, default=lambda rows: rows.items) + "\n"
        for ending, document in documents.items()
    }


def edge(proxy: Edge) -> Documents:
    settings = proxy.settings
    own = clusters.for_edge(proxy)
    if settings.is_fragment:
        return _watched(settings, own, routes.for_edge(proxy), {})
    if settings.protocol == "tcp":
        return _whole(settings, own, [listeners.tcp_edge(proxy)])
    return _whole(settings, own, [listeners.http(settings, routes.for_edge(proxy), trusted_hops=0)])


def router(proxy: Router) -> Documents:
    settings = proxy.settings
    own = clusters.for_router(proxy)
    published = {} if proxy.metrics is None else statistics.published_at(proxy.metrics)
    if settings.protocol == "tcp" and not settings.is_fragment:
        return _whole(settings, own, [listeners.tcp_router(proxy)], published)
    inner = [listeners.inner(proxy)] if clusters.is_shared(proxy) else []
    if settings.is_fragment:
        inner_file = {"resources": [typed("config.listener.v3.Listener", **each) for each in inner]}
        watched = _watched(settings, own, routes.for_router(proxy), {".lds": inner_file})
        return watched | ({".metrics": published} if published else {})
    return _whole(
        settings, own, [*inner, listeners.http(settings, routes.for_router(proxy), trusted_hops=1)], published
    )


def _watched(settings: Settings, own_clusters: list[Section], route_config: Section, inner: Documents) -> Documents:
    """In the order in which they must change: a route to a cluster that is not there yet would fail."""
    if settings.protocol == "tcp":
        raise InputError(
            "`fragment` does not apply to `format='envoy'` with `protocol='tcp'`, where the listener itself holds the "
            "plan; leave it out."
        )
    cluster_resources = Rows([typed("config.cluster.v3.Cluster", **each) for each in own_clusters])
    route_resources = [typed("config.route.v3.RouteConfiguration", **route_config)]
    return {
        ".cds": {"resources": cluster_resources},
        **inner,
        ".rds": {"resources": route_resources},
    }


def _whole(
    settings: Settings, own_clusters: list[Section], own_listeners: list[Section], published: Section | None = None
) -> Documents:
    connections = extension(
        "envoy.resource_monitors.global_downstream_max_connections",
        "extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig",
        max_active_downstream_connections=settings.max_connections,
    )
    inside = extension(
        "envoy.bootstrap.internal_listener", "extensions.bootstrap.internal_listener.v3.InternalListener"
    )
    bootstrap = {
        "overload_manager": {"resource_monitors": [connections]},
        **(published or statistics.NONE),
        **({"bootstrap_extensions": [inside]} if len(own_listeners) > 1 else {}),
        "static_resources": {"listeners": own_listeners, "clusters": Rows(own_clusters)},
    }
    return {"": bootstrap}
