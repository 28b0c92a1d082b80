import pytest

from ringfence import AccessPoints, Network, Plan, Targets, compare
from ringfence.analysis.compare.baselines import shuffles_like
from tests import twins


@pytest.mark.parametrize(
    ("quorum", "pools", "shards", "max_load"),
    [
        (1, ("", ""), [range(4)] * 3, (1 / 4) / (1 / 8)),
        (2, ("", ""), [range(4)] * 3, (1 / 4) / (1 / 8)),
        (1, (list("ppq"), list("ppqq")), [(0, 1), (0, 1), (2, 3)], (1 / 3) / (1 / 8)),
    ],
    ids=["plain", "quorum", "pools"],
)
def test_the_mesh_counts_failures_zones_and_capacity(quorum, pools, shards, max_load):
    rows = AccessPoints(list("abc"), [0.01, 0.02, 0.03], pool=pools[0])
    targets = Targets(4, zone=["x", "x", "y", ""], failure=[0.2, 0.3, 0.4, 0.5], capacity=[1, 1, 2, 4], pool=pools[1])
    network = Network(rows, targets, 0.1, quorum=quorum)
    links = twins.from_shards(network, shards)
    [mesh] = (each for each in compare(Plan(network, links)) if each.name == "mesh")
    assert (mesh.collateral, mesh.max_load) == pytest.approx((twins.obvious_collateral(network, links), max_load))


def test_shuffles_leave_out_those_whom_the_plan_leaves_out():
    plan = Plan(Network(AccessPoints(list("abc"), 0.1), 4), {"a": ["t1"], "c": ["t2", "t3"]})
    assert {tuple(each.sizes) for each in shuffles_like(plan, 0)} == {(1, 0, 2)}
