"""Exports among a team's own settings, through a reload, and in a container."""

import json
import os
import re
import signal
import stat
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from ringfence import InputError, RingfenceWarning, export, write_plan
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import NameServer, request, send
from tests.deploy.test_fragments import own_configuration, started

ROUTER = {"layout": "router", "fragment": True}


def ask(port, tenant, **options):
    return request(port, headers={"X-Tenant": tenant} | options.pop("headers", {}), server_name="localhost", **options)


@contextmanager
def under_load(port, tenant):
    """Yields the answers so far. Each request has a thread, so one that hangs holds up no other."""
    answers, threads, is_over = [], [], threading.Event()

    def keep_asking():
        while not is_over.wait(0.01):
            threads.append(threading.Thread(target=lambda: answers.append(ask(port, tenant))))
            threads[-1].start()

    pacer = threading.Thread(target=keep_asking)
    pacer.start()
    try:
        yield answers
    finally:
        is_over.set()
        for thread in [pacer, *threads]:
            thread.join()


OWN_SERVER = """
proxy_set_header X-User "";
limit_conn own 1;
error_page 403 502 503 /sorry;
location = /sorry { return 200 "sorry"; }
"""


@pytest.mark.parametrize("own_host", ["", "proxy_set_header Host mine;"])
def test_an_nginx_fragment_leaves_the_servers_settings_in_force(rig, own_host):
    port, folder = rig.port(), rig.folder / "own"
    export(rig.plan({"acme": ["t1", "t2"], "birch": ["t2"]}), "nginx", folder, **ROUTER)
    own = own_configuration("nginx", folder, port)
    text = own.read_text().replace(
        "    server {", f"limit_conn_zone $server_port zone=own:1m;\nserver {{{OWN_SERVER}{own_host}"
    )
    own.write_text(text)
    rig.running["t2"].stop()

    def page(tenant):
        with closing(send(port, headers={"X-Tenant": tenant}, server_name="localhost")) as connection:
            return connection.getresponse().read()

    with servers.proxy("nginx", own, port):
        assert {ask(port, "acme", headers={"X-User": "admin", "Host": "theirs"}) for _ in range(20)} == {"t1"}
        headers = rig.running["t1"].requests[-1][1]
        assert (headers["X-User"], headers.get_all("Host")) == (None, ["mine" if own_host else "theirs"])
        assert (page("stranger"), page("birch")) == (b"sorry", b"sorry")
        slow = send(port, path="/slow", headers={"X-Tenant": "acme"}, server_name="localhost")
        servers.eventually(lambda: rig.requests_to("/slow"))
        assert page("acme") == b"sorry"
        slow.close()


def test_what_nginx_cannot_keep_in_force_is_said_at_export(rig, run):
    write_plan(rig.plan({"acme": ["t1"]}, start=False), "plan.json")
    assert "ignores those in the http block" in run("export plan.json --format nginx --fragment -o out").err


OWN_DEFAULTS = """defaults
    mode http
    timeout connect 5s
    timeout client 5s
    timeout server 300ms
    retry-on all-retryable-errors
    option httpchk GET /hang-up
    default-server check
"""


def test_a_haproxy_fragment_neither_replaces_the_users_defaults_nor_retries_by_them(rig):
    port, later_port, folder = rig.port(), rig.port(), rig.folder / "own"
    export(rig.plan({"acme": ["t1", "t2"]}), "haproxy", folder, **ROUTER)
    own = own_configuration("haproxy", folder, port)
    own.write_text(OWN_DEFAULTS + own.read_text())
    later = folder / "later.cfg"
    later.write_text(
        f"listen later\n bind 127.0.0.1:{later_port}\n retries 0\n server one 127.0.0.1:{rig.ports['t1']} no-check\n"
    )
    with servers.proxy("haproxy", own, port, folder / "router.cfg", later):
        assert request(later_port, path="/") == "t1"
        assert request(later_port, path="/slow") == 504
        assert (ask(port, "acme", path="/hang-up"), rig.requests_to("/hang-up")) == (502, 1)


@pytest.mark.parametrize("options", [{}, {"fragment": True}, {"layout": "router"}, ROUTER], ids=str)
def test_haproxys_sections_all_have_different_names(rig, options):
    """Releases from 3.3 refuse a file otherwise."""
    plan = rig.plan({"ringfence": ["t1"], "dns": ["t1"]}, "{}.test", start=False)
    for file in export(plan, "haproxy", rig.folder, **options).files.values():
        names = re.findall(r"^(?:defaults|resolvers|frontend|backend) (\S+)", (rig.folder / file).read_text(), re.M)
        assert len(set(names)) == len(names) >= 2 * file.endswith(".cfg")


@pytest.mark.parametrize("name", ["", "acme"])
def test_haproxy_uses_several_ports_of_one_name(rig, name):
    names = NameServer({"pool.test": "127.0.0.1"})
    rig.stack.callback(names.stop)
    port = rig.proxy(rig.plan({"acme": ["t1", "t2", "t3"]}, "pool.test"), "haproxy", name, resolver=names.address)
    servers.eventually(lambda: {request(port, "acme") for _ in range(6)} == {"t1", "t2", "t3"}, 8)


def test_short_names_get_a_note_for_haproxy(rig, run):
    write_plan(rig.plan({"acme": ["t1"]}, "{}", start=False), "plan.json")
    assert re.search("search list.*'t1'.*stay down", run("export plan.json --format haproxy --resolver ::1 -o out").err)


def test_a_reload_of_haproxy_sends_nothing_to_a_sick_target(rig):
    port, folder = rig.port(), rig.folder / "own"
    plan = rig.plan({"acme": ["t1", "t2", "t3"]})
    rig.running["t3"].status = 503
    export(plan, "haproxy", folder, health_path="/up", **ROUTER)
    with (
        started("haproxy", folder, port, subprocess.DEVNULL, reloadable=True) as process,
        under_load(port, "acme") as answers,
    ):
        for _ in range(3):
            time.sleep(0.6)
            process.send_signal(signal.SIGUSR2)
        time.sleep(0.6)
    assert set(answers) == {"t1", "t2"}


@pytest.mark.parametrize("host", ["127.0.0.1", "{}.test"])
@pytest.mark.slow
def test_a_tenant_arrives_on_envoy_while_a_target_is_frozen(rig, host):
    port, folder = rig.port(), rig.folder / "own"
    names = NameServer({f"t{number}.test": "127.0.0.1" for number in (1, 2, 3)})
    rig.stack.callback(names.stop)
    options = ROUTER | {"default": "usual", "health_path": "/up", "resolver": names.address if "test" in host else None}
    shards = {"usual": ["t1"], "other": ["t2", "t3"]}
    export(rig.plan(shards, host), "envoy", folder, **options)
    with started("envoy", folder, port, subprocess.DEVNULL):
        servers.eventually(lambda: ask(port, "new") == "t1")
        rig.running["t3"].is_frozen = True
        with under_load(port, "new") as answers:
            export(rig.plan(shards | {"new": ["t2"]}, host), "envoy", folder, **options)
            servers.eventually(lambda: "t2" in answers)
        assert set(answers) <= {"t1", "t2"}
        if "test" in host:  # A tenant whose targets have left DNS does not pass for a new one.
            del names.addresses["t2.test"], names.addresses["t3.test"]
            servers.eventually(lambda: ask(port, "new") != "t2")
            assert ask(port, "new") == 503


@pytest.mark.parametrize("format", ["envoy", "envoy-json"])
def test_the_envoy_example_reloads_from_a_config_map(rig, format):
    """Kubernetes writes each version into a folder of its own, and swaps the link ..data."""
    port, mounted = rig.port(), rig.folder / "mounted"

    def update(version, shards):
        files = export(rig.plan(shards), format, mounted / version, **ROUTER).files
        (mounted / "..data_tmp").symlink_to(version)
        (mounted / "..data_tmp").replace(mounted / "..data")
        return files

    for file in update("..1", {"acme": ["t1"]}):
        (mounted / file).symlink_to(f"..data/{file}")
    own = own_configuration("envoy", mounted, port)
    own.write_text(own.read_text().replace("ds.yaml", "ds" + Path(file).suffix))
    with servers.proxy("envoy", own, port):
        servers.eventually(lambda: ask(port, "acme") == "t1")
        update("..2", {"acme": ["t2"]})
        servers.eventually(lambda: ask(port, "acme") == "t2")


def test_envoy_in_json_serves_and_replaces_only_its_own_files(rig):
    port = rig.port()
    plan = rig.plan({"acme": ["t1"], "büro 😀": ["t2"]})
    export(plan, "thanos", rig.folder / "out")
    assert len(export(plan, "envoy-json", rig.folder / "out").files) == 2
    done = export(plan, "envoy-json", rig.folder / "out", layout="router", listen=f"127.0.0.1:{port}")
    assert (len(done.removed), done.removed[0]) == (2, "acme.json")
    assert sorted(path.name for path in rig.folder.glob("out/[!.]*")) == ["hashrings.json", "router.json"]
    assert "static_resources" in json.loads((rig.folder / "out/router.json").read_text())
    with servers.proxy("envoy", rig.folder / "out/router.json", port):
        assert request(port, headers={"X-Tenant": "büro 😀".encode()}) == "t2"


def modes(*paths):
    return [stat.S_IMODE(Path(path).stat().st_mode) for path in paths]


def test_the_mode_of_the_files_and_of_a_new_folder(rig, run):
    write_plan(rig.plan({"a": ["t1"]}, start=False), "one.json")
    write_plan(rig.plan({"a": ["t1"], "b": ["t1"]}, start=False), "two.json")
    assert run("export one.json --format haproxy --mode 0640 -o new/out").err == ""
    assert modes("new", "new/out", "new/out/a.cfg") == [0o750, 0o750, 0o640]
    run("export two.json --format haproxy -o new/out")
    assert modes("new/out/a.cfg", "new/out/b.cfg") == [0o640, 0o600]
    assert (
        "not all who may read the files can enter" in run("export two.json --format haproxy --mode 644 -o new/out").err
    )
    assert modes("new/out", "new/out/b.cfg") == [0o750, 0o644]


@pytest.mark.parametrize("mode", ["0755", "rw", "0044", "4644", 644, True])
def test_a_mode_that_is_no_use_is_refused(rig, mode):
    with pytest.raises(InputError, match="`mode` takes an octal mode"):
        export(rig.plan({"a": ["t1"]}, start=False), "csv", rig.folder, mode=mode)


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="only root can give a file away")
def test_a_replaced_file_keeps_its_owner(rig, monkeypatch):
    plan = rig.plan({"a": ["t1"]}, start=False)
    file = rig.folder / export(plan, "haproxy", rig.folder).files["a"]
    try:
        os.chown(file, 101, 102)
    except OSError:
        pytest.skip("in a user namespace, not even root can give a file away")
    export(plan, "haproxy", rig.folder)
    assert (file.stat().st_uid, file.stat().st_gid) == (101, 102)
    monkeypatch.setattr(os, "chown", lambda *_: None)
    with pytest.warns(RingfenceWarning, match="owner or group of 'a.cfg' could not be kept"):
        export(plan, "haproxy", rig.folder)


@pytest.mark.skipif("RINGFENCE_NEWER_NGINX" not in os.environ, reason="it needs the folder of conda-forge's nginx")
@pytest.mark.parametrize(
    "options",
    [
        *({"protocol": protocol, "layout": layout} for protocol in ("http", "grpc") for layout in ("edge", "router")),
        {"protocol": "tcp", "stream_module": "lib/nginx/modules/ngx_stream_module.so"},
        ROUTER,
    ],
    ids=str,
)
def test_a_newer_nginx_loads_the_files(rig, options, monkeypatch):
    """That build has no ssl_preread module, which a router for tcp needs."""
    monkeypatch.setenv("PATH", f"{os.environ['RINGFENCE_NEWER_NGINX']}/bin{os.pathsep}{os.environ['PATH']}")
    port, folder = rig.port(), rig.folder / "own"
    listen = {} if "fragment" in options else {"listen": f"127.0.0.1:{port}"}
    file = next(iter(export(rig.plan({"acme": ["t1"]}), "nginx", folder, **options, **listen).files.values()))
    path = folder / file if listen else own_configuration("nginx", folder, port)
    path.write_text(path.read_text() + "user root;\n")  # Its own default names a group that Debian lacks.
    assert subprocess.run([tools.program("nginx"), "-v"], capture_output=True).stderr >= b"nginx version: nginx/1.31"
    with servers.proxy("nginx", path, port):
        if options.get("protocol") != "grpc":
            headers = {"X-Tenant": "acme", "Host": "theirs"}
            assert request(port, headers=headers, server_name=None if listen else "localhost") == "t1"
            assert rig.running["t1"].requests[-1][1]["Host"] == "theirs"
