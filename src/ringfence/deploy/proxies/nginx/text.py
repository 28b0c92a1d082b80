"""The shapes of nginx's syntax, and the settings that its ways of forwarding share."""

from collections.abc import Iterable, Mapping

from ringfence.deploy.proxies.proxy import CONNECT_SECONDS, NO_TARGET, UNKNOWN_TENANT, Router, Settings

UNKNOWN = "unknown"
"""In place of a shard: the tenant is not in the plan."""

NONE = "none"
"""In place of a shard: the tenant has no target."""

_BYTES_PER_CONNECTION = 256  # For each tenant that is active, in the table of counts.
_LEAST_ZONE = 1 << 20  # In bytes: ample for nginx's own records in a zone.


def indented(text: str) -> str:
    return "".join(f"    {line}\n" if line else "\n" for line in text.rstrip("\n").split("\n"))


def block(head: str, body: str) -> str:
    return f"{head} {{\n{indented(body)}}}\n\n"


def table(source: str, variable: str, entries: Iterable[tuple[str, str]]) -> str:
    return block(f"map {source} {variable}", "".join(f"{key} {value}".rstrip() + ";\n" for key, value in entries))


def header_tables(*, is_router: bool) -> str:
    """A router is behind a trusted hop, and so keeps the scheme that it is told."""
    told = "$http_x_forwarded_proto" if is_router else "$scheme"
    host = table("$http_host", "$ringfence_host", [("default", "$http_host"), ('""', "localhost")])
    scheme = table("$http_x_forwarded_proto", "$ringfence_scheme", [("default", told), ('""', "$scheme")])
    return host + scheme


def forwarding(module: str, settings: Settings) -> str:
    """``module`` is proxy or grpc."""
    return f"""\
{module}_connect_timeout {CONNECT_SECONDS}s;
{module}_read_timeout {settings.timeout}s;
{module}_send_timeout {settings.timeout}s;
{module}_buffer_size 16k;
"""


def set_headers(module: str, headers: Mapping[str, str]) -> str:
    """For the server block. In a location, they would cancel all of the server's own."""
    forwarded = {"X-Forwarded-For": "$proxy_add_x_forwarded_for", "X-Forwarded-Proto": "$ringfence_scheme"}
    return "".join(f"{module}_set_header {name} {value};\n" for name, value in {**headers, **forwarded}.items()) + "\n"


def zone_size(needed: int) -> int:
    """In bytes. A power of two, so that it seldom changes with the plan."""
    return 1 << (_LEAST_ZONE + needed).bit_length()


def counting_zone(proxy: Router) -> str:
    """The key is empty in the server's other locations, so their requests do not count."""
    size = zone_size(_BYTES_PER_CONNECTION * len(proxy.tenants))
    key = table('""', "$ringfence_counted", [("default", '""')])
    return f"{key}limit_conn_zone $ringfence_counted zone=ringfence:{size};\n\n"


def tenant_limit(proxy: Router) -> str:
    """For the server block, where it adds to the server's own limits."""
    return f"limit_conn ringfence {proxy.max_per_tenant};\n"


ADMISSION = f"""\
if ($ringfence_shard = {UNKNOWN}) {{ return {UNKNOWN_TENANT}; }}
if ($ringfence_shard = {NONE}) {{ return {NO_TARGET}; }}
set $ringfence_counted $ringfence_tenant;
"""
