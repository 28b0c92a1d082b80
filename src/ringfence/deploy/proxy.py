"""What a proxy is told, whichever one it is. An edge proxy is given nothing beyond its own shard."""

from typing import NamedTuple

from ringfence.deploy.addresses import Endpoint

CONNECT_SECONDS = 2  # Short, so that a dead target is soon passed over, yet enough to resend one lost SYN.
RESPONSE_SECONDS = 60  # nginx's own default, so that the three proxies agree.
UNKNOWN_TENANT, NO_TARGET = 403, 503


class Server(NamedTuple):
    label: str
    endpoint: Endpoint


Shard = tuple[Server, ...]


class Edge(NamedTuple):
    listen: Endpoint
    shard: Shard


class Router(NamedTuple):
    listen: Endpoint
    header: str
    shards: dict[str, Shard]

    def numbered_shards(self) -> dict[Shard, str]:
        """A name for each distinct shard that has targets."""
        distinct = dict.fromkeys(filter(None, self.shards.values()))
        return {shard: f"shard_{number}" for number, shard in enumerate(distinct, 1)}
