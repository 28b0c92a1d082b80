"""HAProxy configuration."""

from urllib.parse import quote

from ringfence.deploy.proxies.proxy import (
    CHECK_SECONDS,
    CONNECT_SECONDS,
    FAILED_CHECKS,
    HEADER_SECONDS,
    NO_TARGET,
    POOL_SECONDS,
    UNKNOWN_TENANT,
    Edge,
    Key,
    Parts,
    Router,
    Settings,
    Shard,
    Tenant,
    has_names,
)
from ringfence.deploy.proxies.scraping import HAPROXY, scrape_file
from ringfence.deploy.text.names import comment
from ringfence.model.errors import warn
from ringfence.model.labels import STRANGERS, TENANT_PREFIX, in_hexadecimal

# Only a failure to connect is retried. A retry avoids just the server that failed last, so under load it may take many.
_RETRIES = 50
_MANY_LOOKUPS = 1000  # Loading then takes seconds.
_FOREVER = "24d"  # The longest time that HAProxy takes.
_FIRST_CHECK_MILLISECONDS = 250  # Enough for a sick target that answers at all.
_CHECK_AT_ONCE = "global\n    max-spread-checks 1\n\n"  # Or the first checks would be spread over a second.
_SET_SCHEME = "http-request set-header X-Forwarded-Proto http"
_KEEP_SCHEME = _SET_SCHEME + " unless { req.hdr(X-Forwarded-Proto) -m found }"


def edge(proxy: Edge) -> Parts:
    settings = proxy.settings
    servers = "".join(
        f"    server {server.label} {server.endpoint} check observe layer4 error-limit 1 on-error mark-down\n"
        for server in proxy.shard
    )
    top, opening = _top_and_opening(settings, has_names(proxy.shard), limit="")
    backend = f"backend ringfence{opening}{_health_check(settings)}{servers}"
    if settings.is_fragment:
        return {".cfg": f"# In your frontend:\n#     default_backend ringfence\n\n{top}{backend}"}
    return {".cfg": _frontend(settings, _SET_SCHEME, "    default_backend ringfence\n") + top + backend}


def router(proxy: Router) -> Parts:
    settings = proxy.settings
    _warn_of_many_lookups(proxy)
    limit = f"    {_refusal(settings, NO_TARGET)} if {{ be_conn gt {proxy.max_per_tenant} }}\n"
    top, opening = _top_and_opening(settings, has_names(proxy.servers()), limit)
    body = _metrics_frontend(proxy) + top + _backends(proxy, opening)
    scraping = scrape_file(proxy, HAPROXY)
    if not settings.is_fragment:
        routing = _routing(proxy, TENANT_PREFIX + "%[{},hex]")
        return {".cfg": _frontend(settings, _KEEP_SCHEME, routing) + body} | scraping
    routing = _routing(proxy, "%[{},url_enc,map(/PATH/TO/router.map)]")
    usage = "".join(f"# {line}\n" for line in routing.splitlines())
    return {".cfg": f"# In your frontend:\n{usage}\n{body}", ".map": _backend_map(proxy)} | scraping


def _metrics_frontend(proxy: Router) -> str:
    if proxy.metrics is None:
        return ""
    return f"""\
frontend ringfence-metrics
    bind {proxy.metrics}
    mode http
    timeout client {proxy.settings.timeout}s
    timeout http-request {HEADER_SECONDS}s
    http-request use-service prometheus-exporter if {{ path {HAPROXY.path} }}
    http-request deny deny_status 404

"""


def _top_and_opening(settings: Settings, with_names: bool, limit: str) -> tuple[str, str]:
    """The sections that come before the backends, and what follows each backend's name.

    A fragment has no defaults section. Whatever is loaded after it would get that in place of the user's own.
    """
    top = _CHECK_AT_ONCE + _resolvers(settings, with_names)
    common = _backend_settings(settings, with_names) + _pause_for_the_first_checks(settings) + limit
    if settings.is_fragment:
        return top, f"\n{common}"
    return f"{top}defaults ringfence-defaults\n{common}\n", " from ringfence-defaults\n"


def _backends(proxy: Router, opening: str) -> str:
    settings = proxy.settings
    checks = "".join(f"    server {server.label} {server.endpoint} check\n" for server in proxy.servers())
    strangers = f"    {_refusal(settings, UNKNOWN_TENANT)}\n" if proxy.strangers is None else _tracking(proxy.strangers)
    tenants = "".join(
        f"\n# {comment(tenant.name)}\nbackend {_backend_name(settings, tenant)}{opening}{_tracking(tenant.shard)}"
        for tenant in proxy.tenants
    )
    return (
        "# Takes no traffic: it checks each target once, for all tenants.\n"
        f"backend ringfence-health{opening}{_health_check(settings)}{checks}\n"
        f"backend {STRANGERS}{opening}{strangers}{tenants}"
    )


def _backend_name(settings: Settings, tenant: Tenant) -> str:
    """In a whole file it has the tenant's name in hexadecimal, so there is no map to keep in step."""
    return TENANT_PREFIX + (tenant.label if settings.is_fragment else in_hexadecimal(tenant.name))


def _backend_map(proxy: Router) -> str:
    """A map cannot quote, so its keys are percent-encoded."""
    return "".join(f"{quote(each.name, safe='')} {_backend_name(proxy.settings, each)}\n" for each in proxy.tenants)


def _refusal(settings: Settings, status: int) -> str:
    return "tcp-request content reject" if settings.protocol == "tcp" else f"http-request deny deny_status {status}"


def _routing(proxy: Router, backend: str) -> str:
    """``backend`` has a gap for the tenant's name."""
    if proxy.key is Key.SNI:
        rules = [
            f"tcp-request inspect-delay {HEADER_SECONDS}s",
            "tcp-request content accept if { req.ssl_hello_type 1 }",
            f"use_backend {backend.format('req.ssl_sni,lower')}",
        ]
    elif proxy.key is Key.HOST:
        rules = [f"use_backend {backend.format('req.hdr(host),field(1,:),lower')}"]
    else:
        name = backend.format(f"req.fhdr({proxy.header})")
        rules = [f"use_backend {name} if {{ req.fhdr_cnt({proxy.header}) eq 1 }}"]
    return "".join(f"    {rule}\n" for rule in [*rules, f"default_backend {STRANGERS}"])


def _frontend(settings: Settings, scheme: str, routing: str) -> str:
    http = f"""\
    timeout http-request {HEADER_SECONDS}s
    timeout http-keep-alive {settings.timeout}s
    http-request set-var(txn.hops) req.fhdr(X-Forwarded-For)
    http-request set-header X-Forwarded-For %[src]
    http-request set-header X-Forwarded-For "%[var(txn.hops)], %[src]" if {{ var(txn.hops) -m len gt 0 }}
    {scheme}
"""
    return f"""\
global
    maxconn {settings.max_connections}
    no strict-limits

frontend ringfence-in
    bind {settings.listen}
    mode {_mode(settings)}
    timeout client {settings.timeout}s
{"" if settings.protocol == "tcp" else http}{routing}
"""


def _backend_settings(settings: Settings, with_names: bool) -> str:
    server = f"inter {CHECK_SECONDS}s rise 1 fall {FAILED_CHECKS} pool-purge-delay {POOL_SECONDS // 2}s"
    if settings.is_fragment:  # A server cannot both track another and have the checks of the user's defaults.
        server += " no-check"
    if settings.protocol == "grpc":
        server += " proto h2"
    if with_names:  # With "none", a name that does not resolve yet starts as down, and does not fail the whole file.
        server += " resolvers ringfence-dns resolve-prefer ipv4 resolve-opts allow-dup-ip"
        server += f" init-addr {'none' if settings.resolver else 'libc,none'}"
    http = "" if settings.protocol == "tcp" else "    http-reuse always\n    retry-on conn-failure\n"
    return f"""\
    mode {_mode(settings)}
    balance roundrobin
    retries {_RETRIES}
    option redispatch 1
    timeout connect {CONNECT_SECONDS}s
    timeout check {CONNECT_SECONDS}s
    timeout server {settings.timeout}s
    timeout tunnel {settings.timeout}s
    default-server {server}
{http}"""


def _pause_for_the_first_checks(settings: Settings) -> str:
    """A new process takes each target for healthy until it is checked. With no health path, retries do as well."""
    if settings.health_path is None:
        return ""
    return f"""\
    tcp-request inspect-delay {_FIRST_CHECK_MILLISECONDS}ms
    tcp-request content set-var(proc.ringfence_began,ifnotexists) date(0,ms)
    tcp-request content accept if {{ date(0,ms),sub(proc.ringfence_began) gt {_FIRST_CHECK_MILLISECONDS} }} || WAIT_END
"""


def _resolvers(settings: Settings, with_names: bool) -> str:
    if not with_names:
        return ""
    source = f"nameserver given {settings.resolver}" if settings.resolver else "parse-resolv-conf"
    holds = "".join(f"    hold {answer} {_FOREVER}\n" for answer in ("nx", "refused", "timeout", "other"))
    return (
        "# A name keeps its last address while DNS has none for it, as for a name from /etc/hosts.\n"
        f"resolvers ringfence-dns\n    {source}\n{holds}\n"
    )


def _mode(settings: Settings) -> str:
    return "tcp" if settings.protocol == "tcp" else "http"


def _health_check(settings: Settings) -> str:
    if settings.health_path is None:
        return "    option tcp-check\n" if settings.is_fragment else ""  # In place of the check in the user's defaults.
    request = f"meth GET uri {settings.health_path} ver HTTP/1.1 hdr Host localhost"
    return f"    option httpchk\n    http-check send {request}\n    http-check expect status 200-399\n"


def _tracking(shard: Shard) -> str:
    return "".join(f"    server {each.label} {each.endpoint} track ringfence-health/{each.label}\n" for each in shard)


def _warn_of_many_lookups(proxy: Router) -> None:
    lookups = sum(not server.endpoint.is_ip for tenant in proxy.tenants for server in tenant.shard)
    if lookups >= _MANY_LOOKUPS and proxy.settings.resolver is None:
        warn(
            f"HAProxy will make {lookups:,} lookups, one for each link, whenever it loads this. Give `resolver` to "
            "have it ask once for each name."
        )
