"""The metrics of an exported router: the queries for them, and the way from its names back to the tenants'."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ringfence.files.prometheus.series import Series
from ringfence.model.errors import listed, warn
from ringfence.model.labels import STRANGERS, TENANT_PREFIX, has_digest, in_hexadecimal, label

HAPROXY_REQUESTS = "sum by (proxy) (rate(haproxy_backend_http_requests_total[$__interval]))"
HAPROXY_CONNECTIONS = "sum by (proxy) (rate(haproxy_backend_sessions_total[$__interval]))"
ENVOY_REQUESTS = "sum by (tenant) (rate(envoy_cluster_upstream_rq_total[$__interval]))"
ENVOY_CONNECTIONS = "sum by (tenant) (rate(envoy_tcp_downstream_cx_total[$__interval]))"
HAPROXY_HEALTH = 'haproxy_server_status{proxy="ringfence-health",state="UP"}'
ENVOY_HEALTH = f'envoy_cluster_endpoint_healthy{{envoy_endpoint_hostname!="{STRANGERS}"}}'
TRAFFIC_QUERY = f"{HAPROXY_REQUESTS} on HAProxy, or {ENVOY_REQUESTS} on Envoy."


def with_tenants_names(file: str, series: list[Series], key: str, known: Collection[str]) -> list[Series]:
    """``key`` is the label that names them. Series that are not from a router are returned as they are."""
    values = {each.labels.get(key, "") for each in series}
    names = _behind_backends(values, known) if key == "proxy" else {}
    names = names or {value: value for value in values}
    if hidden := [name for name in names.values() if has_digest(name) and name not in known]:
        by_label = {label(name): name for name in known}
        names = {value: by_label.get(name, name) for value, name in names.items()}
        if unknown := sorted(set(hidden) - by_label.keys()):
            warn(f"{file}: {listed(unknown)} are a router's labels. To get the tenants' names, give a table of them.")
    if any(each.labels.get(key) == STRANGERS and np.nansum(each.values) for each in series):
        warn(f"{file}: the router had requests from tenants that its plan lacks. They did not count.")
    names.pop(STRANGERS, None)
    kept = ((each, names.get(each.labels.get(key, ""))) for each in series)
    return [
        each._replace(labels={**each.labels, key: name}) if name else each for each, name in kept if name is not None
    ]


def _behind_backends(backends: set[str], known: Collection[str]) -> dict[str, str]:
    """A whole file has each name in hexadecimal, and a fragment has its label. Other backends are no tenants."""
    labels = {each: each.removeprefix(TENANT_PREFIX) for each in backends if each.startswith(TENANT_PREFIX)}
    if any(backend in known for backend in labels):
        return {}
    decoded = {backend: name for backend, text in labels.items() if (name := _from_hexadecimal(text))}
    is_whole_file = len(decoded) == len(labels) and not all(text in known for text in labels.values())
    # Only a whole file has capitals, so those are left from before a change to fragments.
    return labels | {each: name for each, name in decoded.items() if is_whole_file or re.search("[A-F]", each)}


def _from_hexadecimal(text: str) -> str:
    with suppress(ValueError):
        name = bytes.fromhex(text).decode()
        if name.isprintable() and in_hexadecimal(name) == text:
            return name
    return ""
