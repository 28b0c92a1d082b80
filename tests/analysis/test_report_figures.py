import numpy as np
import pytest

from ringfence import AccessPoints, Network, Plan
from ringfence.analysis.explain.report_examples import neighbours_of_the_busiest, worst_pair
from ringfence.analysis.explain.report_figures import layout_of, report_figures


def plan_of(shards, width, risk, **columns):
    network = Network(AccessPoints(shards, risk, **columns), width)
    return Plan(network, {name: shard.split() for name, shard in shards.items()})


def test_the_worst_pair_cuts_off_the_one_between_them():
    attack = worst_pair(plan_of({"a": "t1 t3", "b": "t1 t2", "c": "t2 t4"}, 4, 0.01))
    assert (sorted(attack.rows), attack.cut_off.tolist(), attack.after.blocking) == ([0, 2], [1], pytest.approx(1))


def test_the_closest_neighbours_share_most_and_then_risk_most():
    shards = {"safe": "t1", "busy": "t1 t2", "risky": "t2", "twin": "t1 t2", "apart": "t3"}
    plan = plan_of(shards, 3, [0.1, 0.1, 0.2, 0.01, 0.3], traffic=[1, 9, 1, 1, 2])
    assert neighbours_of_the_busiest(plan)[:2] == ((1, 3, [(3, 2), (2, 1)]), (4, 0, []))


def test_the_layout_ranks_by_own_and_group_risk_and_sets_links_against_an_even_spread():
    plan = plan_of({"a": "t1 t2", "b": "t2"}, 2, [0.25, 0.2], group=["", "g"], group_compromise=[0, 0.1])
    layout = layout_of(plan, np.array([0.25, 0.46]))
    assert layout.risk == pytest.approx([0.25, 1 - 0.8 * 0.9])
    assert (layout.rows.tolist(), layout.targets.tolist()) == ([1, 0], [1, 0])
    assert layout.density.tolist() == [[2, 0], [1, 1]]


def test_a_given_plan_gets_a_bound_and_its_unassigned_share():
    figures = report_figures(plan_of({"a": "t1", "b": "t1", "c": "t1", "d": ""}, 1, 0.01, traffic=[3, 3, 3, 1]))
    assert figures.unassigned_share == pytest.approx(0.1)
    assert 0.01 < figures.result.lower_bound <= (1 - 0.99**4) * (1 + 1e-9)  # The best plan puts all on the one target.
