"""nginx configuration."""

import re
from collections import Counter

from ringfence.deploy.addresses import Endpoint
from ringfence.deploy.proxy import CONNECT_SECONDS, NO_TARGET, RESPONSE_SECONDS, UNKNOWN_TENANT, Edge, Router, Shard

_LONGEST_KEY = 100  # Longer names are matched by a pattern, so that several keys fit in a bucket of the hash.
_LEAST_HASH_SIZE = 2048  # nginx's own default.
_HASH_SLOTS_PER_KEY = 4  # nginx warns if it cannot spread the keys within the size.


def edge(proxy: Edge) -> str:
    if not proxy.shard:
        return _file("", proxy.listen, [f"return {NO_TARGET};"])
    return _file(_upstream("shard", proxy.shard), proxy.listen, ["proxy_pass http://shard;"])


def router(proxy: Router) -> str:
    """A map ignores case, so a second one gives the name's true spelling to compare the header with."""
    header = "$http_" + proxy.header.lower().replace("-", "_")
    upstreams, alike = proxy.numbered_shards(), Counter(name.encode().lower() for name in proxy.shards)
    shards, spellings = [], []
    for name, shard in proxy.shards.items():
        # The prefix keeps a name from being read as "default", "include" or a pattern.
        key, spelling = f'"t:{name}"', f'"t:{name}"'
        if alike[name.encode().lower()] > 1 or re.search(r'["$\\]', name) or len(name.encode()) > _LONGEST_KEY:
            escaped = "".join(f"\\x{byte:02x}" for byte in name.encode())
            key, spelling = f'"~^t:{escaped}\\z"', "$claimed"
        shards.append(f"        {key} {upstreams.get(shard, 'none')};\n")
        spellings.append(f"        {key} {spelling};\n")
    tables = f"""\
    map_hash_bucket_size 1024;
    map_hash_max_size {max(_LEAST_HASH_SIZE, _HASH_SLOTS_PER_KEY * len(shards))};

    map $host $claimed {{
        default "t:{header}";
    }}

    map $claimed $known {{
{"".join(spellings)}    }}

    map $claimed $shard {{
{"".join(shards)}    }}

{"".join(_upstream(name, shard) for shard, name in upstreams.items())}"""
    actions = [
        f"if ($known != $claimed) {{ return {UNKNOWN_TENANT}; }}",
        f"if ($shard = none) {{ return {NO_TARGET}; }}",
        "proxy_pass http://$shard;",
    ]
    return _file(tables, proxy.listen, actions)


def _upstream(name: str, shard: Shard) -> str:
    servers = "".join(f"        server {server.endpoint} fail_timeout=1s;  # {server.label}\n" for server in shard)
    return f"    upstream {name} {{\n{servers}    }}\n\n"


def _file(tables: str, listen: Endpoint, actions: list[str]) -> str:
    location = "".join(f"            {action}\n" for action in actions)
    return f"""\
worker_processes auto;

events {{}}

http {{
    access_log off;
    client_max_body_size 0;

{tables}    server {{
        listen {listen};
        proxy_http_version 1.1;
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
        proxy_connect_timeout {CONNECT_SECONDS}s;
        proxy_read_timeout {RESPONSE_SECONDS}s;
        proxy_next_upstream error timeout;

        location / {{
{location}        }}
    }}
}}
"""
