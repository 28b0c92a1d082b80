"""Balancing by least requests. Targets are kept busy by requests that they hold, so nothing here is timed."""

from collections import Counter

import pytest

from ringfence import export
from tests.deploy import servers
from tests.deploy.targets import request, send
from tests.deploy.test_export import contents, simple

SHARDS = {"acme": ["t1", "t2"], "neighbour": ["t2"], "stranger": ["t3"]}
HELD = 3
# Of these, the busier of two targets gets a quarter by two random picks, and half by an even split. The tests' limits
# are over five standard deviations from both.
REQUESTS = 400


def router_with_t2_busy(rig, balance="least-requests", **options):
    port = rig.proxy(rig.plan(SHARDS), "envoy", balance=balance, **options)
    for _ in range(HELD):
        rig.stack.callback(send(port, "neighbour", path="/slow").close)
    servers.eventually(lambda: rig.requests_to("/slow") == HELD)
    return port


def answers(port, count=REQUESTS):
    return Counter(request(port, "acme") for _ in range(count))


@pytest.mark.parametrize("format", servers.PROXIES)
@pytest.mark.parametrize("layout", ["edge", "router"])
def test_round_robin_is_the_default(format, layout, tmp_path):
    export(simple(), format, tmp_path / "plain", layout=layout)
    export(simple(), format, tmp_path / "named", layout=layout, balance="round-robin")
    assert contents(tmp_path / "plain") == contents(tmp_path / "named")


@pytest.mark.parametrize("options", [{}, {"health_path": "/healthz"}], ids=str)
def test_a_tenant_avoids_a_target_that_another_keeps_busy(options, rig):
    counts = answers(router_with_t2_busy(rig, **options))
    assert counts.keys() == {"t1", "t2"}
    assert counts["t2"] < 0.37 * REQUESTS


def test_round_robin_does_not(rig):
    port = router_with_t2_busy(rig, "round-robin", health_path="/healthz")
    assert answers(port, 40) == {"t1": 20, "t2": 20}


def test_a_target_that_fails_fast_draws_neither_all_requests_nor_a_strangers(rig):
    port = router_with_t2_busy(rig)
    rig.running["t1"].status = 500
    counts = answers(port)
    assert counts.keys() == {500, "t2"}
    assert counts["t2"] > 0.13 * REQUESTS
    assert {request(port, "stranger") for _ in range(20)} == {"t3"}


def test_a_dead_target_is_passed_over_though_it_looks_idle(rig):
    port = router_with_t2_busy(rig)
    rig.running["t1"].stop()
    assert answers(port, 60) == {"t2": 60}


def test_a_tenant_keeps_its_own_limit(rig):
    port = router_with_t2_busy(rig, max_per_tenant=HELD)
    assert request(port, "neighbour") == 503
    assert request(port, "acme") in SHARDS["acme"]
