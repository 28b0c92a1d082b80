"""Traffic follows the plan, through the real proxies."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from ringfence import AccessPoints, Network, Plan, Targets, export, what_if
from tests.deploy import servers

SHARDS = {
    "risky": ["t1", "t2"],
    "also risky": ["t2", "t3"],
    "default": ["t1", "t3"],
    "Acme": ["t1", "t2", "t3", "t4"],
    "acme": ["t4", "t5"],
    '~a "b", $c\\;#{é}': ["t3", "t5"],
    "left out": [],
}
ODD_TENANTS = [
    "include",
    "hostnames",
    "~x",
    "a,b",
    "#a",
    "a b",
    "$host",
    "%[src]",
    "../up",
    "1e3",
    "true",
    "y",
    "null",
    "~",
    "*",
    "x" * 300,
    "日本😀",
    "a\\",
]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def deployed(stack, shards):
    """The plan, with its five targets running."""
    ports = {f"t{number}": stack.enter_context(servers.reserved_port()) for number in range(1, 6)}
    running = {name: servers.Target(name, port) for name, port in ports.items()}
    for target in running.values():
        stack.callback(target.stop)
    own = [f"127.0.0.1:{stack.enter_context(servers.reserved_port())}" for _ in shards] if len(shards) < 100 else ""
    targets = Targets(ports, address=[f"127.0.0.1:{port}" for port in ports.values()])
    return Plan(Network(AccessPoints(shards, 0.01, address=own), targets), shards), running


def start_router(stack, plan, format, folder):
    port = stack.enter_context(servers.reserved_port())
    files = export(plan, format, folder, layout="router", listen=f"127.0.0.1:{port}", header="X-Scope-OrgID").files
    stack.enter_context(servers.proxy(format, folder / files[""], port))
    return port


@pytest.mark.parametrize("layout", ["edge", "router"])
@pytest.mark.parametrize("format", servers.PROXIES)
def test_exactly_those_that_what_if_names_are_blocked(format, layout, stack, tmp_path):
    (plan, running), folder = deployed(stack, SHARDS), tmp_path / "out"
    if layout == "router":
        ports = dict.fromkeys(SHARDS, start_router(stack, plan, format, folder))
    else:
        ports = {
            name: int(text.split(":")[1]) for name, text in zip(SHARDS, plan.network.access_points.address, strict=True)
        }
        for name, file in export(plan, format, folder).files.items():
            stack.enter_context(servers.proxy(format, folder / file, ports[name]))

    def answers(methods, threads):
        with ThreadPoolExecutor(threads) as pool:
            sent = {
                name: [pool.submit(servers.request, ports[name], name, method) for method in methods] for name in SHARDS
            }
            return {name: {each.result() for each in requests} for name, requests in sent.items()}

    assert answers(["GET"] * 12, 1) == {name: set(shard) or {503} for name, shard in SHARDS.items()}
    compromised = ["risky", "also risky"]
    stopped = {target for name in compromised for target in SHARDS[name]}
    for target in stopped:
        running[target].stop()
    blocked = what_if(plan, compromised=compromised).blocked
    assert blocked == ("risky", "also risky", "default", "left out")
    for name, seen in answers(["GET", "POST"] * 6, 24).items():
        assert seen <= ({502, 503} if name in blocked else set(SHARDS[name]) - stopped), name


@pytest.mark.parametrize("format", servers.PROXIES)
def test_the_router_tells_odd_names_apart_and_refuses_strangers(format, stack, tmp_path):
    shards = {name: [f"t{index % 5 + 1}"] for index, name in enumerate(ODD_TENANTS)}
    port = start_router(stack, deployed(stack, shards)[0], format, tmp_path / "out")
    assert {name: [servers.request(port, name)] for name in shards} == shards
    strangers = [
        None,
        "",
        "stranger",
        "default",
        "INCLUDE",
        "includes",
        "b",
        "x,include",
        "unknown",
        "health",
        "none",
        "shard_1",
    ]
    assert {name: servers.request(port, name) for name in strangers} == dict.fromkeys(strangers, 403)


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.slow
def test_the_router_serves_ten_thousand_tenants(format, stack, tmp_path):
    shards = {f"tenant-{index}-{'x' * (index % 70)}": [f"t{index % 5 + 1}"] for index in range(10_000)}
    port = start_router(stack, deployed(stack, shards)[0], format, tmp_path / "out")
    some = list(shards)[::-997]
    assert [[servers.request(port, name)] for name in some] == [shards[name] for name in some]
