"""Traffic follows the plan, through the real proxies."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from ringfence import what_if
from tests.deploy import servers
from tests.deploy.targets import request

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


@pytest.mark.parametrize("layout", ["edge", "router"])
@pytest.mark.parametrize("format", servers.PROXIES)
def test_exactly_those_that_what_if_names_are_blocked(format, layout, rig):
    plan = rig.plan(SHARDS)
    if layout == "router":
        ports = dict.fromkeys(SHARDS, rig.proxy(plan, format))
    else:
        ports = {name: rig.proxy(plan, format, name) for name in SHARDS}

    def answers(methods, threads):
        with ThreadPoolExecutor(threads) as pool:
            sent = {name: [pool.submit(request, ports[name], name, method) for method in methods] for name in SHARDS}
            return {name: {each.result() for each in requests} for name, requests in sent.items()}

    assert answers(["GET"] * 60, 1) == {name: set(shard) or {503} for name, shard in SHARDS.items()}
    compromised = ["risky", "also risky"]
    stopped = {target for name in compromised for target in SHARDS[name]}
    for target in stopped:
        rig.running[target].stop()
    blocked = what_if(plan, compromised=compromised).blocked
    assert blocked == ("risky", "also risky", "default", "left out")
    for name, seen in answers(["GET", "POST"] * 6, 24).items():
        assert seen <= ({502, 503} if name in blocked else set(SHARDS[name]) - stopped), name


@pytest.mark.parametrize("format", servers.PROXIES)
def test_the_router_tells_odd_names_apart_and_refuses_strangers(format, rig):
    shards = {name: [f"t{index % 5 + 1}"] for index, name in enumerate(ODD_TENANTS)}
    port = rig.proxy(rig.plan(shards), format)
    assert {name: [request(port, name)] for name in shards} == shards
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
        "not--listed",
    ]
    assert {name: request(port, name) for name in strangers} == dict.fromkeys(strangers, 403)


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.slow
@pytest.mark.long
def test_the_router_serves_ten_thousand_tenants(format, rig):
    shards = {f"tenant-{index}-{'x' * (index % 70)}": [f"t{index % 5 + 1}"] for index in range(10_000)}
    port = rig.proxy(rig.plan(shards), format)
    some = list(shards)[::-997]
    assert [[request(port, name)] for name in some] == [shards[name] for name in some]


@pytest.mark.parametrize("format", servers.PROXIES)
def test_a_wide_shard_is_used_evenly_and_survives_losses(format, rig):
    shards = {"wide": [f"w{number}" for number in range(12)], "narrow": ["w0"]}
    port = rig.proxy(rig.plan(shards), format)
    assert {request(port, "wide") for _ in range(200)} == set(shards["wide"])
    for name in shards["wide"][:8]:
        rig.running[name].stop()
    assert {request(port, "wide", "PUT") for _ in range(30)} <= set(shards["wide"][8:])
    assert {body for name in shards["wide"][8:] for *_, body, _ in rig.running[name].requests} == {b"", b"body"}


@pytest.mark.parametrize("format", servers.PROXIES)
def test_first_requests_do_not_all_go_to_one_target(format, rig):
    shards = {f"tenant-{number}": ["t1", "t2", "t3"] for number in range(90)}
    port = rig.proxy(rig.plan(shards), format)
    assert max(Counter(request(port, name) for name in shards).values()) < 55


@pytest.mark.parametrize("format", servers.PROXIES)
def test_strangers_use_the_default_shard(format, rig):
    port = rig.proxy(rig.plan({"known": ["t1"], "spare": ["t2"], "left out": []}), format, default="spare")
    names = ["known", "spare", "new", "KNOWN", "left out"]
    assert [request(port, name) for name in names] == ["t1", "t2", "t2", "t2", 503]


@pytest.mark.parametrize("format", servers.PROXIES)
def test_routing_by_host(format, rig):
    port = rig.proxy(rig.plan({"Acme.example": ["t1"], "default": ["t2"], "gone.example": []}), format, header="Host")
    hosts = ["acme.example", "ACME.example:8080", "default", "gone.example", "www.acme.example"]
    assert [request(port, headers={"Host": host}) for host in hosts] == ["t1", "t1", "t2", 503, 403]
