import pytest

import ringfence
from benchmarks.instances import fleet
from benchmarks.scram import blocking_by_scram
from tests import tools


def test_an_independent_fault_tree_tool_agrees(tmp_path):
    tools.program("scram")
    plan = ringfence.plan(fleet(200, 24), ringfence.Constraints(shard_size=4), algorithm="shuffle")
    # SCRAM prints six digits.
    assert plan.evaluation.access_point_blocking == pytest.approx(blocking_by_scram(plan, tmp_path)[0], rel=1e-5)
