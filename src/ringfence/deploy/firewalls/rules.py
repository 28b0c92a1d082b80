"""An allow list as nftables rules, or as a Kubernetes network policy."""

from itertools import pairwise

from ringfence.deploy.firewalls.allow_lists import AllowList
from ringfence.deploy.text.addresses import HIGHEST_PORT
from ringfence.deploy.text.yaml_text import yaml_text

TARGET_LABEL = "ringfence/target"


def nftables(allowed: AllowList) -> str:
    """No rule lets established connections through, so a revoked access point is shut out at once."""
    label, ports, sources = allowed
    port = str(ports[0]) if len(ports) == 1 else f"{{ {', '.join(map(str, ports))} }}"
    sets = []
    rules = []
    for version, family in ((4, "ip"), (6, "ip6")):
        if blocks := [str(block) for block in sources if block.version == version]:
            elements = "".join(f"            {block},\n" for block in blocks)
            sets.append(
                f"    set access_points_v{version} {{\n        type ipv{version}_addr\n        flags interval\n"
                f"        auto-merge\n        elements = {{\n{elements}        }}\n    }}\n\n"
            )
            rules.append(f"        tcp dport {port} {family} saddr @access_points_v{version} accept\n")
    return f"""\
# Declared and deleted first, so that loading this again drops revoked addresses.
table inet ringfence-{label}
delete table inet ringfence-{label}

table inet ringfence-{label} {{
{"".join(sets)}    chain input {{
        type filter hook input priority filter; policy accept;
{"".join(rules)}        tcp dport {port} drop
    }}
}}
"""


def network_policy(allowed: AllowList, open_other_ports: bool) -> str:
    """A rule with an empty ``from`` would admit everyone, so a target with no access points gets no rule."""
    label, ports, sources = allowed
    rules: list[dict[str, object]] = []
    if sources:
        peers = [{"ipBlock": {"cidr": str(block)}} for block in sources]
        rules.append({"from": peers, "ports": [{"protocol": "TCP", "port": port} for port in ports]})
    if open_other_ports:
        ranges = [
            {"protocol": "TCP", "port": below + 1, "endPort": above - 1}
            for below, above in pairwise([0, *ports, HIGHEST_PORT + 1])
            if above - below > 1
        ]
        rules.append({"ports": [*ranges, {"protocol": "UDP"}, {"protocol": "SCTP"}]})
    return yaml_text(
        {
            "apiVersion": "networking.k8s.io/v1",
            "kind": "NetworkPolicy",
            "metadata": {"name": f"ringfence-{label}"},
            "spec": {
                "podSelector": {"matchLabels": {TARGET_LABEL: label}},
                "policyTypes": ["Ingress"],
                "ingress": rules,
            },
        }
    )
