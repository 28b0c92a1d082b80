"""From a router's metrics, through a real Prometheus, to the next plan and back to the router."""

import subprocess
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

from ringfence import InputError, export, read_plan, write_plan
from ringfence.files.prometheus import routers
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import request, self_signed
from tests.deploy.test_fragments import own_configuration, reload
from tests.deploy.test_in_place import ask, under_load

SHARDS = {"acme": ["t1", "t2"], "Büro.de": ["t1", "t2"], "a:b": ["t2", "t3"], "idle": ["t3", "t4"]}


def page(port, path):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}") as reply:
        return reply.read().decode()


@contextmanager
def prometheus(folder, port):
    """With the exported job, but quicker."""
    own = folder.parent / "prometheus.yml"
    own.write_text((folder / "router.prometheus.yml").read_text().replace("15s", "250ms"))
    flags = [
        f"--config.file={own}",
        f"--storage.tsdb.path={folder.parent / 'data'}",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    with subprocess.Popen([tools.program("prometheus"), *flags], stderr=subprocess.DEVNULL) as process:
        try:
            servers.eventually(lambda: servers.is_listening(port))
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format", "query"), [("haproxy", routers.HAPROXY_REQUESTS), ("envoy", routers.ENVOY_REQUESTS)]
)
def test_traffic_then_update_then_reload_fails_no_request(rig, run, format, query):
    port, folder = rig.port(), rig.folder / "own"
    write_plan(rig.plan(SHARDS), "plan.json")
    exporting = ["export plan.json --layout router --fragment --health-path /up --format", format, "-o", folder]
    exporting.append(f"--metrics 127.0.0.1:{rig.port()}")
    assert query in run(*exporting).err
    own = own_configuration(format, folder, port)
    more = [folder / "router.cfg"]
    if format == "envoy":
        own.write_text(own.read_text() + (folder / "router.metrics.yaml").read_text())
        more = []
    with (
        servers.proxy(format, own, port, *more, reloadable=format == "haproxy") as process,
        prometheus(folder, rig.port()) as url,
    ):
        servers.eventually(lambda: ask(port, "acme") in ("t1", "t2"))
        with under_load(port, "acme") as first, under_load(port, "Büro.de".encode()) as second:
            updating = ["update plan.json -o plan.json --since 4s --step 2s --iterations 2000 --json --history", url]
            servers.eventually(lambda: ask(port, "a:b") and run("diagnose plan.json --down", url).err == "", 40)
            for _ in range(20):
                time.sleep(0.25)
                ask(port, "a:b")
            found = run(*updating, "--query", [query]).json
            assert found["moves"] > 0
            run(*exporting)
            reload(format, process)
            servers.eventually(lambda: {ask(port, "acme") for _ in range(12)} == set(found["assignment"]["acme"]))
        assert set(first + second) <= {"t1", "t2", "t3", "t4"}
        traffic = read_plan("plan.json").network.history.traffic.sum(axis=1)
        assert min(traffic[:2]) > traffic[2] > traffic[3] == 0

        rig.running["t3"].stop()
        servers.eventually(lambda: run("diagnose plan.json --json --down", url).json["down"] == ["t3"])


@pytest.mark.parametrize(
    ("format", "path", "lines"),
    [
        ("haproxy", "/metrics", ['http_requests_total{proxy="tenant_61636D65"} 1', 'server="spare",state="UP"} 1']),
        ("envoy", "/stats/prometheus", ['rq_total{tenant="acme"} 1', 'tenant="Büro.de"} 0', 'hostname="spare"} 1']),
    ],
)
def test_a_whole_file_publishes_its_metrics_and_nothing_else(rig, format, path, lines):
    metrics = rig.port()
    rig.plan({"x": ["spare"]})
    port, folder = rig.port(), rig.folder / "out"
    files = export(
        rig.plan(SHARDS), format, folder, layout="router", listen=f"127.0.0.1:{port}", metrics=f"127.0.0.1:{metrics}"
    ).files
    with servers.proxy(format, folder / next(iter(files)), port):
        assert request(port, headers={"X-Tenant": "acme"}) in ("t1", "t2")
        text = page(metrics, path)
        assert [line for line in lines if line not in text] == []
        assert {request(metrics, path="/config_dump"), request(metrics, method="POST", path="/quitquitquit")} <= {
            403,
            404,
        }


@pytest.mark.parametrize(
    ("format", "path", "line"),
    [
        ("haproxy", "/metrics", 'backend_sessions_total{proxy="tenant_612E74657374"} 1'),
        ("envoy", "/stats/prometheus", 'envoy_tcp_downstream_cx_total{tenant="a.test"} 1'),
    ],
)
def test_a_tcp_router_counts_connections(rig, format, path, line):
    metrics, port = rig.port(), rig.port()
    plan = rig.plan({"a.test": ["t1"]}, certificate=self_signed(rig.folder / "tls.pem"))
    options = {"layout": "router", "protocol": "tcp", "listen": f"127.0.0.1:{port}", "metrics": f"127.0.0.1:{metrics}"}
    files = export(plan, format, rig.folder / "out", **options).files
    with servers.proxy(format, Path(rig.folder, "out", next(iter(files))), port):
        assert request(port, server_name="a.test") == "t1"
        assert line in page(metrics, path)


@pytest.mark.parametrize(
    ("format", "options", "words"),
    [
        ("nginx", {"layout": "router"}, "publishes none"),
        ("haproxy", {}, "does not apply"),
        ("dns", {}, "does not apply"),
        ("envoy", {"layout": "router", "listen": "9100"}, "a port of its own"),
    ],
)
def test_metrics_are_refused_by_name_where_there_are_none(rig, format, options, words):
    with pytest.raises(InputError, match=f"`metrics` .*{words}"):
        export(rig.plan(SHARDS, start=False), format, rig.folder, metrics="9100", **options)
