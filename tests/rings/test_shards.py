"""The shards are those that the systems' own code gave."""

import json
from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence.model.rings import walk
from ringfence.model.rings.go_random import _warm_cells, draws_for
from ringfence.model.rings.ring import Ring, Unit
from tests.rings.rings import RINGS, page_of, quietly

VECTORS = page_of("shards.json")
CASES = [*VECTORS["cases"], *(case for case in VECTORS["extra"] if case.get("zone_stable"))]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['ring']}-{case['zone_aware']}-{case['size']}")
def test_every_reference_shard(case):
    source = {"ring": RINGS / case["ring"]}
    if case["ring"].endswith(".csv"):
        source = {"ring": "queriers", "targets": RINGS / case["ring"]}
    component = "store-gateway" if case.get("zone_stable") else None
    targets = quietly(
        ringfence.read_ring, **source, shard_size=case["size"], spread_zones=case["zone_aware"], component=component
    )
    network = quietly(ringfence.read_network, {"name": list(case["shards"])}, targets, compromise=0.01)
    assert {name: sorted(shard) for name, shard in ringfence.ring_shards(network).items()} == case["shards"]


def test_names_that_look_like_numbers_keep_their_shards_through_a_table_and_a_plan_file(run):
    case = next(case for case in CASES if (case["ring"], case["size"], case["zone_aware"]) == ("zones.json", 6, True))
    Path("t.csv").write_text("tenant\n" + "".join(f'"{name}"\n' for name in case["shards"]))
    run("evaluate t.csv --compromise 0.01 --spread-zones --shard-size 6 -o p.json --ring", RINGS / "zones.json")
    assert {name: sorted(shard) for name, shard in run("evaluate p.json --json").json["assignment"].items()} == case[
        "shards"
    ]
    assert json.loads(Path("p.json").read_text())["version"] == 4


def test_gos_generator():
    assert draws_for(["acme"], "zone-a", 2).tolist() == [[3017680655, 772567601]]
    assert _warm_cells()[(333 - 606) % 607] == 4152330101494654406


def test_later_draws_follow_the_recurrence():
    """A draw is bits 31 to 62 of a sum, so it is the sum of the two earlier draws, or one more."""
    draws = draws_for(["acme", "no"], "", 1300)
    assert set(((draws[:, 607:] - draws[:, :-607] - draws[:, 334:-273]) % 2**32).ravel()) == {0, 1}


def test_a_draw_takes_the_first_token_that_is_strictly_greater_and_wraps():
    [[draw]] = draws_for(["acme"], "", 1).tolist()

    def first_of(*tokens):
        units = tuple(Unit((f"i{token}",), (token,)) for token in tokens)
        return tokens[walk.joining_sizes(Ring("mimir", "ingester", False, units), ["acme"], 1).argmin()]

    assert first_of(draw, draw + 1, draw + 2) == draw + 1
    assert first_of(draw - 1, 5, draw) == 5


def test_a_biased_draw_of_a_querier_is_discarded(monkeypatch):
    monkeypatch.setattr(walk, "draws_for", lambda *_: np.array([[2**32 - 1, 4, 0], [0, 0, 0]]))
    ring = Ring("mimir", "querier", False, tuple(Unit((name,)) for name in "abc"))
    assert walk.joining_sizes(ring, ["x", "y"], 1).argmin(axis=1).tolist() == [2, 0]
