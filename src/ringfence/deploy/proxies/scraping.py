"""Prometheus's configuration for a router's metrics, with the queries that read them."""

from typing import NamedTuple

from ringfence.deploy.proxies.proxy import Parts, Router
from ringfence.deploy.text.yaml_text import yaml_text
from ringfence.files.prometheus import routers

_SCRAPE_INTERVAL = "15s"
_FROM_THIS_HOST = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Published(NamedTuple):
    """``kept`` is a pattern for the name, proxy and state of the series that are worth storing."""

    path: str
    kept: str
    requests: str
    connections: str
    health: str

    def traffic(self, protocol: str) -> str:
        return self.connections if protocol == "tcp" else self.requests


HAPROXY = Published(
    "/metrics",
    "haproxy_backend_(http_requests|sessions)_total;.*|haproxy_server_status;ringfence-health;UP",
    routers.HAPROXY_REQUESTS,
    routers.HAPROXY_CONNECTIONS,
    routers.HAPROXY_HEALTH,
)
ENVOY = Published(
    "/stats/prometheus", "envoy_.*", routers.ENVOY_REQUESTS, routers.ENVOY_CONNECTIONS, routers.ENVOY_HEALTH
)


def scrape_file(proxy: Router, published: Published) -> Parts:
    if proxy.metrics is None:
        return {}
    address = proxy.metrics._replace(host=_FROM_THIS_HOST.get(proxy.metrics.host, proxy.metrics.host))
    job = {
        "job_name": "ringfence",
        "scrape_interval": _SCRAPE_INTERVAL,
        "metrics_path": published.path,
        "static_configs": [{"targets": [str(address)]}],
        "metric_relabel_configs": [
            {"source_labels": ["__name__", "proxy", "state"], "regex": published.kept, "action": "keep"}
        ],
    }
    usage = (
        "# Add this job to Prometheus, with each router's address among its targets. The queries are:\n"
        f"#     --history URL --query '{published.traffic(proxy.settings.protocol)}'\n"
        f"#     --down URL --query '{published.health}'\n\n"
    )
    return {".prometheus.yml": usage + yaml_text({"scrape_configs": [job]})}
