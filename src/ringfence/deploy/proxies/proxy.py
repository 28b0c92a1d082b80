"""What a proxy is told, whichever one it is. An edge proxy is given nothing beyond its own shard."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from ringfence.deploy.text.addresses import Endpoint
from ringfence.model.labels import STRANGERS

CONNECT_SECONDS = 2  # Short, so that a dead target is soon passed over, yet enough to resend one lost SYN.
CHECK_SECONDS = 1  # So that a sick target is left within a few seconds.
FAILED_CHECKS = 2  # So that one slow answer does not take a target out.
HEADER_SECONDS = 10  # Until its headers are in, a connection counts against no tenant.
POOL_SECONDS = 4  # Below the 5 s after which Node.js and Apache close an idle connection, so that the proxy is first.
UNKNOWN_TENANT = 403  # Forbidden: trying again will not help.
NO_TARGET = 503  # Service Unavailable: a later plan may serve it.

Parts = dict[str, str]
"""The text of each of one proxy's files, by the end of its name."""


class Server(NamedTuple):
    label: str
    endpoint: Endpoint


Shard = tuple[Server, ...]


class Settings(NamedTuple):
    """``timeout`` is the longest silence, in seconds."""

    listen: Endpoint
    protocol: str
    is_fragment: bool
    health_path: str | None
    resolver: Endpoint | None
    timeout: int
    max_connections: int
    stream_module: str | None


class Edge(NamedTuple):
    settings: Settings
    shard: Shard


class Key(Enum):
    """What names the tenant. Host names are matched in lower case, and headers exactly."""

    HEADER = auto()
    HOST = auto()
    SNI = auto()


class Tenant(NamedTuple):
    name: str
    label: str
    shard: Shard


class Router(NamedTuple):
    """``strangers`` is the shard for those that are not among ``tenants``. Without one, they are refused.

    With ``metrics``, the ``spares`` are checked too, though no tenant has them.
    """

    settings: Settings
    key: Key
    header: str
    tenants: list[Tenant]
    strangers: Shard | None
    max_per_tenant: int
    by_least_requests: bool
    metrics: Endpoint | None = None
    spares: Shard = ()

    def strangers_as_tenant(self) -> Tenant:
        return Tenant("", STRANGERS, self.strangers or ())

    def served(self) -> list[Tenant]:
        """Those with targets. The strangers count as one more."""
        return [each for each in (*self.tenants, self.strangers_as_tenant()) if each.shard]

    def servers(self) -> list[Server]:
        return sorted({server for tenant in self.tenants for server in tenant.shard}.union(self.spares))


def has_names(servers: Iterable[Server]) -> bool:
    return not all(server.endpoint.is_ip for server in servers)
