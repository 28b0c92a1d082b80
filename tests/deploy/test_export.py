import errno
import logging
import re
import stat
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import AccessPoints, InputError, Network, Plan, Targets, cli, export
from ringfence.deploy import formats
from ringfence.deploy.options import Options, check_options
from ringfence.threads import on_threads
from tests.deploy import servers

pytestmark = pytest.mark.filterwarnings("ignore:The addresses of", "ignore:nginx looks")
FORMATS = [*servers.PROXIES, "nftables", "network-policy", "csv"]
ODD = ['a "b"\n}; #$x', "../up", "default", "Default", "=1+1", "é" * 200]
ODD_TARGETS = Targets(
    ODD, address=["127.0.0.1:81", "[::1]:82", "localhost:83", "127.0.0.4:84", "127.0.0.5:85", "127.0.0.6:86"]
)
ODD_ROWS = AccessPoints(
    ODD, 0.01, address=["192.0.2.1", "192.0.2.0/28", "2001:db8::/64", "127.0.0.1:8443", "::ffff:192.0.2.9", ""]
)
ODD_PLAN = Plan(
    Network(ODD_ROWS, ODD_TARGETS), dict(zip(ODD, [ODD[:3], ODD[:2], ODD[:1], ODD[3:5], ODD[:1], []], strict=True))
)


def simple(rows=("web", "api"), address="10.1.0.1"):
    targets = Targets(["north", "south"], address=["10.0.0.11:80", "10.0.0.22:80"])
    return Plan(
        Network(AccessPoints(rows, 0.01, address=address), targets),
        dict(zip(rows, [["north"], ["south"]], strict=False)),
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("format", FORMATS[:-1])
def test_odd_names_and_every_kind_of_address_pass_the_real_checker(format, tmp_path):
    files = export(ODD_PLAN, format, tmp_path / "out").files
    assert len({name.lower() for name in files.values()}) == len(ODD)
    assert sorted(path.name for path in tmp_path.rglob("*")) == sorted(["out", *files.values()])
    for name in files.values():
        assert "warn" not in servers.check(format, tmp_path / "out" / name).lower()


@pytest.mark.parametrize("format", servers.PROXIES)
def test_the_router_passes_the_real_checker(format, tmp_path):
    rows = AccessPoints(["a", "b", "c"], 0.01)
    plan = Plan(Network(rows, ODD_TARGETS), {"a": ODD[:3], "b": ODD[2:]})
    files = export(plan, format, tmp_path / "out", layout="router", listen="127.0.0.1:8443").files
    assert "warn" not in servers.check(format, tmp_path / "out" / files[""]).lower()
    with pytest.raises(InputError, match=r"""cannot carry the names 'a "b"\\n"""):
        export(ODD_PLAN, format, tmp_path / "out", layout="router")


@pytest.mark.parametrize("format", servers.PROXIES)
def test_an_edge_file_knows_nothing_outside_its_shard(format, tmp_path):
    text = (tmp_path / export(simple(), format, tmp_path).files["web"]).read_text()
    assert "10.0.0.11" in text
    assert not any(secret in text for secret in ("south", "10.0.0.22", '"api"'))


@pytest.mark.parametrize("format", FORMATS)
def test_output_is_deterministic_and_private(format, tmp_path):
    for folder in ("one", "two", "two"):
        export(ODD_PLAN, format, tmp_path / folder)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "two").iterdir()} == {0o600}


def test_csv_reads_back_to_the_same_plan(tmp_path):
    export(ODD_PLAN, "csv", tmp_path)
    assert ringfence.read_links(tmp_path / "links.csv", ODD_PLAN.network) == dict(ODD_PLAN.assignment)
    assert "\n'=1+1," in (tmp_path / "links.csv").read_text()


def test_exporting_again_removes_our_stale_files_and_no_others(tmp_path):
    export(simple(), "haproxy", tmp_path)
    export(simple(), "nginx", tmp_path)
    (tmp_path / "mine.cfg").write_text("mine")
    (tmp_path / "api-backup.cfg").write_bytes((tmp_path / "api.cfg").read_bytes())
    assert export(simple(["web", "new"]), "haproxy", tmp_path).removed == ("api.cfg",)
    assert set(contents(tmp_path)) == {"web.cfg", "new.cfg", "mine.cfg", "api-backup.cfg", "web.conf", "api.conf"}


@pytest.mark.parametrize(("format", "name"), [("haproxy", "api.cfg"), ("csv", "links.csv")])
def test_a_file_of_someone_elses_is_not_overwritten(format, name, tmp_path):
    (tmp_path / name).write_text("access_point,target\nmine,mine\n")
    (tmp_path / name).chmod(0o600)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"has '{name}', which this export did not write"):
        export(simple(), format, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", ["os.fsync", "pathlib.Path.replace"])
def test_a_failure_midway_changes_nothing(step, tmp_path, monkeypatch):
    export(simple(), "haproxy", tmp_path)
    before = contents(tmp_path)
    calls = []
    real = Path.replace if "replace" in step else lambda _: None

    def fail_second(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(step, fail_second)
    with pytest.raises(InputError, match="No space left"):
        export(simple(["new", "web"]), "haproxy", tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "address",
    [
        "",
        "10.0.0.1",
        "10.0.0.1:0",
        "10.0.0.300:80",
        "::1:80",
        "a b:80",
        "x:80\n}",
        "unix:80",
        "http://a:80",
        "$HOME:80",
    ],
)
def test_bad_target_addresses_are_listed(address, tmp_path):
    plan = simple()
    plan = Plan(replace(plan.network, targets=replace(plan.network.targets, address=address)), plan.assignment)
    listing = r"2 targets: 'north' \(row 2\).*; 'south' \(row 3\)"
    with pytest.raises(InputError, match=listing if address else "No target has an address"):
        export(plan, "nginx", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("address", "problem"),
    [
        (["", "edge"], "has none"),
        ("edge.example", "not an IP"),
        ("10.0.0.1/8", "not the start"),
        ("fe80::1%a}", "not an IP"),
    ],
)
def test_an_allow_list_needs_ip_addresses(address, problem, tmp_path):
    with pytest.raises(InputError, match=f"2 access points: 'web' .*{problem}"):
        export(simple(address=address), "nftables", tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--format apache", "choose one of"),
        ("--format csv --layout router", "--layout does not apply"),
        ("--format nftables --listen 80", "--listen does not apply"),
        ("--format nginx --header X-Org", "--header does not apply to --layout edge"),
        ("--format nginx --layout router --header X_Org", "letters, digits and hyphens"),
        ("--format nginx --listen nowhere", "--listen takes a port"),
        ("--format nginx --health-path /up", "--health-path does not apply to --format nginx"),
        ("--format haproxy --health-path /a$b", "--health-path takes a plain path"),
        ("--format envoy --protocol grpc --health-path /up", "--health-path does not apply to --protocol grpc"),
        ("--format haproxy --balance least-requests", "least-requests does not apply to --format haproxy, which"),
        ("--format nginx --layout router --balance least-requests", "does not apply to --format nginx, which"),
        ("--format envoy --balance least-requests", "least-requests does not apply to --layout edge"),
        ("--format envoy --layout router --protocol tcp --balance least-requests", "does not apply to --protocol tcp"),
        ("--format dns --balance round-robin", "--balance does not apply to --format dns"),
        ("--format envoy --balance random", "choose one of round-robin, least-requests"),
        ("--format envoy --protocol udp", "choose one of http, grpc, tcp"),
        ("--format envoy --protocol tcp --fragment", "--fragment does not apply to --format envoy"),
        ("--format haproxy --layout router --protocol tcp --header A", "--header does not apply to --protocol tcp"),
        ("--format haproxy --fragment --listen 80", "--listen does not apply with --fragment"),
        ("--format haproxy --default web", "--default does not apply to --layout edge"),
        ("--format thanos --default wbe", "there is no access point named 'wbe'"),
        ("--format thanos --fragment", "--fragment does not apply"),
        ("--format nginx --also plan.json", "--also does not apply"),
        ("--format nginx --resolver 10.0.0.2", "--resolver does not apply where every target has an IP"),
        ("--format nginx --resolver dns.example", "--resolver takes an IP address"),
        ("--format nginx --layout router --max-per-tenant 9000", "one tenant could use up the proxy"),
        ("--format dns --ttl 0", "--ttl must be a whole number, 1 or more"),
        ("--format envoy --open-other-ports", "--open-other-ports does not apply"),
    ],
)
def test_options_that_do_not_apply(run, options, message):
    ringfence.write_plan(simple(), "plan.json")
    outcome = run("export plan.json -o out", options)
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert message in outcome.err


@pytest.mark.parametrize("format", formats.FORMATS)
def test_a_new_option_is_refused_until_a_format_declares_it(format):
    @dataclass(frozen=True)
    class Later(Options):
        retries: int = 0

    with pytest.raises(InputError, match=f"`retries` does not apply to `format='{format}'`"):
        check_options(Later(retries=1), format, formats.FORMATS[format].options)


def test_the_formats_declare_every_option_and_no_other():
    declared = {option for format in formats.FORMATS.values() for option in format.options}
    assert declared | {"mode"} == {field.name for field in fields(Options)}


def test_the_help_lists_every_format():
    """The help cannot read the table of formats, which imports NumPy."""
    parameters = {each.name: each for each in typer.main.get_command(cli.app).commands["export"].params}
    in_help = parameters["format"].help.removesuffix(".").replace(" or ", ", ").split(", ")
    assert in_help == list(formats.FORMATS)


def test_only_closed_ports_get_a_note(run):
    ringfence.write_plan(simple(["web"]), "plan.json")
    assert "see --open-other-ports" in run("export plan.json -o out --format network-policy").err
    assert run("export plan.json -o out --format network-policy --open-other-ports").err == ""


def test_the_command(run):
    ringfence.write_plan(simple(), "plan.json")
    assert run("export plan.json -o out --format haproxy --json").json["files"] == {"web": "web.cfg", "api": "api.cfg"}
    outcome = run("export plan.json -o out --format haproxy --layout router")
    assert "Removed 2 stale files" in outcome.out
    assert "trusted hop" in outcome.err


@pytest.mark.parametrize(
    ("format", "options", "decision"),
    [
        (
            "nginx",
            {},
            "Each of 2 access points gets an edge proxy for http. Those that listen at their own address: 1.",
        ),
        ("envoy", {"layout": "router"}, "tells 2 tenants apart by the header X-Tenant. Any other is refused."),
        (
            "haproxy",
            {"layout": "router", "protocol": "tcp", "default": "web"},
            "by the TLS server name. Any other uses the shard of 'web'.",
        ),
        ("nftables", {}, "Each of 2 targets gets an allow list, from 1 plan. Those that admit no one: 0."),
    ],
)
def test_an_export_logs_what_it_decided_and_how_long_it_took(format, options, decision, tmp_path, caplog):
    plan = simple(address=["10.1.0.1:80", "10.1.0.2"])
    with caplog.at_level(logging.INFO, "ringfence.deploy"):
        count = len(export(plan, format, tmp_path, **options).files)
    decided, took = (each.message for each in caplog.records if each.name.startswith("ringfence.deploy"))
    assert decided.endswith(decision)
    assert re.fullmatch(rf"The {format} export took [\d.]+ s. It wrote {count} files? and removed 0 stale files.", took)


def test_shared_addresses_are_pointed_out(tmp_path):
    with pytest.warns(ringfence.RingfenceWarning, match="addresses of 'web', 'api' overlap"):
        export(simple(address=["10.1.0.0/24", "10.1.0.7"]), "nftables", tmp_path)
    plan = simple()
    with pytest.warns(ringfence.RingfenceWarning, match="'north', 'south' have the same address"):
        export(
            Plan(replace(plan.network, targets=replace(plan.network.targets, address="10.0.0.1:80")), plan.assignment),
            "nginx",
            tmp_path,
        )


def test_exports_at_the_same_time_take_turns(tmp_path):
    on_threads(lambda format: export(simple(), format, tmp_path), ["haproxy", "nginx"] * 10, 4)
    assert set(contents(tmp_path)) == {"web.cfg", "api.cfg", "web.conf", "api.conf"}
