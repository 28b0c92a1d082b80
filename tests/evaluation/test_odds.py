import csv

import pytest

from ringfence import InputError, odds
from tests.twins import DATA

# From the "API Priority and Fairness" page of the Kubernetes documentation.
KUBERNETES = list(csv.DictReader((DATA / "kubernetes-odds.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", KUBERNETES)
def test_kubernetes_table(row):
    result = odds(int(row["targets"]), int(row["shard_size"]), int(row["compromised"]))
    assert result.blocked == pytest.approx(float(row["blocked"]), rel=1e-12, abs=0)


def test_four_of_fifty():
    result = odds(50, 4)
    assert result.shards == 230_300
    assert result.overlap == pytest.approx(
        [count / 230_300 for count in (163_185, 60_720, 6210, 184, 1)], rel=1e-15, abs=0
    )


def test_extremes():
    assert [odds(8, 8).blocked, odds(8, 3, 0).blocked, odds(8, 3, 10**12).blocked] == [1, 0, 1]
    assert odds(2000, 100).blocked == pytest.approx(1 / odds(2000, 100).shards, rel=1e-12, abs=0)
    with pytest.raises(InputError, match="more than the 3 targets"):
        odds(3, 4)
