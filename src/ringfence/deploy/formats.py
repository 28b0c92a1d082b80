"""The export formats. All that sets one apart from the others is in its entry."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ringfence.deploy import dns, thanos
from ringfence.deploy.firewalls import rules as firewalls
from ringfence.deploy.firewalls.allow_lists import AllowList, allow_lists_of
from ringfence.deploy.options import DEFAULT_HEADER, DEFAULT_TTL, LEAST_REQUESTS, Options, connection_limits
from ringfence.deploy.overrides import overrides_notes, overrides_text
from ringfence.deploy.proxies import envoy, haproxy, nginx, scraping
from ringfence.deploy.proxies.layouts import edges_of, router_of, used_targets
from ringfence.deploy.proxies.nginx.in_turn import MOST_TRIES
from ringfence.deploy.proxies.proxy import Edge, Parts, Router
from ringfence.deploy.text import marks
from ringfence.files.formats.csv_text import table_text
from ringfence.model.errors import InputError, quoted, refuse_given
from ringfence.model.results import Plan

Texts = dict[str, Parts]
"""The files of each access point or target. Those for all are under ``""``."""

_PROXY_OPTIONS = (
    *("layout", "listen", "header", "protocol", "fragment", "default", "balance", "metrics"),
    *("health_path", "resolver", "timeout", "max_connections", "max_per_tenant"),
)
_COUNTS_APART = "which cannot choose a target by the requests of all its tenants together"


def _no_notes(_plan: Plan, _options: Options) -> list[str]:
    return []


class Format(NamedTuple):
    """Any option that is not in ``options`` is refused. The command line says the ``notes`` afterwards.

    A file is named after its access point or target, and one for all ``single_stem``.
    """

    options: tuple[str, ...]
    texts: Callable[[Plan, Options], Texts]
    notes: Callable[[Plan, Options], list[str]] = _no_notes
    single_stem: str = "router"
    mark: Callable[[str, list[marks.File], str], marks.Marked] = marks.in_first_line
    head_start: float = 0
    """Seconds between the first fragment and the rest, for a program that watches them."""


def _proxies(edge: Callable[[Edge], Parts], router: Callable[[Router], Parts], plan: Plan, options: Options) -> Texts:
    if options.layout == "router":
        return {"": router(router_of(plan, options))}
    return {name: edge(proxy) for name, proxy in edges_of(plan, options).items()}


def _refuse_least_requests(options: Options, where: str, remedy: str) -> None:
    if options.balance == LEAST_REQUESTS:
        raise InputError(f"`balance='{LEAST_REQUESTS}'` does not apply to {where}. Leave it out, or use {remedy}.")


def _haproxy(plan: Plan, options: Options) -> Texts:
    _refuse_least_requests(options, f"`format='haproxy'`, {_COUNTS_APART}", "an envoy router")
    return _proxies(haproxy.edge, haproxy.router, plan, options)


def _envoy(written: Callable[[envoy.Documents], Parts], plan: Plan, options: Options) -> Texts:
    if options.protocol == "tcp":
        reason = "where a dead target looks idle and Envoy would try it again and again"
        _refuse_least_requests(options, f"`protocol='tcp'`, {reason}", "http or grpc")
    if options.layout == "edge":
        _refuse_least_requests(
            options, "`layout='edge'`, where a proxy sees only its own requests", "`layout='router'`"
        )
    return _proxies(
        lambda edge: written(envoy.edge(edge)),
        lambda router: written(envoy.router(router)) | scraping.scrape_file(router, scraping.ENVOY),
        plan,
        options,
    )


def _nginx(plan: Plan, options: Options) -> Texts:
    refuse_given("to `format='nginx'`, whose free edition publishes none", metrics=options.metrics)
    _refuse_least_requests(options, f"`format='nginx'`, {_COUNTS_APART}", "an envoy router")
    if options.health_path is not None:
        raise InputError(
            "`health_path` does not apply to `format='nginx'`, whose free edition has no active health checks. "
            "Leave it out, or use haproxy or envoy."
        )
    return _proxies(nginx.edge, nginx.router, plan, options)


def _proxy_notes(_plan: Plan, options: Options) -> list[str]:
    if options.layout != "router":
        return []
    header = options.header or DEFAULT_HEADER
    limits = _limits_note(options)
    if options.protocol == "tcp" or header.lower() == "host":
        return [limits, "A client picks its shard by the host name that it asks for, so it can pick another's."]
    return [limits, f"{header} must be set by a trusted hop that has authenticated the tenant."]


def _limits_note(options: Options) -> str:
    limits = connection_limits(options)
    unit = "connections" if options.protocol == "tcp" else "requests"
    note = f"One tenant may have {limits.per_tenant:,} {unit} at once (`max_per_tenant`)."
    if options.fragment:
        return note
    return f"{note} The router takes {limits.in_all:,} connections in all (`max_connections`)."


def _metrics_notes(options: Options, published: scraping.Published) -> list[str]:
    if options.metrics is None:
        return []
    return [
        "The metrics name every tenant and target, and have no password. Let only Prometheus reach them. Its job is in "
        f"router.prometheus.yml, and the query for traffic is '{published.traffic(options.protocol)}'."
    ]


def _haproxy_notes(plan: Plan, options: Options) -> list[str]:
    notes = _proxy_notes(plan, options) + _metrics_notes(options, scraping.HAPROXY)
    hosts = (plan.network.targets.address[target].strip().rpartition(":")[0] for target in used_targets(plan))
    if short := sorted({host for host in hosts if not set(host) & set(".:") and host != "localhost"}):
        outcome = "stay down" if options.resolver else "keep the address that they had when it was loaded"
        notes.append(
            f"HAProxy's resolver ignores the search list. Unless DNS knows names such as {quoted(short[0])} as they "
            f"are, those targets {outcome}. Give full names."
        )
    return notes


def _envoy_notes(plan: Plan, options: Options) -> list[str]:
    notes = _proxy_notes(plan, options) + _metrics_notes(options, scraping.ENVOY)
    if options.metrics and options.fragment:
        notes.append("Add the content of the file router.metrics to Envoy's own configuration, as with --config-yaml.")
    if options.balance == LEAST_REQUESTS:
        notes.append("A target that answers at once with errors looks idle, so it draws more than its even share.")
    return notes


def _nginx_notes(plan: Plan, options: Options) -> list[str]:
    notes = _proxy_notes(plan, options)
    header = options.header or DEFAULT_HEADER
    if options.layout == "router" and options.protocol != "tcp" and "-" in header:
        notes.append(f"nginx takes {header.replace('-', '_')} for {header}, so that hop must remove that spelling too.")
    if options.fragment and options.protocol != "tcp":
        module, others = ("proxy", ", Upgrade and Connection") if options.protocol == "http" else ("grpc", " and Host")
        notes.append(
            f"Your {module}_set_header and limit_conn lines stay in force if they are in the server block, beside the "
            "include. nginx ignores those in the http block for this server, so repeat them there. Leave "
            f"X-Forwarded-For, X-Forwarded-Proto{others} to the fragment, or they are sent twice."
        )
    if options.protocol == "tcp" and options.layout == "router":
        notes.append("nginx needs its ssl_preread module to read the server name. Not every build has that.")
    if options.protocol == "http" and plan.assignment.sizes.max() > MOST_TRIES:
        notes.append(f"nginx tries at most {MOST_TRIES} of a shard's targets for one request.")
    return notes


def _allow_lists(plan: Plan, options: Options) -> dict[str, AllowList]:
    return allow_lists_of([plan] if options.also is None else [plan, options.also])


def _nftables(plan: Plan, options: Options) -> Texts:
    return {name: {".nft": firewalls.nftables(allowed)} for name, allowed in _allow_lists(plan, options).items()}


def _network_policies(plan: Plan, options: Options) -> Texts:
    return {
        name: {".yaml": firewalls.network_policy(allowed, options.open_other_ports)}
        for name, allowed in _allow_lists(plan, options).items()
    }


def _closed_ports_notes(_plan: Plan, options: Options) -> list[str]:
    if options.open_other_ports:
        return []
    return ["Kubernetes closes a selected pod's other ports unless a policy allows them; see `open_other_ports`."]


def _hashrings(plan: Plan, options: Options) -> Texts:
    return {"": {".json": thanos.hashrings(plan, options.default)}}


def _thanos_notes(plan: Plan, _options: Options) -> list[str]:
    smallest = plan.assignment.sizes[plan.assignment.sizes > 0].min()
    return [
        f"Thanos refuses a ring that is smaller than its replication factor. The smallest here has {smallest}.",
        f"Each Thanos process will hold about {thanos.megabytes_for(plan):,.0f} MB for these rings.",
        "Thanos may not notice a replaced file until it reads it again, which by default is every 5 minutes.",
        "This format was checked against Thanos's source, and not with a running Thanos.",
    ]


def _overrides(plan: Plan, options: Options) -> Texts:
    return {"": {".yaml": overrides_text(plan, options)}}


def _zone(plan: Plan, options: Options) -> Texts:
    return {"": {".zone": dns.records(plan, options.default, options.ttl or DEFAULT_TTL)}}


def _dns_notes(_plan: Plan, _options: Options) -> list[str]:
    return [
        "DNS has no health checks, so clients must try the next address. Raise the zone's serial when you load this."
    ]


def _links(plan: Plan, _options: Options) -> Texts:
    rows = ((name, target) for name, shard in plan.assignment.to_dict().items() for target in shard or [""])
    return {"": {".csv": table_text(("access_point", "target"), rows)}}


FORMATS = {
    "haproxy": Format(_PROXY_OPTIONS, _haproxy, _haproxy_notes),
    "nginx": Format((*_PROXY_OPTIONS, "stream_module"), _nginx, _nginx_notes),
    "envoy": Format(_PROXY_OPTIONS, partial(_envoy, envoy.as_yaml), _envoy_notes, head_start=envoy.HEAD_START),
    "envoy-json": Format(
        _PROXY_OPTIONS,
        partial(_envoy, envoy.as_json),
        _envoy_notes,
        mark=partial(marks.in_hidden_file, ending="-envoy"),
        head_start=envoy.HEAD_START,
    ),
    "nftables": Format(("also",), _nftables),
    "network-policy": Format(("also", "open_other_ports"), _network_policies, _closed_ports_notes),
    "thanos": Format(("default",), _hashrings, _thanos_notes, "hashrings", marks.in_hidden_file),
    "overrides": Format(("system", "overrides"), _overrides, overrides_notes, "overrides", marks.in_hidden_file),
    "dns": Format(("default", "ttl"), _zone, _dns_notes, "tenants", partial(marks.in_first_line, sign=";")),
    "csv": Format((), _links, single_stem="links", mark=marks.in_hidden_file),
}
