"""Under failure and abuse, a tenant harms no one outside what the plan says."""

import subprocess
import time
from pathlib import Path

import pytest

from ringfence import export
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import NameServer, request, send

SHARDS = {"bad": ["t1", "t2", "t3"], "neighbour": ["t1", "t2"], "stranger": ["t4"]}
CHECKED = {"health_path": "/healthz"}
SET_UPS = pytest.mark.parametrize(
    ("format", "options"),
    [*((format, {}) for format in servers.PROXIES), ("envoy", CHECKED)],
    ids=[*servers.PROXIES, "envoy-shared"],
)


@SET_UPS
@pytest.mark.parametrize("name", ["", "bad"], ids=["router", "edge"])
def test_a_request_that_reached_a_target_goes_to_no_other(format, options, name, rig):
    port = rig.proxy(rig.plan(SHARDS), format, name, **options)
    asks_for_retries = {"x-envoy-retry-on": "5xx,reset"}
    for sent, method in enumerate(["GET", "PUT", "DELETE", "POST"] * 2, 1):
        assert {request(port, "bad") for _ in range(4)} <= set(SHARDS["bad"])  # So that connections are reused.
        assert request(port, "bad", method, "/hang-up", asks_for_retries) in (None, 502, 503)
        assert rig.requests_to("/hang-up") == sent
    assert {request(port, "neighbour") for _ in range(60)} <= set(SHARDS["bad"])
    request(port, "bad", path="/poison")
    assert sum(not target.is_running for target in rig.running.values()) == 1


@SET_UPS
def test_one_tenant_cannot_use_up_the_router(format, options, rig):
    port = rig.proxy(rig.plan(SHARDS), format, max_connections=40, max_per_tenant=12, **options)
    held = [send(port, "bad", path="/slow") for _ in range(12)]
    servers.eventually(lambda: rig.requests_to("/slow") == 12)
    assert {request(port, "bad", path="/slow") for _ in range(60)} == {503}
    assert (request(port, "stranger"), request(port, "neighbour") in SHARDS["neighbour"]) == ("t4", True)
    for target in rig.running.values():
        target.released.set()
    assert {connection.getresponse().status for connection in held} == {200}
    for connection in held:
        connection.close()


@pytest.mark.slow
@pytest.mark.parametrize("format", servers.PROXIES)
def test_by_default_a_router_holds_over_a_thousand_slow_requests(format, rig):
    tools.open_files(6000)
    port = rig.proxy(rig.plan(SHARDS), format)
    for _ in range(1100):
        rig.stack.callback(send(port, "bad", path="/slow").close)
    servers.eventually(lambda: rig.requests_to("/slow") == 1100)
    assert request(port, "stranger") == "t4"


@pytest.mark.slow
def test_a_sick_target_is_left_on_one_check_for_all_its_links(side_by_side):
    side_by_side(sicken_targets, [(format, name) for format in ("haproxy", "envoy") for name in ("", "tenant-0")])


def sicken_targets(rig, format, name):
    plan = rig.plan({f"tenant-{number}": ["t1", "t2", "t3"] for number in range(50)})
    began = time.monotonic()
    port = rig.proxy(plan, format, name, **CHECKED)
    sick, frozen, well = rig.running.values()
    servers.eventually(lambda: frozen.seen("/healthz"))
    sick.status = 503
    frozen.is_frozen = True
    checks = len(frozen.seen("/healthz"))
    servers.eventually(lambda: len(frozen.seen("/healthz")) > checks + 2)
    assert {request(port, f"tenant-{number}") for number in range(50)} == {"t3"}
    assert len(well.seen("/healthz")) <= 2 + time.monotonic() - began
    sick.status = 200
    servers.eventually(lambda: request(port, "tenant-0") == "t1")


@pytest.mark.slow
def test_a_name_is_looked_up_once_for_all_its_links_and_may_come_late(side_by_side):
    side_by_side(add_a_name_late, [(format,) for format in servers.PROXIES])


def add_a_name_late(rig, format):
    names = NameServer({"t1.test": "127.0.0.1"})
    rig.stack.callback(names.stop)
    shards = {f"tenant-{number}": ["t1", "t2"] for number in range(60)} | {"waiting": ["t2"]}
    began = time.monotonic()
    port = rig.proxy(rig.plan(shards, "{}.test"), format, resolver=names.address)
    servers.eventually(lambda: request(port, "tenant-0") == "t1")
    assert {request(port, f"tenant-{number}", "POST") for number in range(60)} == {"t1"}
    assert request(port, "waiting") in (502, 503)
    names.addresses["t2.test"] = "127.0.0.1"
    servers.eventually(lambda: request(port, "waiting") == "t2")
    assert names.questions["t1.test"] <= 3 + time.monotonic() - began


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.filterwarnings("ignore:nginx looks")
def test_a_name_from_the_hosts_file_needs_no_resolver(format, rig):
    """In a namespace of its own, where no question can reach a name server."""
    plan = rig.plan(SHARDS, "localhost", start=False)
    path = rig.folder / export(plan, format, rig.folder, layout="router").files[""]
    tools.run_in_own_network("tests.deploy.hosts_drill", format, path, rig.ports["t4"], programs=[format])


def test_checking_an_nginx_file_leaves_nginxs_own_folders_alone(rig):
    path = rig.folder / export(rig.plan(SHARDS, start=False), "nginx", rig.folder, layout="router").files[""]
    nginx = tools.program("nginx")
    if not Path("/var/lib/nginx").is_dir():
        tools.unavailable("this nginx keeps its folders elsewhere")
    script = f"""
        mount -t tmpfs none /var/lib/nginx && mount -t tmpfs none /var/tmp &&
        {nginx} -t -e stderr -c "$0" -g "user root; pid /var/tmp/pid;" && ls /var/lib/nginx /var/tmp
    """
    done = subprocess.run([*tools.own_network(), "--mount", "sh", "-c", script, path], capture_output=True, text=True)
    assert done.stdout.split() == ["/var/lib/nginx:", "/var/tmp:", "pid", "ringfence-nginx"], done.stderr
