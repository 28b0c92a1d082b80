"""The maps from a request to ``$ringfence_tenant``, the label of its tenant."""

import re
from collections import Counter
from collections.abc import Callable

from ringfence.deploy.proxies.nginx.text import NONE, UNKNOWN, table
from ringfence.deploy.proxies.proxy import Key, Router, Tenant
from ringfence.model.labels import STRANGERS

_LONGEST_KEY = 100  # Longer names are matched by a pattern, so that several keys fit in a bucket of the hash.
_LEAST_HASH_SIZE = 2048  # nginx's own default.
HASH_SLOTS_PER_KEY = 4  # nginx warns if it cannot spread the keys within the size.


def tables(proxy: Router) -> str:
    size = max(_LEAST_HASH_SIZE, HASH_SLOTS_PER_KEY * len(proxy.tenants))
    head = f"map_hash_bucket_size 1024;\nmap_hash_max_size {size};\n\n"
    if proxy.key is Key.HEADER:
        return head + _by_header(proxy)
    # The prefix keeps a name from being read as "default", "include" or a pattern.
    source = "t:$ssl_preread_server_name" if proxy.key is Key.SNI else "t:$host"
    labels = [(f"t:{tenant.name}", f"t:{tenant.label}") for tenant in proxy.tenants]
    return head + table(source, "$ringfence_tenant", [("default", f"t:{STRANGERS}"), *labels])


def shard_table(proxy: Router, value_of: Callable[[Tenant], str]) -> str:
    """``$ringfence_shard``, which for a tenant that has targets is ``value_of`` it."""
    shards = {f"t:{tenant.label}": value_of(tenant) for tenant in proxy.served()}
    entries = {"default": NONE, f"t:{STRANGERS}": UNKNOWN} | shards
    return table("$ringfence_tenant", "$ringfence_shard", entries.items())


def _by_header(proxy: Router) -> str:
    """A map ignores case, so a second one gives the name's true spelling to compare the header with."""
    alike = Counter(tenant.name.encode().lower() for tenant in proxy.tenants)
    labels = []
    spellings = []
    for name, label, _ in proxy.tenants:
        is_plain = not re.search(r'["$\\]', name) and len(name.encode()) <= _LONGEST_KEY
        if is_plain and alike[name.encode().lower()] == 1:
            key = f'"t:{name}"'
            spelling = key
        else:
            escaped = "".join(f"\\x{byte:02x}" for byte in name.encode())
            key = f'"~^t:{escaped}\\z"'
            spelling = "$ringfence_claimed"
        labels.append((key, f"t:{label}"))
        spellings.append((key, spelling))
    header = "$http_" + proxy.header.lower().replace("-", "_")
    if_alike = [(r'"~^([^\t]+)\t\1\z"', "$ringfence_match"), ("default", f"t:{STRANGERS}")]
    return (
        table('""', "$ringfence_claimed", [("default", f'"t:{header}"')])
        + table("$ringfence_claimed", "$ringfence_spelling", spellings)
        + table("$ringfence_claimed", "$ringfence_match", labels)
        + table(r'"$ringfence_spelling\t$ringfence_claimed"', "$ringfence_tenant", if_alike)
    )
