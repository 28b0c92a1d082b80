"""The options of ``export``, and the checks on them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields

from ringfence.model.arguments import require_count, require_type
from ringfence.model.errors import InputError, quoted, refuse_given, unknown_choice
from ringfence.model.results import Plan

DEFAULT_LISTEN = "8080"
DEFAULT_HEADER = "X-Tenant"
DEFAULT_TIMEOUT = 60  # nginx's own default.
DEFAULT_CONNECTIONS = 8000  # Each takes two file descriptors, and a limit of 20,000 on those is common.
TENANTS_TO_FILL_A_PROXY = 5
DEFAULT_TTL = 60  # A link that is removed lives on for this long.

_LAYOUTS = ("edge", "router")
_PROTOCOLS = ("http", "grpc", "tcp")
_SPECIAL_HEADERS = ("connection", "content-length", "transfer-encoding", "cookie", "upgrade", "te")
# The second is nginx's own limit.
_MOST_CONNECTIONS = 1_000_000
_MOST_PER_TENANT = 65_535
_LONGEST_SECONDS = 24 * 86400  # HAProxy's timers go no further.
_PATH = re.compile(r"/[A-Za-z0-9._~/?=&:@,+-]{0,999}")  # Nothing that any proxy would read as a quote or a variable.


@dataclass(frozen=True)
class Options:
    """One counts as given when it differs from its default here."""

    listen: str | None = None
    header: str | None = None
    layout: str = "edge"
    open_other_ports: bool = False
    protocol: str = "http"
    fragment: bool = False
    default: str | None = None
    health_path: str | None = None
    resolver: str | None = None
    timeout: int | None = None
    max_connections: int | None = None
    max_per_tenant: int | None = None
    also: Plan | None = None
    ttl: int | None = None


def check_options(options: Options, format: str, taken: Collection[str]) -> None:
    """Refuse a value that is wrong, and any option but those ``taken`` by the format."""
    for name, choices in (("layout", _LAYOUTS), ("protocol", _PROTOCOLS)):
        if getattr(options, name) not in choices:
            raise InputError(unknown_choice(f"`{name}`", getattr(options, name), choices))
    given = [field.name for field in fields(options) if getattr(options, field.name) != field.default]
    refuse_given(f"to `format='{format}'`", **{name: True for name in given if name not in taken})
    if "layout" in taken:
        _refuse_what_the_proxy_has_no_use_for(options)
    for name, most in [
        ("timeout", _LONGEST_SECONDS),
        ("ttl", _LONGEST_SECONDS),
        ("max_connections", _MOST_CONNECTIONS),
        ("max_per_tenant", _MOST_PER_TENANT),
    ]:
        if name in given:
            require_count(f"`{name}`", getattr(options, name), least=1, most=most)
    if options.also is not None:
        require_type("`also`", options.also, Plan)
    if options.header is not None:
        _check_header(options.header)
    if options.health_path is not None and not _PATH.fullmatch(options.health_path):
        raise InputError(f"`health_path` takes a plain path such as /healthz, not {quoted(options.health_path)}.")


def connection_limits(options: Options) -> tuple[int, int]:
    """For the whole proxy, and for one tenant."""
    whole = options.max_connections or DEFAULT_CONNECTIONS
    each = options.max_per_tenant or min(max(whole // TENANTS_TO_FILL_A_PROXY, 1), _MOST_PER_TENANT)
    if each >= whole and options.layout == "router" and not options.fragment:
        raise InputError(
            f"With `max_per_tenant={each}` and `max_connections={whole}`, one tenant could use up the proxy. "
            "Lower the first, or raise the second."
        )
    return whole, each


def _refuse_what_the_proxy_has_no_use_for(options: Options) -> None:
    if options.layout == "edge":
        reason = "to `layout='edge'`, only to `layout='router'`"
        refuse_given(reason, header=options.header, default=options.default, max_per_tenant=options.max_per_tenant)
    if options.fragment:
        reason = "with `fragment`, since your own configuration has the listener"
        refuse_given(reason, listen=options.listen, max_connections=options.max_connections)
    if options.protocol == "tcp":
        refuse_given("to `protocol='tcp'`, where the TLS server name picks the tenant", header=options.header)
    if options.protocol != "http":
        refuse_given(
            f"to `protocol='{options.protocol}'`, since the check is plain HTTP", health_path=options.health_path
        )


def _check_header(header: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,99}", header):
        raise InputError(f"`header` takes letters, digits and hyphens, such as X-Scope-OrgID, not {quoted(header)}.")
    if header.lower() in _SPECIAL_HEADERS:
        raise InputError(f"`header` cannot be {header}, which proxies treat in their own ways; choose another.")
