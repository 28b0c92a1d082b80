import json
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from ringfence import AccessPoints, InputError, Network, Plan, RingfenceWarning, Targets, export, write_plan
from tests import tools
from tests.deploy import servers

TARGETS = Targets(
    4, zone=list("xxxy"), address=["10.0.0.1:10901", "10.0.0.2:10901", "10.0.0.3:10901", "[fd00::4]:10901"]
)


def plan_of(shards, targets=TARGETS):
    return Plan(Network(AccessPoints(shards, 0.01), targets), shards)


def test_hashrings_have_the_fields_of_thanos_and_the_default_last(tmp_path):
    plan = plan_of({"team *": ["t1", "t4"], "lopsided": ["t1", "t2", "t3", "t4"]})
    assert export(plan, "thanos", tmp_path, default="team *").files == {"": "hashrings.json"}
    own, lopsided, default = json.loads((tmp_path / "hashrings.json").read_text())
    endpoints = [{"address": "10.0.0.1:10901", "az": "x"}, {"address": "[fd00::4]:10901", "az": "y"}]
    assert default == {"hashring": "not--listed", "algorithm": "ketama", "endpoints": endpoints}
    assert own == default | {"hashring": own["hashring"], "tenants": ["team *"], "tenant_matcher_type": "exact"}
    assert [list(each) for each in lopsided["endpoints"]] == [["address"]] * 4


def test_a_tenant_with_no_target_gets_no_ring_and_no_default(tmp_path):
    plan = plan_of({"a": ["t1"], "left out": []})
    export(plan, "thanos", tmp_path)
    assert [ring["tenants"] for ring in json.loads((tmp_path / "hashrings.json").read_text())] == [["a"]]
    with pytest.raises(InputError, match="would serve 'left out'"):
        export(plan, "thanos", tmp_path, default="a")


def addresses(port, name, family):
    kind, size = {socket.AF_INET: (1, 4), socket.AF_INET6: (28, 16)}[family]
    question = b"".join(bytes([len(part)]) + part.encode() for part in f"{name}.example.".split("."))
    query = struct.pack("!6H", 1, 0, 1, 0, 0, 0) + question + struct.pack("!HH", kind, 1)
    with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
        connection.sendall(struct.pack("!H", len(query)) + query)
        reply = connection.recv(4096)[2:]
    ends = [len(query) + (12 + size) * (index + 1) for index in range(reply[7])]
    return {socket.inet_ntop(family, reply[end - size : end]) for end in ends}


def test_a_real_name_server_answers_with_each_shard(rig):
    plan = plan_of({"acme": ["t1", "t2", "t4"], "eu.IN": ["t3"], "60": ["t2"], "left-out": [], "full.example.": ["t1"]})
    with pytest.warns(RingfenceWarning) as said:
        export(plan, "dns", rig.folder, default="eu.IN", ttl=30)
    assert ["only IPv4" in str(said[0].message), "as in 'eu.IN.'" in str(said[-1].message)] == [True, True]
    port, zone, settings = rig.port(), rig.folder / "example.zone", rig.folder / "nsd.conf"
    zone.write_text(
        f"$ORIGIN example.\n@ 60 SOA ns admin 1 60 60 60 60\n@ 60 NS ns\n$INCLUDE {rig.folder}/tenants.zone\n"
    )
    subprocess.run([tools.program("nsd-checkzone"), "example", zone], check=True, capture_output=True)
    files = "".join(f'  {name}: ""\n' for name in ("username", "database", "pidfile", "xfrdfile", "zonelistfile"))
    settings.write_text(
        f"server:\n  ip-address: 127.0.0.1@{port}\n{files}  xfrdir: {rig.folder}\n"
        f"remote-control:\n  control-enable: no\nzone:\n  name: example\n  zonefile: {zone}\n"
    )
    with subprocess.Popen([tools.program("nsd"), "-d", "-c", settings], stderr=subprocess.DEVNULL) as process:
        try:
            servers.eventually(lambda: servers.is_listening(port))
            found = [addresses(port, name, socket.AF_INET) for name in ("acme", "eu.in", "60", "new", "left-out")]
            assert found == [{"10.0.0.1", "10.0.0.2"}, {"10.0.0.3"}, {"10.0.0.2"}, {"10.0.0.3"}, set()]
            assert addresses(port, "full", socket.AF_INET) == {"10.0.0.1"}
            assert addresses(port, "acme", socket.AF_INET6) == {"fd00::4"}
        finally:
            process.terminate()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (plan_of({"a\n@ NS evil": ["t1"]}), "needs host names"),
        (plan_of({"Acme": ["t1"], "acme": ["t2"]}), "cannot tell 'Acme', 'acme' apart"),
        (plan_of({"a.b.": ["t1"], "a.b": ["t2"]}), "apart"),
        (plan_of({"a": ["t1"]}, Targets(1, address="app.internal:80")), "is not an IP address"),
        (plan_of({"a": ["t1", "t2"]}, Targets(2, address=["10.0.0.1:80", "10.0.0.1:81"])), "has no port"),
    ],
)
def test_what_dns_cannot_say_is_refused(plan, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(plan, "dns", tmp_path)


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        (["192.0.2.1:80", "192.0.2.1", "192.0.2.3"], "'t1', 't2' have the same address"),
        (["192.0.2.1 fd00::1", "192.0.2.2", "192.0.2.3"], "only IPv6 .* for 2 access points, and none for 'b'"),
        (["fd00::1", "fd00::2", "fd00::3"], "only IPv4 .* none for 'a', 'b'"),
    ],
)
def test_records_that_give_less_than_the_plan_says_are_pointed_out(given, warning, tmp_path):
    with pytest.warns(RingfenceWarning, match=warning):
        export(plan_of({"a": ["t1", "t2"], "b": ["t3"]}, Targets(3, address=given)), "dns", tmp_path)


def test_a_target_may_have_an_address_of_each_family(tmp_path):
    export(plan_of({"a": ["t1"]}, Targets(1, address="192.0.2.1:80, [fd00::1]:80")), "dns", tmp_path)
    assert (tmp_path / "tenants.zone").read_text().endswith("a 60 IN A 192.0.2.1\na 60 IN AAAA fd00::1\n")


def test_tenants_with_one_shard_share_a_ring(run):
    write_plan(plan_of({"a": ["t1", "t2"], "b": ["t2", "t3"], "c": ["t2", "t1"]}), "plan.json")
    assert "every 5 minutes" in run("export plan.json --format thanos -o out").err
    assert [ring["tenants"] for ring in json.loads(Path("out/hashrings.json").read_text())] == [["a", "c"], ["b"]]


@pytest.mark.parametrize("name", ["a/b", "/", "..", "a\n"])
def test_names_that_thanos_cannot_take_are_refused(name, tmp_path):
    with pytest.raises(InputError, match="Rename them"):
        export(plan_of({name: ["t1"]}), "thanos", tmp_path)
