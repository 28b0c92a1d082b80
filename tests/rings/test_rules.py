import itertools
import json
import math
from pathlib import Path

import pytest

import ringfence

OWNERS = [["a0", "b0"], ["a1", "b1"], ["a2"]]
FAILURES = {"a0": 0.1, "b0": 0.2, "a1": 0.3, "b1": 0.15, "a2": 0.05}


@pytest.mark.parametrize(
    ("ring", "rule"),
    [
        ("zones.json --spread-zones", (1, None, 1)),
        ("no-zones.json", (2, 1, None)),
        ("zones.json --spread-zones --component store-gateway", (1, None, 2)),
        ("no-zones.json --component store-gateway", (1, 2, None)),
        ("no-zones.json --component index-gateway", (1, None, None)),
        ("queriers --targets queriers.csv", (1, None, None)),
        ("zones.json --spread-zones --tolerate 3", (1, 3, None)),
        ("no-zones.json --quorum 1", (1, None, None)),
    ],
)
def test_the_rule_follows_from_the_component_unless_one_is_given(on_ring, ring, rule):
    on_ring("evaluate", ring, "--shard-size 6 --json -o p.json")
    network = ringfence.read_plan("p.json").network
    assert (network.quorum, network.tolerate, network.tolerate_zones) == rule


@pytest.mark.parametrize("ring", ["zones.json --spread-zones", "partitions.json"])
def test_a_rule_that_is_given_for_a_plan_file_replaces_all_of_the_components(on_ring, run, ring):
    on_ring("evaluate", ring, "--shard-size 6 --json -o p.json")
    assert (
        run("evaluate p.json --tolerate 3 --json").json
        == on_ring("evaluate", ring, "--shard-size 6 --tolerate 3 --json").json
    )


@pytest.fixture
def partitioned(run):
    partitions = [
        {"id": number, "state": 2, "owner_ids": owners, "tokens": [number * 2**30 + 2**29]}
        for number, owners in enumerate(OWNERS)
    ]
    Path("page.json").write_text(json.dumps({"partitions": partitions}))

    def plan(failures=FAILURES, **assumed):
        workers = {"name": list(failures), "failure": list(failures.values()), "zone": [name[0] for name in failures]}
        tenants = {"name": list("wxyz"), "compromise": [0.1, 0.02, 0.3, 0.05], "shard_size": [1, 2, 1, 0]}
        network = ringfence.read_network(tenants, ringfence.read_ring("page.json", targets=workers), **assumed)
        return ringfence.Plan(network, ringfence.ring_shards(network))

    return plan


def by_listing_every_state(plan):
    risks = dict(zip(plan.assignment, plan.network.access_points.compromise, strict=True)) | FAILURES
    collateral = dict.fromkeys(plan.assignment, 0.0)
    for fires in itertools.product([False, True], repeat=len(risks)):
        fired = set(itertools.compress(risks, fires))
        down = {target for name in fired for target in plan.assignment.get(name, [name])}
        for name, shard in plan.assignment.items():
            if name not in fired and any(set(owners) <= down & set(shard) for owners in OWNERS):
                collateral[name] += math.prod(risk if each in fired else 1 - risk for each, risk in risks.items())
    return list(collateral.values())


def test_a_partition_is_lost_only_with_all_of_its_owners(partitioned):
    plan = partitioned()
    expected = by_listing_every_state(plan)
    exact = ringfence.evaluate(plan)
    assert exact.exact
    assert exact.access_point_collateral == pytest.approx(expected, rel=1e-12)
    low, high = ringfence.evaluate(plan, method="monte-carlo", samples=200_000).interval
    assert low < exact.blocking < high


def test_owners_of_different_partitions_cut_no_one_off(partitioned):
    plan = partitioned()
    assert ringfence.what_if(plan, down=["a0", "b1"]).cut_off == ()
    assert ringfence.what_if(plan, zones_down=["b"]).cut_off == ()
    assert ringfence.diagnose(plan, ["a0", "b1"]).cut_off == ()
    on_the_first = tuple(name for name, shard in plan.assignment.items() if "a0" in shard)
    assert ringfence.what_if(plan, down=["a0", "b0"]).cut_off == on_the_first
    twins_failure = ringfence.evaluate(partitioned(FAILURES | {"a0": 1.0}))
    assert ringfence.what_if(plan, down=["a0"]).after.blocking == twins_failure.blocking < 1


def test_explain_names_a_partitions_owners_together(partitioned):
    cuts = {cut.events: cut.chance for cut in ringfence.explain_access_point(partitioned(), "z").cut_sets}
    assert cuts[("failure", "a1 with b1"),] == pytest.approx(0.3 * 0.15)


def test_what_the_rule_of_partitions_cannot_take_is_refused(partitioned):
    with pytest.raises(ringfence.InputError, match="zone_failure"):
        partitioned(zone_failure=0.01)
    assert partitioned(zone_failure=0.01, tolerate=1).network.tolerate == 1
    with pytest.raises(ringfence.InputError, match="the exposure column"):
        ringfence.read_network({"name": ["a"], "exposure": [0.5]}, ringfence.read_ring("page.json"), compromise=0.1)
