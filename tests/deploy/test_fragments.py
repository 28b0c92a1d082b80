"""The parts that hold the plan, inside a team's own configuration; and a whole change of plan under load."""

import re
import signal
from pathlib import Path

import pytest

from ringfence import export
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import request, self_signed
from tests.deploy.test_drill import ODD_TENANTS

EXAMPLES = Path(__file__).parents[2] / "examples" / "fragments"


def own_configuration(format, folder, port):
    """The example, with its paths and its port moved to where a test may use them."""
    [example] = EXAMPLES.glob(f"{format}.*")
    text = re.sub("/etc/ringfence|/var/log/ringfence", str(folder), example.read_text()).replace("8443", str(port))
    modules = ("client_body", "proxy", "fastcgi", "scgi", "uwsgi")
    folders = "".join(f"{module}_temp_path {folder}/temporary;" for module in modules)
    (folder / example.name).write_text(text.replace("\nhttp {", "\nhttp {" + folders))
    self_signed(folder / "tls.pem")
    return folder / example.name


def started(format, folder, port, log, **options):
    more = [folder / "router.cfg"] if format == "haproxy" else []
    return servers.proxy(format, own_configuration(format, folder, port), port, *more, output=log, **options)


def reload(format, process):
    """Envoy needs nothing, since it watches the files."""
    if format != "envoy":
        process.send_signal({"haproxy": signal.SIGUSR2, "nginx": signal.SIGHUP}[format])


@pytest.mark.parametrize(
    ("format", "options"),
    [
        *((each, {}) for each in servers.PROXIES),
        ("envoy", {"health_path": "/up"}),
        ("envoy", {"balance": "least-requests"}),
    ],
    ids=str,
)
def test_the_examples_include_the_fragments_with_tls_and_logging(format, options, rig):
    shards = {name: [f"t{index % 3}"] for index, name in enumerate(ODD_TENANTS)}
    port, folder = rig.port(), rig.folder / "own"
    export(rig.plan(shards), format, folder, layout="router", fragment=True, **options)
    with (folder / "access.log").open("a") as log, started(format, folder, port, log):

        def ask(name):
            return request(port, path="/logged", headers={"X-Tenant": name.encode()}, server_name="localhost")

        servers.eventually(lambda: ask("include") == "t0")
        assert {name: [ask(name)] for name in shards} == shards
        assert ask("INCLUDE") == 403
        servers.eventually(lambda: "/logged" in (folder / "access.log").read_text(errors="replace"))
    before = {path.name for path in folder.iterdir()}
    assert export(rig.plan(shards), format, folder, layout="router", fragment=True, **options).removed == ()
    assert {path.name for path in folder.iterdir()} == before


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.parametrize("fragment", [False, True])
def test_a_tenants_lines_stay_the_same_when_others_come_and_go(format, fragment, rig):
    def lines(shards):
        files = export(rig.plan(shards, start=False), format, rig.folder, layout="router", fragment=fragment).files
        return {
            line
            for file in files.values()
            for line in (rig.folder / file).read_text().splitlines()
            if "fingerprint" not in line
        }

    staying = {"b": ["t1", "t2"], "d": ["t2", "t3"]}
    assert lines(staying) <= lines({"b": staying["b"], "a": ["t1", "t3"], "c": ["t3"]} | staying)


@pytest.mark.parametrize("format", servers.PROXIES)
def test_an_edge_fragment_fits_the_same_examples(format, rig):
    port, folder = rig.port(), rig.folder / "own"
    export(rig.plan({"router": ["t1"]}), format, folder, fragment=True)
    own = own_configuration(format, folder, port)
    own.write_text(re.sub(r".*(use_backend|lds_config).*\n", "", own.read_text()).replace("not--listed", "ringfence"))
    with servers.proxy(format, own, port, *([folder / "router.cfg"] if format == "haproxy" else [])):
        servers.eventually(lambda: request(port, server_name="localhost") == "t1")


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.slow
def test_a_rollout_under_load_fails_no_request(format, tmp_path):
    tools.run_in_own_network("tests.deploy.rollout_drill", format, tmp_path, programs=[format, "nft", "openssl"])
