"""``export``: the files that deploy a plan."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ringfence.deploy import addresses, envoy, firewalls, haproxy, nginx
from ringfence.deploy.addresses import Endpoint
from ringfence.deploy.names import comment, file_stems, label
from ringfence.deploy.proxy import Edge, Router, Server, Shard
from ringfence.files.csv_text import table_text
from ringfence.files.folder import replace_files
from ringfence.files.source import FilePath
from ringfence.model.errors import InputError, listed, quoted, refuse_given, unknown_choice, warn
from ringfence.model.results import Plan

DEFAULT_LISTEN, DEFAULT_HEADER = "8080", "X-Tenant"
_LONGEST_TENANT = 512
_LINKS_DIGEST, _LINKS_MARK = ".links.csv.ringfence", "# Ringfence wrote links.csv with the SHA-256 "


class _Proxy(NamedTuple):
    edge: Callable[[Edge], str]
    router: Callable[[Router], str]


_PROXIES = {
    "haproxy": _Proxy(haproxy.edge, haproxy.router),
    "nginx": _Proxy(nginx.edge, nginx.router),
    "envoy": _Proxy(envoy.edge, envoy.router),
}
_SUFFIXES = {
    "haproxy": ".cfg",
    "nginx": ".conf",
    "envoy": ".yaml",
    "nftables": ".nft",
    "network-policy": ".yaml",
    "csv": ".csv",
}


@dataclass(frozen=True)
class Export:
    """``files`` has each written file's name by its access point or target; a single file is under ``""``."""

    files: dict[str, str]
    removed: tuple[str, ...]


def export(
    plan: Plan,
    format: str,
    folder: FilePath,
    *,
    layout: str = "edge",
    listen: str | None = None,
    header: str | None = None,
    open_other_ports: bool = False,
) -> Export:
    """Write a plan's configuration into ``folder``, and remove what an earlier export in this format left."""
    _check_options(format, layout, listen, header, open_other_ports)
    if format == "csv":
        return _export_links(plan, folder)

    if format not in _PROXIES:
        texts = _firewalls(plan, format, open_other_ports)
    elif layout == "edge":
        texts = {name: _PROXIES[format].edge(proxy) for name, proxy in _edges(plan, listen).items()}
    else:
        texts = {"": _PROXIES[format].router(_router(plan, listen, header))}
    files = {
        name: (stem or "router") + _SUFFIXES[format] for name, stem in zip(texts, file_stems(list(texts)), strict=True)
    }

    def mark(file: str) -> str:
        """It has the file's own name, so that a copy which someone keeps is not taken for ours."""
        return f"# Written by Ringfence ({format}) as {file}. The next export replaces or removes it.\n"

    contents = {
        files[name]: mark(files[name]) + (f"# For {comment(name)}\n" if name else "") + f"\n{text}"
        for name, text in texts.items()
    }
    return Export(files, replace_files(folder, contents, lambda path: _starts_with(path, mark(path.name))))


def _check_options(format: str, layout: str, listen: str | None, header: str | None, open_other_ports: bool) -> None:
    if format not in _SUFFIXES:
        raise InputError(unknown_choice("`format`", format, _SUFFIXES))
    if layout not in ("edge", "router"):
        raise InputError(unknown_choice("`layout`", layout, ("edge", "router")))
    if format not in _PROXIES:
        refuse_given(
            f"to `format='{format}'`", listen=listen, header=header, layout=None if layout == "edge" else layout
        )
    if format != "network-policy":
        refuse_given(f"to `format='{format}'`", open_other_ports=open_other_ports or None)
    if layout == "edge":
        refuse_given("to `layout='edge'`", header=header)
    if header is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,99}", header):
        raise InputError(f"`header` takes letters, digits and hyphens, such as X-Scope-OrgID, not {quoted(header)}.")
    if header is not None and header.lower() in ("host", "connection", "content-length", "transfer-encoding", "cookie"):
        raise InputError(f"`header` cannot be {header}, which proxies treat in their own ways; choose another.")


def _target_endpoints(plan: Plan, needed: list[int]) -> dict[int, Endpoint]:
    targets = plan.network.targets
    found = addresses.parsed(targets, needed, addresses.endpoint, "10.0.0.5:8080, [fd00::5]:8080 or app.internal:8080")
    for address, count in Counter(found.values()).most_common(1):
        if count > 1:
            names = listed([targets.names[target] for target in found if found[target] == address])
            warn(f"The targets {names} have the same address, so they are not really apart, as the plan assumes.")
    return found


def _shards(plan: Plan) -> dict[str, Shard]:
    names, endpoints = plan.network.targets.names, _target_endpoints(plan, np.unique(plan.assignment.members).tolist())
    servers = {names[target]: Server(label(names[target]), endpoint) for target, endpoint in endpoints.items()}
    return {name: tuple(servers[target] for target in shard) for name, shard in plan.assignment.to_dict().items()}


def _edges(plan: Plan, listen: str | None) -> dict[str, Edge]:
    rows, usual = plan.network.access_points, addresses.listener(DEFAULT_LISTEN if listen is None else listen)
    with_address = [row for row, text in enumerate(rows.address) if text.strip() and listen is None]
    own = addresses.parsed(rows, with_address, addresses.own_listener, "192.0.2.1 or 192.0.2.1:8080")
    return {name: Edge(own.get(row) or usual, shard) for row, (name, shard) in enumerate(_shards(plan).items())}


def _router(plan: Plan, listen: str | None, header: str | None) -> Router:
    unfit = [
        name
        for name in plan.assignment
        if not name.isprintable() or name != name.strip() or len(name.encode()) > _LONGEST_TENANT
    ]
    if unfit:
        raise InputError(
            f"A header cannot carry the names {listed(unfit)}. Rename them: no control characters, no space at "
            f"either end, and at most {_LONGEST_TENANT} bytes."
        )
    return Router(
        addresses.listener(DEFAULT_LISTEN if listen is None else listen), header or DEFAULT_HEADER, _shards(plan)
    )


def _firewalls(plan: Plan, format: str, open_other_ports: bool) -> dict[str, str]:
    network, assignment = plan.network, plan.assignment
    endpoints = _target_endpoints(plan, list(range(len(network.targets))))
    sources = addresses.parsed(
        network.access_points,
        np.flatnonzero(assignment.sizes).tolist(),
        addresses.sources,
        "192.0.2.1, 192.0.2.0/28 or 2001:db8::1",
    )
    _warn_of_overlaps(plan, sources)
    admitted: list[dict[addresses.Source, None]] = [{} for _ in endpoints]
    for owner, target in zip(assignment.owners.tolist(), assignment.members.tolist(), strict=True):
        admitted[target] |= dict.fromkeys(sources[owner])
    rings = {
        name: (label(name), endpoints[target].port, list(admitted[target]))
        for target, name in enumerate(network.targets.names)
    }
    if format == "nftables":
        return {name: firewalls.nftables(*ring) for name, ring in rings.items()}
    return {name: firewalls.network_policy(*ring, open_other_ports) for name, ring in rings.items()}


def _warn_of_overlaps(plan: Plan, sources: dict[int, list[addresses.Source]]) -> None:
    """A firewall cannot tell apart access points whose addresses overlap."""
    names = plan.network.access_points.names
    widest: tuple[addresses.Source, int] | None = None
    for _, block, row in sorted((block.version, block, row) for row, blocks in sources.items() for block in blocks):
        if widest is None or block.network_address not in widest[0]:
            widest = block, row
        elif plan.assignment[names[row]] != plan.assignment[names[widest[1]]]:
            pair = listed([names[widest[1]], names[row]])
            warn(f"The addresses of {pair} overlap, so a target that admits one may admit the other.")
            return


def _export_links(plan: Plan, folder: FilePath) -> Export:
    """A table cannot carry a mark, so a hidden file beside it holds its digest."""

    def mark(table: bytes) -> str:
        return f"{_LINKS_MARK}{hashlib.sha256(table).hexdigest()}\n"

    def is_ours(path: Path) -> bool:
        if path.name == "links.csv":
            return _starts_with(path.with_name(_LINKS_DIGEST), mark(path.read_bytes()))
        return path.name == _LINKS_DIGEST and _starts_with(path, _LINKS_MARK)

    rows = ((name, target) for name, shard in plan.assignment.to_dict().items() for target in shard or [""])
    table = table_text(("access_point", "target"), rows)
    return Export(
        {"": "links.csv"}, replace_files(folder, {"links.csv": table, _LINKS_DIGEST: mark(table.encode())}, is_ours)
    )


def _starts_with(path: Path, text: str) -> bool:
    start = text.encode(errors="replace")
    with path.open("rb") as stream:
        return stream.read(len(start)) == start
