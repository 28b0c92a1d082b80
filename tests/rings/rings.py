import json
import warnings

import numpy as np

import ringfence
from tests.twins import DATA

RINGS = DATA / "rings"
KINDS = {
    "zones": {"ring": RINGS / "zones.json", "spread_zones": True},
    "unequal zones": {"ring": RINGS / "unequal-zones.json", "spread_zones": True},
    "no zones": {"ring": RINGS / "no-zones.json"},
    "zone-stable": {"ring": RINGS / "cortex-store-gateways.json", "spread_zones": True, "component": "store-gateway"},
    "partitions": {"ring": RINGS / "partitions.json"},
    "queriers": {"ring": "queriers", "targets": RINGS / "queriers.csv"},
}


def page_of(name):
    return json.loads((RINGS / name).read_text())


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings(action="ignore", category=ringfence.RingfenceWarning):
        return function(*arguments, **keywords)


def network_on(kind, rows=20, *, ring=(), columns=(), **assumed):
    table = {"name": [f"t{row}" for row in range(rows)], "traffic": np.random.default_rng(1).lognormal(0, 1.3, rows)}
    targets = ringfence.read_ring(**KINDS[kind] | dict(ring))
    return ringfence.read_network(table | dict(columns), targets, compromise=0.1 / rows, risk_exponent=0.5, **assumed)


def sizes_of(plan):
    return np.array([plan.network.ring.size_of(name) for name in plan.assignment])
