"""The options of ``export``, and the checks on them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ringfence.model.arguments import described, require_choice, require_count, require_flag
from ringfence.model.errors import InputError, quoted, refuse_given
from ringfence.model.rings.systems import SYSTEMS
from ringfence.model.settings.fields import SWITCH, Flag, Section, check_fields, refuse_others, setting

if TYPE_CHECKING:
    from ringfence.model.results import Plan

DEFAULT_LISTEN = "8080"
DEFAULT_HEADER = "X-Tenant"
DEFAULT_TIMEOUT = 60  # nginx's own default.
DEFAULT_CONNECTIONS = 8000  # Each takes two file descriptors, and a limit of 20,000 on those is common.
TENANTS_TO_FILL_A_PROXY = 5  # So that a few busy tenants still leave room for the rest.
DEFAULT_TTL = 60  # A link that is removed lives on for this long.
LEAST_REQUESTS = "least-requests"

_BALANCES = ("round-robin", LEAST_REQUESTS)
_LAYOUTS = ("edge", "router")
_PROTOCOLS = ("http", "grpc", "tcp")
_SPECIAL_HEADERS = ("connection", "content-length", "transfer-encoding", "cookie", "upgrade", "te")
_MOST_CONNECTIONS = 1_000_000  # About as many files as Linux lets one process open.
_MOST_PER_TENANT = 65_535  # nginx's own limit.
_LONGEST_SECONDS = 24 * 86400  # HAProxy's timers go no further.
_PATH = re.compile(r"/[A-Za-z0-9._~/?=&:@,+-]{0,999}")  # Nothing that any proxy would read as a quote or a variable.


def _require_header(option: str, header: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,99}", header):
        raise InputError(f"{option} takes letters, digits and hyphens, such as X-Scope-OrgID, not {quoted(header)}.")
    if header.lower() in _SPECIAL_HEADERS:
        raise InputError(f"{option} cannot be {header}, which proxies treat in their own ways; choose another.")
    return header


def _require_path(option: str, path: str) -> str:
    if not _PATH.fullmatch(path):
        raise InputError(f"{option} takes a plain path such as /healthz, not {quoted(path)}.")
    return path


def _require_module(option: str, path: str) -> str:
    if not re.fullmatch(r"[\w./+-]{1,999}", path, re.ASCII):
        raise InputError(f"{option} takes a plain path to ngx_stream_module.so, or none, not {quoted(path)}.")
    return path


def _require_mode(option: str, mode: int | str) -> int:
    """Text is in octal, as chmod takes it."""
    bits = int(mode, 8) if isinstance(mode, str) and re.fullmatch(r"(?:0o?)?[0-7]{3}", mode) else mode
    if type(bits) is not int or bits & ~0o666 or not bits & 0o400:
        raise InputError(
            f"{option} takes an octal mode such as 0644 or 0640, which its owner may read and no one may run, "
            f"not {described(mode)}."
        )
    return bits


_require_seconds = partial(require_count, least=1, most=_LONGEST_SECONDS)


@dataclass(frozen=True)
class Options:
    """``formats.py`` says which formats take which of these. The others refuse them."""

    layout: str = setting(
        Flag(
            "edge|router", "A proxy per access point, or one for all tenants.", check=partial(require_choice, _LAYOUTS)
        ),
        default="edge",
    )
    fragment: bool = setting(
        Flag(
            SWITCH, "Write only the parts that hold the plan, to include in your own configuration.", check=require_flag
        ),
        default=False,
    )
    protocol: str = setting(
        Flag("http|grpc|tcp", "What the proxies carry.", check=partial(require_choice, _PROTOCOLS)), default="http"
    )
    listen: str | None = setting(Flag("[IP:]PORT", "Where proxies listen. [default: the address's port, or 8080]"))
    header: str | None = setting(
        Flag("NAME", "The router's tenant header, which may be Host. [default: X-Tenant]", check=_require_header)
    )
    default: str | None = setting(Flag("NAME", "Tenants that the plan lacks use tenant NAME's shard."))
    health_path: str | None = setting(
        Flag("PATH", "Stop using a target that does not answer this with 2xx or 3xx.", check=_require_path)
    )
    balance: str | None = setting(
        Flag(
            "round-robin|least-requests",
            "Split a shard's requests evenly, or have an Envoy router favour idle targets. [default: round-robin]",
            check=partial(require_choice, _BALANCES),
        )
    )
    metrics: str | None = setting(
        Flag("[IP:]PORT", "Where a router publishes each tenant's requests and each target's health, for Prometheus.")
    )
    resolver: str | None = setting(Flag("IP[:PORT]", "The name server for the targets' names."))
    timeout: int | None = setting(
        Flag(
            "SECONDS",
            "End a request or stream after this much silence. [default: 60]",
            Section.PROXY_LIMITS,
            check=_require_seconds,
        )
    )
    max_connections: int | None = setting(
        Flag(
            "N",
            "Connections that a proxy takes at once. [default: 8000]",
            Section.PROXY_LIMITS,
            check=partial(require_count, least=1, most=_MOST_CONNECTIONS),
        )
    )
    max_per_tenant: int | None = setting(
        Flag(
            "N",
            "Requests that a router takes at once for one tenant. [default: a fifth of all connections]",
            Section.PROXY_LIMITS,
            check=partial(require_count, least=1, most=_MOST_PER_TENANT),
        )
    )
    also: "Plan | None" = setting(
        Flag("OLD_PLAN", "Have a firewall admit this plan's links too, during a change.", is_deferred=True)
    )
    open_other_ports: bool = setting(
        Flag(SWITCH, "Have a network-policy allow the pod's other ports.", check=lambda _, value: bool(value)),
        default=False,
    )
    ttl: int | None = setting(Flag("SECONDS", "For dns records. [default: 60]", check=_require_seconds))
    stream_module: str | None = setting(
        Flag(
            "FILE|none",
            "The module that nginx loads for tcp. [default: Debian's, if it is there]",
            check=_require_module,
        )
    )
    system: str | None = setting(
        Flag(
            "mimir|loki|cortex",
            "Whose overrides to write. [default: as in the plan]",
            Section.RING,
            check=partial(require_choice, SYSTEMS),
        )
    )
    overrides: str | None = setting(Flag("FILE", "Your runtime YAML, to be copied with the new sizes.", Section.RING))
    mode: int | str | None = setting(
        Flag(
            "0644",
            "The files' mode. A new folder is then open to their readers. [default: as they were, or else private]",
            check=_require_mode,
        )
    )

    def __post_init__(self) -> None:
        check_fields(self)


def check_options(options: Options, format: str, taken: Collection[str]) -> None:
    """Refuse any option but those ``taken`` by the format."""
    refuse_others(options, {*taken, "mode"}, f"to `format='{format}'`")
    if "layout" in taken:
        _refuse_what_the_proxy_has_no_use_for(options)


class ConnectionLimits(NamedTuple):
    in_all: int
    per_tenant: int


def connection_limits(options: Options) -> ConnectionLimits:
    whole = options.max_connections or DEFAULT_CONNECTIONS
    usual_part = max(whole // TENANTS_TO_FILL_A_PROXY, 1)
    each = options.max_per_tenant or min(usual_part, _MOST_PER_TENANT)
    if each >= whole and options.layout == "router" and not options.fragment:
        raise InputError(
            f"With `max_per_tenant={each}` and `max_connections={whole}`, one tenant could use up the proxy. "
            "Lower the first, or raise the second."
        )
    return ConnectionLimits(whole, each)


def _refuse_what_the_proxy_has_no_use_for(options: Options) -> None:
    if options.layout == "edge":
        reason = "to `layout='edge'`, only to `layout='router'`"
        refuse_given(
            reason,
            header=options.header,
            default=options.default,
            max_per_tenant=options.max_per_tenant,
            metrics=options.metrics,
        )
    if options.fragment:
        reason = "with `fragment`, since your own configuration has the listener"
        refuse_given(
            reason, listen=options.listen, max_connections=options.max_connections, stream_module=options.stream_module
        )
    if options.protocol == "tcp":
        refuse_given("to `protocol='tcp'`, where the TLS server name picks the tenant", header=options.header)
    else:
        refuse_given(f"to `protocol='{options.protocol}'`", stream_module=options.stream_module)
    if options.protocol != "http":
        refuse_given(
            f"to `protocol='{options.protocol}'`, since the check is plain HTTP", health_path=options.health_path
        )
