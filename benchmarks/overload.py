"""The traffic that full workers really turn away, against ``what-if``; and what balancing by least requests changes."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import ringfence
from benchmarks import live
from benchmarks.instances import Instance
from benchmarks.limited_worker import FAIL_FAST_PATH, FAILED_FAST, HEALTH_PATH, POISON_PATH, SERVED, TURNED_AWAY
from benchmarks.measure import Row

TENANTS = 60
RATE = 400  # Requests a second from all tenants. One core can send, route and answer these with time to spare.
SETTLING_SECONDS = 5  # For health checks to notice, and for queues to fill.
MEASURED_SECONDS = 20  # Thousands of requests, so that chance moves a loss by far less than its size.
CULPRIT = "tenant-0"
PIECES = 20  # A tenant that is cut into this many seldom has two requests at once.


class Fleet(NamedTuple):
    workers: int
    shard_size: int
    utilization: float


class Router(NamedTuple):
    """``edit`` is a pattern in the exported file and its replacement, to try what ``export`` does not offer."""

    name: str
    format: str
    options: dict[str, Any]
    edit: tuple[str, str] | None = None


_CHECKED = {"health_path": HEALTH_PATH}
_LEAST = _CHECKED | {"balance": "least-requests"}
_HAPROXY = Router("haproxy", "haproxy", _CHECKED)
_NGINX = Router("nginx", "nginx", {})
_ENVOY = Router("envoy", "envoy", _CHECKED)
_EACH_CLUSTER = '"connect_timeout"'
_POLICY = (
    '{{"policies": [{{"typed_extension_config": {{"name": "{0}", "typed_config": '
    '{{"@type": "type.googleapis.com/envoy.extensions.load_balancing_policies.{0}", {1}}}}}}}]}}'
)
_SCAN_ALL = _POLICY.format("least_request.v3.LeastRequest", '"selection_method": "FULL_SCAN"')
_FULL_SCAN = (
    r'"lb_subset_config": \{(.*)\}, "lb_policy".*?\}',
    '"load_balancing_policy": ' + _POLICY.format("subset.v3.Subset", rf'\1, "subset_lb_policy": {_SCAN_ALL}'),
)
_BALANCERS = [
    _HAPROXY,
    Router("haproxy, `leastconn` ‡", "haproxy", _CHECKED, ("balance roundrobin", "balance leastconn")),
    _NGINX,
    Router("nginx, `least_conn` ‡", "nginx", {}, ("keepalive 32;", "least_conn; keepalive 32;")),
    _ENVOY,
    Router(
        "envoy, least requests in a cluster for each tenant ‡",
        "envoy",
        {},
        (_EACH_CLUSTER, f'"lb_policy": "LEAST_REQUEST", {_EACH_CLUSTER}'),
    ),
    Router("envoy `--balance least-requests`", "envoy", _LEAST),
    Router("the same with `FULL_SCAN` ‡", "envoy", _LEAST, _FULL_SCAN),
]
_FLEETS = [Fleet(8, 2, 0.8), Fleet(12, 3, 0.8), Fleet(12, 4, 0.7)]
_BALANCED_FLEET = Fleet(12, 3, 0.7)  # Its survivors could just carry all the traffic, so balancing has work to do.


def against_what_if(_instances: list[Instance]) -> Iterator[Row]:
    for fleet in _FLEETS:
        plan = _plan(fleet)
        predicted = ringfence.what_if(plan, compromised=[CULPRIT]).after
        for router in _installed([_HAPROXY, _NGINX, _ENVOY]):
            losses = _after_poison(plan, router)
            yield {
                "workers, shard size, utilisation": f"{fleet.workers}, {fleet.shard_size}, {fleet.utilization:.0%}",
                "router": router.name,
                "`overload`": f"{predicted.overload:.2%}",
                "turned away": f"{losses.turned_away:.2%}",
                "difference": f"{losses.turned_away / predicted.overload - 1:+.1%}",
                "`collateral`": f"{predicted.collateral:.2%}",
                "reached no worker": f"{losses.unanswered:.2%}",
            }


def balancing(_instances: list[Instance]) -> Iterator[Row]:
    plan = _plan(_BALANCED_FLEET)
    for router in _installed(_BALANCERS):
        losses = _after_poison(plan, router)
        in_pieces = _after_poison(_in_pieces(plan), router)
        yield {
            "router": router.name,
            f"turned away, {TENANTS} tenants": f"{losses.turned_away:.2%}",
            "the same traffic from small tenants": f"{in_pieces.turned_away:.2%}",
            "requests lost in failover": str(losses.in_failover),
            "drawn by a worker that fails fast": f"{_drawn_by_failing_fast(plan, router):.0%}",
        }


def _installed(routers: list[Router]) -> list[Router]:
    return [router for router in routers if live.proxy_program(router.format)]


def _plan(fleet: Fleet) -> ringfence.Plan:
    """A shuffle, so that the figures do not move with the search. No tenant falls but the one that is made to."""
    names = [f"tenant-{row}" for row in range(TENANTS)]
    traffic = 1 / (np.arange(TENANTS) + 5)  # A long tail, whose largest tenant has 8 %.
    rows = ringfence.AccessPoints(names, 0, traffic=traffic * RATE / traffic.sum())
    network = ringfence.Network(rows, ringfence.Targets(fleet.workers))
    drawn = ringfence.plan(network, ringfence.Constraints(shard_size=fleet.shard_size), algorithm="shuffle")
    return ringfence.Plan(replace(network, utilization=fleet.utilization), drawn.assignment.to_dict())


def _in_pieces(plan: ringfence.Plan) -> ringfence.Plan:
    """Each tenant but the culprit becomes many on the same shard, so an even split loads the workers as before."""
    rows = plan.network.access_points
    shards = {}
    traffic = []
    for name, whole in zip(rows.names, rows.traffic, strict=True):
        pieces = [name] if name == CULPRIT else [f"{name}-{piece}" for piece in range(PIECES)]
        shards |= dict.fromkeys(pieces, plan.assignment[name])
        traffic += [whole / len(pieces)] * len(pieces)
    small = ringfence.AccessPoints(list(shards), 0, traffic=traffic)
    return ringfence.Plan(replace(plan.network, access_points=small), shards)


class Losses(NamedTuple):
    """Shares of all traffic, once it has settled. ``in_failover`` counts those that reached no worker before then."""

    turned_away: float
    unanswered: float
    in_failover: int


def _after_poison(plan: ringfence.Plan, router: Router) -> Losses:
    """The poison goes straight to the workers, so that they die together whatever the router."""
    with _running(plan, router) as (port, worker_ports):
        for worker in plan.assignment[CULPRIT]:
            asyncio.run(live.status_of(worker_ports[worker], CULPRIT, POISON_PATH))
        settling = _senders(plan, SETTLING_SECONDS, silent=CULPRIT)
        measured = _senders(plan, MEASURED_SECONDS, silent=CULPRIT)
        rate = len(measured) / MEASURED_SECONDS
        statuses = np.array(asyncio.run(live.steady_traffic(port, settling + measured, rate)))
    is_unanswered = ~np.isin(statuses, [SERVED, TURNED_AWAY])
    start = len(settling)
    all_traffic = RATE * MEASURED_SECONDS
    return Losses(
        turned_away=(statuses[start:] == TURNED_AWAY).sum() / all_traffic,
        unanswered=is_unanswered[start:].sum() / all_traffic,
        in_failover=is_unanswered[:start].sum(),
    )


def _drawn_by_failing_fast(plan: ringfence.Plan, router: Router) -> float:
    """The share of its tenants' requests that go to a worker which passes health checks, but fails all else."""
    sick = plan.assignment[CULPRIT][0]
    senders = _senders(plan, MEASURED_SECONDS // 2)
    with _running(plan, router) as (port, worker_ports):
        asyncio.run(live.status_of(worker_ports[sick], CULPRIT, FAIL_FAST_PATH))
        statuses = np.array(asyncio.run(live.steady_traffic(port, senders, RATE)))
    uses_it = np.array([sick in plan.assignment[tenant] for tenant in senders])
    if (statuses[~uses_it] == FAILED_FAST).any():
        raise RuntimeError(f"{router.name} sent a request outside its shard")
    return float((statuses[uses_it] == FAILED_FAST).mean())


def _senders(plan: ringfence.Plan, seconds: int, silent: str | None = None) -> list[str]:
    """Whose each request is: every tenant has its share, in a random order."""
    rows = plan.network.access_points
    ends = np.rint(RATE * seconds * rows.traffic.cumsum() / rows.traffic.sum()).astype(int)
    counts = np.diff(ends, prepend=0)  # Rounding the running total keeps many small roundings from adding up.
    shuffled = np.random.default_rng(0).permutation(np.repeat(rows.names, counts))
    return [tenant for tenant in shuffled.tolist() if tenant != silent]


@contextmanager
def _running(plan: ringfence.Plan, router: Router) -> Iterator[tuple[int, dict[str, int]]]:
    """Yields the router's port, and each worker's."""
    network = plan.network
    with TemporaryDirectory() as folder, ExitStack() as stack:
        ports = [stack.enter_context(live.running_worker(capacity)) for capacity in _capacities(network)]
        targets = replace(network.targets, address=[f"127.0.0.1:{port}" for port in ports])
        placed = ringfence.Plan(replace(network, targets=targets), plan.assignment.to_dict())
        port = live.free_port()
        stack.enter_context(live.running_proxy(router.format, _exported(placed, router, folder, port), port))
        yield port, dict(zip(targets.names, ports, strict=True))


def _capacities(network: ringfence.Network) -> list[float]:
    """In requests a second."""
    per_unit_of_traffic = RATE / network.access_points.traffic.sum()
    return (network.unit_capacity * network.targets.capacity * per_unit_of_traffic).tolist()


def _exported(plan: ringfence.Plan, router: Router, folder: str, port: int) -> Path:
    done = ringfence.export(plan, router.format, folder, layout="router", listen=f"127.0.0.1:{port}", **router.options)
    path = Path(folder, done.files[""])
    if router.edit is not None:
        text, changes = re.subn(*router.edit, path.read_text())
        if not changes:
            raise RuntimeError(f"The export for {router.name} no longer has {router.edit[0]}")
        path.write_text(text)
    return path
