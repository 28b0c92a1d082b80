"""The export formats. All that sets one apart from the others is in its entry."""

from collections.abc import Callable
from typing import NamedTuple

from ringfence.deploy import envoy, firewalls, haproxy, marks, nginx
from ringfence.deploy.allow_lists import allow_lists_of
from ringfence.deploy.layouts import edges_of, router_of
from ringfence.deploy.options import DEFAULT_HEADER, Options
from ringfence.deploy.proxy import Edge, Router
from ringfence.files.csv_text import table_text
from ringfence.model.results import Plan

Texts = dict[str, str]
"""Each file's text by its access point or target; a single file is under ``""``."""


def _no_note(_options: Options) -> None:
    return None


class Format(NamedTuple):
    """Any option that is not in ``options`` is refused. ``note`` is what the command line says afterwards.

    A file is named after its access point or target, and a single one ``single_stem``.
    """

    suffix: str
    options: tuple[str, ...]
    texts: Callable[[Plan, Options], Texts]
    note: Callable[[Options], str | None] = _no_note
    single_stem: str = ""
    mark: Callable[[str, dict[str, str], Texts], marks.Marked] = marks.in_first_line


def _proxy(suffix: str, edge: Callable[[Edge], str], router: Callable[[Router], str]) -> Format:
    def texts(plan: Plan, options: Options) -> Texts:
        if options.layout == "router":
            return {"": router(router_of(plan, options))}
        return {name: edge(proxy) for name, proxy in edges_of(plan, options).items()}

    return Format(suffix, ("layout", "listen", "header"), texts, note=_trusted_hop_note, single_stem="router")


def _trusted_hop_note(options: Options) -> str | None:
    if options.layout != "router":
        return None
    return f"{options.header or DEFAULT_HEADER} must be set by a trusted hop that has authenticated the tenant."


def _nftables(plan: Plan, _options: Options) -> Texts:
    return {name: firewalls.nftables(allowed) for name, allowed in allow_lists_of(plan).items()}


def _network_policies(plan: Plan, options: Options) -> Texts:
    return {
        name: firewalls.network_policy(allowed, options.open_other_ports)
        for name, allowed in allow_lists_of(plan).items()
    }


def _closed_ports_note(options: Options) -> str | None:
    if options.open_other_ports:
        return None
    return "Kubernetes closes a selected pod's other ports unless a policy allows them; see `open_other_ports`."


def _links(plan: Plan, _options: Options) -> Texts:
    rows = ((name, target) for name, shard in plan.assignment.to_dict().items() for target in shard or [""])
    return {"": table_text(("access_point", "target"), rows)}


FORMATS = {
    "haproxy": _proxy(".cfg", haproxy.edge, haproxy.router),
    "nginx": _proxy(".conf", nginx.edge, nginx.router),
    "envoy": _proxy(".yaml", envoy.edge, envoy.router),
    "nftables": Format(".nft", (), _nftables),
    "network-policy": Format(".yaml", ("open_other_ports",), _network_policies, note=_closed_ports_note),
    "csv": Format(".csv", (), _links, single_stem="links", mark=marks.in_hidden_file),
}
