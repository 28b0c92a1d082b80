import json
import subprocess
import sys
from pathlib import Path

import yaml

from ringfence import AccessPoints, Network, Plan, Targets, export, write_plan
from tests import tools
from tests.deploy import namespace_drill, servers

ROWS = AccessPoints(
    ["kept", "revoked", "other"], 0.01, address=["192.0.2.1 2001:db8::1", "192.0.2.2:443", "192.0.2.3/32 2001:db8::2"]
)
NETWORK = Network(ROWS, Targets(2, address=["192.0.2.100:8080", "192.0.2.101:8080"]))


def test_nftables_admits_the_assigned_and_shuts_out_the_revoked(tmp_path):
    stages = [
        {"kept": ["t1"], "revoked": ["t1"], "other": ["t2"]},
        {"kept": ["t1"], "revoked": ["t2"]},
        {"kept": ["t2"]},
    ]
    files = [
        tmp_path / str(index) / export(Plan(NETWORK, links), "nftables", tmp_path / str(index)).files["t1"]
        for index, links in enumerate(stages)
    ]
    command = [
        *tools.own_network(),
        sys.executable,
        namespace_drill.__file__,
        *map(tools.program, ["ip", "nft", "nsenter"]),
        *files,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert [each["service"] for each in results] == [
        ["192.0.2.1", "192.0.2.2", "2001:db8::1"],
        ["192.0.2.1", "2001:db8::1"],
        [],
    ]
    assert all(each["other"] == namespace_drill.SOURCES for each in results)


def test_a_network_policy_admits_only_the_assigned(tmp_path):
    export(Plan(NETWORK, {"kept": ["t1"]}), "network-policy", tmp_path)
    used, idle = (yaml.safe_load((tmp_path / name).read_text())["spec"] for name in ("t1.yaml", "t2.yaml"))
    peers = [{"ipBlock": {"cidr": "192.0.2.1/32"}}, {"ipBlock": {"cidr": "2001:db8::1/128"}}]
    assert used["ingress"] == [{"from": peers, "ports": [{"protocol": "TCP", "port": 8080}]}]
    assert idle == {
        "podSelector": {"matchLabels": {"ringfence/target": "t2"}},
        "policyTypes": ["Ingress"],
        "ingress": [],
    }


def test_opening_the_other_ports_leaves_the_service_port_shut(tmp_path):
    export(Plan(NETWORK, {"kept": ["t1"]}), "network-policy", tmp_path, open_other_ports=True)
    [rule] = yaml.safe_load((tmp_path / "t2.yaml").read_text())["spec"]["ingress"]
    assert [(each["port"], each["endPort"]) for each in rule["ports"] if each["protocol"] == "TCP"] == [
        (1, 8079),
        (8081, 65535),
    ]
    servers.check("network-policy", tmp_path / "t2.yaml")


def test_during_a_change_both_plans_links_targets_and_addresses_are_admitted(run):
    old = Plan(NETWORK, {"kept": ["t1"], "revoked": ["t2"]})
    rows = AccessPoints(["kept", "new"], 0.01, address=["192.0.2.9", "192.0.2.4"])
    targets = Targets(["t1", "t3"], address=["192.0.2.100:9090", "192.0.2.102:8080"])
    write_plan(old, "old.json")
    write_plan(Plan(Network(rows, targets), {"kept": ["t3"], "new": ["t1"]}), "new.json")
    admitted = {}
    for name, file in (
        run("export new.json --also old.json --format network-policy -o both --json").json["files"].items()
    ):
        [rule] = yaml.safe_load(Path("both", file).read_text())["spec"]["ingress"]
        blocks = {peer["ipBlock"]["cidr"] for peer in rule["from"]} - {"2001:db8::1/128"}
        admitted[name] = sorted(block[8:-3] for block in blocks), [each["port"] for each in rule["ports"]]
    assert admitted == {"t1": (["1", "4", "9"], [8080, 9090]), "t2": (["2"], [8080]), "t3": (["1", "9"], [8080])}
    assert run("diff old.json new.json --json").json["addresses"] == [
        {"kind": "access_point", "name": "kept", "old": "192.0.2.1 2001:db8::1", "new": "192.0.2.9"},
        {"kind": "target", "name": "t1", "old": "192.0.2.100:8080", "new": "192.0.2.100:9090"},
    ]
    assert "192.0.2.100:9090" in run("diff old.json new.json").out
