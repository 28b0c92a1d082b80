"""Part of a DNS zone: each tenant's name has an address record for each of its targets."""

from ringfence.deploy.proxies.layouts import default_row, used_targets
from ringfence.deploy.text import addresses
from ringfence.deploy.text.names import require_host_names
from ringfence.model.errors import InputError
from ringfence.model.network import Targets
from ringfence.model.results import Plan


def records(plan: Plan, default: str | None, ttl: int) -> str:
    """Names are relative to the zone that includes them."""
    targets = plan.network.targets
    assignment = plan.assignment
    require_host_names(assignment, "`format='dns'`")
    used = used_targets(plan)
    ips = addresses.parsed(targets, used, addresses.ip_of, "10.0.0.5 or [fd00::5]:8080")
    _require_one_port(targets, used)

    def lines(name: str, row: int) -> str:
        shard = dict.fromkeys(ips[target] for target in assignment.shard(row).tolist())
        if not shard:  # With no record at all, the name would match the default's.
            return f'{name} {ttl} IN TXT "no target"\n'
        return "".join(f"{name} {ttl} IN {'AAAA' if ':' in ip else 'A'} {ip}\n" for ip in shard)

    text = "".join(lines(name, row) for row, name in enumerate(assignment))
    if default is not None:
        text += lines("*", default_row(plan, default))
    return text


def _require_one_port(targets: Targets, used: list[int]) -> None:
    ports = {addresses.port_of(targets.address[target].strip()) for target in used} - {None}
    if len(ports) > 1:
        shown = " and ".join(sorted(map(str, ports))[:2])
        raise InputError(f"An address record has no port, and these targets have different ones, such as {shown}.")
