"""Addresses, parsed strictly: what reaches a configuration is rebuilt from the parts, and never copied."""

import ipaddress
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import NamedTuple, TypeVar

from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.network import AccessPoints, Targets

Source = ipaddress.IPv4Network | ipaddress.IPv6Network
HIGHEST_PORT = 65535

_Parsed = TypeVar("_Parsed")
_WITH_PORT = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*)\]|(?P<host>[\w.-]*)):(?P<port>\d{1,5})", re.ASCII)
_HOST_NAME = re.compile(r"(?=.{1,253}$)(\w[\w-]{0,62}\.)*[A-Za-z][\w-]{0,62}\.?", re.ASCII)
_MOST_LISTED = 20  # Enough to mend a table in one go, without flooding the terminal.
_DNS_PORT = 53
_MAPPED_PREFIX_BITS = 96  # What comes before the IPv4 address in ::ffff:192.0.2.1.


class Endpoint(NamedTuple):
    host: str
    port: int
    is_ip: bool

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def endpoint(text: str) -> Endpoint:
    """``host:port``, where the host is IPv4, IPv6 in brackets, or a name."""
    match = _WITH_PORT.fullmatch(text)
    if not match or not 0 < int(match["port"]) <= HIGHEST_PORT:
        raise ValueError("is not host:port")
    host = match["v6"] or match["host"]
    port = int(match["port"])
    if _HOST_NAME.fullmatch(host) and host.lower() != "unix":  # To nginx, unix: starts a path.
        return Endpoint(host, port, False)
    try:
        return Endpoint(str(ipaddress.ip_address(host)), port, True)
    except ValueError:
        raise ValueError("has no valid host") from None


def listener(text: str, option: str = "`listen`") -> Endpoint:
    """An IP address and a port, or a port alone for every IPv4 address."""
    port = text.removeprefix(":")
    try:
        found = endpoint(f"0.0.0.0:{port}" if port.isdigit() else text)
    except ValueError:
        found = None
    if found is None or not found.is_ip:
        raise InputError(f"{option} takes a port, or an IP address and a port such as [::]:8080, not {quoted(text)}.")
    return found


def name_server(text: str) -> Endpoint:
    """An IP address, with a port if that is not DNS's own."""
    try:
        return Endpoint(ip_of(text), port_of(text) or _DNS_PORT, True)
    except ValueError:
        raise InputError(
            f"`resolver` takes an IP address such as 10.0.0.2 or 10.0.0.2:53, not {quoted(text)}."
        ) from None


def ip_of(text: str) -> str:
    """An IP address, whether or not a port follows it."""
    host = _host_of(text)
    try:
        return str(ipaddress.ip_address(host if "%" not in host else ""))
    except ValueError:
        raise ValueError("is not an IP address") from None


def _host_of(text: str) -> str:
    return endpoint(text).host if _WITH_PORT.fullmatch(text) else text.removeprefix("[").removesuffix("]")


def port_of(text: str) -> int | None:
    return endpoint(text).port if _WITH_PORT.fullmatch(text) else None


def own_listener(text: str) -> Endpoint | None:
    """An access point's address says where to listen only if it starts with an IP address and a port."""
    first = next(iter(text.split()), "")
    if not _WITH_PORT.fullmatch(first):
        return None
    found = endpoint(first)
    return found if found.is_ip else Endpoint("0.0.0.0", found.port, True)


def sources(text: str) -> list[Source]:
    """Where an access point connects from: IP addresses or CIDR blocks, separated by spaces. Ports are dropped."""
    return [_unmapped(_block_of(part)) for part in text.replace(",", " ").split()]


def _block_of(text: str) -> Source:
    host = _host_of(text)
    try:
        interface = ipaddress.ip_interface(host if "%" not in host else "")
    except ValueError:
        raise ValueError("is not an IP address or CIDR block") from None
    if interface.ip != interface.network.network_address:
        raise ValueError("is not the start of its block")
    return interface.network


def _unmapped(block: Source) -> Source:
    """A client at ::ffff:192.0.2.1 arrives as IPv4."""
    mapped = block.network_address.ipv4_mapped if isinstance(block, ipaddress.IPv6Network) else None
    return ipaddress.IPv4Network((mapped, block.prefixlen - _MAPPED_PREFIX_BITS)) if mapped else block


def target_endpoints(targets: Targets, needed: Iterable[int]) -> dict[int, Endpoint]:
    found = parsed(targets, needed, endpoint, "10.0.0.5:8080, [fd00::5]:8080 or app.internal:8080")
    warn_if_shared(targets, found.items())
    return found


def warn_if_shared(targets: Targets, addresses: Collection[tuple[int, Hashable]]) -> None:
    """``addresses`` are pairs of a target and an address of its."""
    for commonest, uses in Counter(address for _, address in addresses).most_common(1):
        if uses > 1:
            names = listed([targets.names[target] for target, address in addresses if address == commonest])
            warn(f"The targets {names} have the same address, so they are not really apart, as the plan assumes.")


def parsed(
    rows: AccessPoints | Targets, needed: Iterable[int], parse: Callable[[str], _Parsed], like: str
) -> dict[int, _Parsed]:
    """The addresses of the ``needed`` rows, or one error that lists the rows whose address is missing or wrong."""
    found = {}
    problems = []
    for row in needed:
        text = rows.address[row].strip()
        try:
            if not text:
                raise ValueError("has none")
            found[row] = parse(text)
        except ValueError as error:
            shown = f": {quoted(text)}" if text else ""
            problems.append(f"{quoted(rows.names[row])} (row {row + 2}){shown} {error}")
    if problems:
        remedy = "give the table to ringfence update as `targets`"
        if isinstance(rows, AccessPoints):
            remedy = "plan again with `previous=PLAN` `max_moves=0` `grow_only`"
        raise InputError(
            f"{_summary(rows, problems)}. Write addresses like {like}, and {remedy} to keep the same links."
        )
    return found


def _summary(rows: AccessPoints | Targets, problems: list[str]) -> str:
    kind = "target" if isinstance(rows, Targets) else "access point"
    if not any(map(str.strip, rows.address)):
        return f"No {kind} has an address, so their table needs an address column"
    listing = "; ".join(problems[:_MOST_LISTED])
    if len(problems) > _MOST_LISTED:
        listing += f"; and {len(problems) - _MOST_LISTED:,} more"
    return f"The address column is missing or wrong for {counted(len(problems), kind)}: {listing}"
