"""HAProxy configuration."""

from ringfence.deploy.names import comment
from ringfence.deploy.proxy import CONNECT_SECONDS, RESPONSE_SECONDS, UNKNOWN_TENANT, Edge, Router, Shard

# A retry avoids only the server that just failed, so under load it may take more than one round.
_RETRY_ROUNDS = 3

# "init-addr … none" starts a server whose name does not resolve as down, instead of refusing the whole file.
_DEFAULTS = f"""\
defaults
    mode http
    balance roundrobin
    option forwardfor
    option redispatch 1
    timeout connect {CONNECT_SECONDS}s
    timeout client {RESPONSE_SECONDS}s
    timeout server {RESPONSE_SECONDS}s
    timeout http-request 10s
    default-server init-addr libc,none inter 1s rise 1 fall 2
"""


def edge(proxy: Edge) -> str:
    servers = "".join(
        f"    server {server.label} {server.endpoint} check observe layer4 error-limit 1 on-error mark-down\n"
        for server in proxy.shard
    )
    return f"""{_DEFAULTS}
frontend edge
    bind {proxy.listen}
    default_backend shard

backend shard
    retries {_retries(proxy.shard)}
{servers}"""


def router(proxy: Router) -> str:
    """Each backend is named by its tenant's name in hexadecimal, so there is no map to escape or keep in step."""
    targets = dict.fromkeys(server for shard in proxy.shards.values() for server in shard)
    checked = "".join(f"    server {server.label} {server.endpoint} check\n" for server in targets)
    backends = "".join(
        f"\n# {comment(name)}\nbackend tenant_{name.encode().hex().upper()}\n    retries {_retries(shard)}\n"
        + "".join(f"    server {server.label} {server.endpoint} track health/{server.label}\n" for server in shard)
        for name, shard in proxy.shards.items()
    )
    return f"""{_DEFAULTS}
frontend router
    bind {proxy.listen}
    use_backend tenant_%[req.fhdr({proxy.header}),hex] if {{ req.fhdr_cnt({proxy.header}) eq 1 }}
    default_backend unknown

backend unknown
    http-request deny deny_status {UNKNOWN_TENANT}

# Takes no traffic: it checks each target once, for all tenants.
backend health
{checked}{backends}"""


def _retries(shard: Shard) -> int:
    return _RETRY_ROUNDS * len(shard)
