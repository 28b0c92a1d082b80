"""Part of a DNS zone: each tenant's name has an address record for each of its targets."""

import numpy as np

from ringfence.deploy.proxies.layouts import default_row, used_targets
from ringfence.deploy.text import addresses
from ringfence.deploy.text.names import require_host_names
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.names import named
from ringfence.model.network import Targets
from ringfence.model.results import Plan


def records(plan: Plan, default: str | None, ttl: int) -> str:
    """Names are relative to the zone that includes them, unless they end in a dot."""
    targets = plan.network.targets
    assignment = plan.assignment
    require_host_names(assignment, "`format='dns'`")
    used = used_targets(plan)
    ips = addresses.parsed(targets, used, _ips_in, "10.0.0.5, or 10.0.0.5 fd00::5 for both families")
    _require_one_port(targets, used)
    addresses.warn_if_shared(targets, [(target, ip) for target, own in ips.items() for ip in own])
    _warn_of_families(plan, ips)
    if dotted := [name for name in assignment if "." in name and not name.endswith(".")]:
        warn(
            f"The zone's name will be added to {listed(dotted, 3)}. If those are full names already, end each with "
            f"a dot, as in {quoted(dotted[0] + '.')}."
        )

    def lines(name: str, row: int) -> str:
        shard = dict.fromkeys(ip for target in assignment.shard(row).tolist() for ip in ips[target])
        if not shard:  # With no record at all, the name would match the default's.
            return f'{name} {ttl} IN TXT "no target"\n'
        return "".join(f"{name} {ttl} IN {'AAAA' if ':' in ip else 'A'} {ip}\n" for ip in shard)

    text = "".join(lines(name, row) for row, name in enumerate(assignment))
    if default is not None:
        text += lines("*", default_row(plan, default))
    return text


def _ips_in(text: str) -> list[str]:
    return list(dict.fromkeys(map(addresses.ip_of, _parts_of(text))))


def _parts_of(text: str) -> list[str]:
    return text.replace(",", " ").split() or [text]


def _warn_of_families(plan: Plan, ips: dict[int, list[str]]) -> None:
    """A client with one family of addresses reaches only the targets that have it. IPv4 is taken for granted."""
    assignment = plan.assignment
    for family, mark in (("IPv4", "."), ("IPv6", ":")):
        having = [target for target, own in ips.items() if any(mark in ip for ip in own)]
        if len(having) < len(ips) and (having or family == "IPv4"):
            reached = np.bincount(assignment.owners[np.isin(assignment.members, having)], minlength=len(assignment))
            stranded = named(plan.network.access_points.names, (reached == 0) & (assignment.sizes > 0))
            warn(
                f"A client with only {family} reaches fewer targets than the plan says for "
                f"{counted(int((reached < assignment.sizes).sum()), 'access point')}"
                f"{f', and none for {listed(stranded)}' if stranded else ''}. A target may have an address of each "
                "family, with a space between."
            )


def _require_one_port(targets: Targets, used: list[int]) -> None:
    ports = {addresses.port_of(part) for target in used for part in _parts_of(targets.address[target])} - {None}
    if len(ports) > 1:
        shown = " and ".join(sorted(map(str, ports))[:2])
        raise InputError(f"An address record has no port, and these targets have different ones, such as {shown}.")
