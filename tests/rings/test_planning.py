import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from ringfence import Constraints
from ringfence.model.results import loss_of
from ringfence.model.rings.shards import with_sizes
from ringfence.search.sizes.descent import Descent
from tests.rings.rings import KINDS, network_on, quietly, sizes_of

ZONED = "zones.json --spread-zones"
EXAMPLES = Path(__file__).parents[2] / "examples"


def at(network, sizes):
    sized = with_sizes(network, np.broadcast_to(sizes, len(network.access_points)))
    return ringfence.evaluate(sized, ringfence.ring_shards(sized))


@pytest.mark.parametrize("kind", KINDS)
def test_planned_sizes_give_real_shards_within_the_limit_and_beat_one_size(kind):
    network = network_on(kind)
    limit = 2.2 if kind == "unequal zones" else 1.4
    result = ringfence.plan(network, Constraints(max_load=limit))
    sizes = sizes_of(result)
    assert dict(ringfence.ring_shards(result.network)) == dict(result.assignment)
    assert result.evaluation.max_load <= limit
    assert not (sizes % len(network.ring.zones)).any()
    assert sizes.min() >= (1 if kind in ("partitions", "queriers") else 3)
    singles = [at(network, size) for size in range(3, 25, 3)]
    assert result.evaluation.collateral < min(each.collateral for each in singles if each.max_load <= limit)


@pytest.mark.slow
@pytest.mark.parametrize(("assumed", "limit"), [({"utilization": 0.45}, None), ({}, 2.5)])
@pytest.mark.long
def test_a_small_plan_is_as_good_as_the_best_of_all_sizes(assumed, limit):
    network = network_on("partitions", 3, **assumed)
    every = [at(network, sizes) for sizes in itertools.product(range(1, 10), repeat=3)]
    best = min(loss_of(each) for each in every if each.max_load <= (limit or np.inf))
    assert loss_of(ringfence.plan(network, Constraints(max_load=limit)).evaluation) <= 1.05 * best


def test_planning_for_overload_beats_sizes_in_proportion_and_repeats():
    network = network_on("zones", 30, utilization=0.67)
    result = ringfence.plan(network)
    in_proportion = [
        3 * np.ceil(8 * factor * network.access_points.share).clip(1, 8).astype(int) for factor in (2, 3, 4)
    ]
    assert loss_of(result.evaluation) < 0.9 * min(loss_of(at(network, sizes)) for sizes in in_proportion)
    assert sizes_of(ringfence.plan(network, threads=1)).tolist() == sizes_of(result).tolist()


def test_columns_limit_and_fix_sizes():
    columns = {"shard_size": [4, 0, None, None], "min_targets": [None, None, 7, None], "max_targets": [None] * 3 + [5]}
    assert sizes_of(ringfence.plan(network_on("zones", 4, columns=columns))).tolist() == [4, 0, 9, 3]
    with pytest.raises(ringfence.InfeasibleError, match="'t0' needs a size of at least 3"):
        ringfence.plan(network_on("zones", 1, columns={"max_targets": [2]}))


def test_a_limit_that_no_sizes_meet():
    with pytest.raises(ringfence.InfeasibleError, match=r"over 0\.9"):
        ringfence.plan(network_on("no zones", 5), Constraints(max_load=0.9))


@pytest.mark.parametrize(
    "limits", [{"grow_only": True}, {"max_moves": 0}, {"max_moves": 6}, {"max_moves_each": 3}], ids=str
)
def test_limits_on_change_hold(limits):
    network = network_on("zones", 40, ring={"shard_size": 6}, utilization=0.7)
    today = ringfence.ring_shards(network)
    constraints = Constraints(previous=today, **limits)
    result = quietly(ringfence.plan, network, constraints, iterations=200)
    assert ringfence.violations(replace(network, ring=None), result.assignment, constraints) == []
    assert loss_of(result.evaluation) < 0.95 * loss_of(ringfence.evaluate(network, today))


@pytest.mark.parametrize("kind", ["zones", "no zones", "partitions", "queriers"])
@pytest.mark.parametrize("limit", [1.0, 1.1, 2.0])
@pytest.mark.slow
def test_growing_meets_any_limit_that_the_whole_ring_meets(kind, limit):
    network = network_on(kind, 7, ring={"shard_size": 3})
    constraints = Constraints(previous=ringfence.ring_shards(network), grow_only=True, max_load=limit)
    result = ringfence.plan(network, constraints)
    assert result.evaluation.max_load <= limit + 1e-9
    assert sizes_of(result).min() >= 3


def test_ctrl_c_gives_the_best_sizes_so_far(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Descent, "rounds", interrupted)
    with pytest.raises(ringfence.Interrupted) as caught:
        ringfence.plan(network_on("zones"), Constraints(max_load=1.4))
    assert caught.value.result.origin.interrupted
    assert caught.value.result.evaluation.max_load <= 1.4


def test_a_shrink_is_warned_of_with_its_safe_steps_and_grow_only_has_none(on_ring):
    Path("o.yaml").write_text("overrides:\n  initech: {ingestion_tenant_shard_size: 0}\n")
    options = "--overrides o.yaml --shard-size 3 --max-load 2 --json"
    free = on_ring("plan", ZONED, options)
    assert "The shards of 'initech' shrink" in free.err
    assert "-querier.shuffle-sharding-ingesters-enabled=false" in free.err
    grown = on_ring("plan", ZONED, options, "--grow-only")
    assert grown.json["ring"]["sizes"]["initech"] == 0
    assert grown.json["moves"] > 0
    assert "shrink" not in grown.err
    assert "shrink" not in on_ring("plan", ZONED, "--component store-gateway --shard-size 0 --json").err


def test_a_size_with_no_today_is_fixed(on_ring):
    assert set(on_ring("plan", ZONED, "--shard-size 9 --json").json["ring"]["sizes"].values()) == {9}


def test_replanning_from_a_plan_on_a_grown_ring_keeps_its_sizes(on_ring):
    before = on_ring("evaluate", ZONED, "--shard-size 6 --json -o a.json").json
    after = on_ring("plan", "zones-grown.json --spread-zones --from a.json --grow-only --json").json
    assert after["ring"] == before["ring"]
    assert (
        after["assignment"]
        == on_ring("evaluate", "zones-grown.json --spread-zones --shard-size 6 --json").json["assignment"]
    )


def test_diff_shows_who_moves_when_the_ring_is_scaled(on_ring, run):
    before = on_ring("evaluate", ZONED, "--shard-size 6 --json -o a.json").json["assignment"]
    after = on_ring("evaluate", "zones-grown.json --spread-zones --shard-size 6 --json -o b.json").json["assignment"]
    added = {(each["access_point"], each["target"]) for each in run("diff a.json b.json --json").json["add"]}
    assert added == {(name, target) for name in after for target in after[name] if target not in before[name]}
    assert "changes the shards of 5 tenants" in run("diff b.json a.json").out


def test_an_instance_that_turns_read_only_is_not_overloaded_during_the_change(on_ring, run):
    on_ring("evaluate", ZONED, "--shard-size 0 --utilization 50% --json -o a.json")
    on_ring("evaluate", "states.json --spread-zones --shard-size 0 --utilization 50% --json -o b.json")
    assert run("diff a.json b.json --json").json["during"]["max_load"] == pytest.approx(1)


def test_update_follows_a_new_page_and_keeps_sizes_that_nothing_weighs(on_ring, run):
    on_ring("evaluate", ZONED, "--shard-size 6 --json -o a.json")
    grown = on_ring("evaluate", "zones-grown.json --spread-zones --shard-size 6 --json").json
    updated = run("update a.json --ring zones-grown.json --json").json
    assert (updated["assignment"], len(updated["add"])) == (grown["assignment"], 6)
    assert not run("update a.json --json").json["changed"]
    assert run("update a.json --add new --json").json["ring"]["sizes"]["new"] == 6
    assert "not a page of Mimir's ingesters" in run("update a.json --ring partitions.json").err
    assert "--replace does not apply" in run("update a.json --replace ing-a-0=z").err


def test_update_sizes_an_arrival_and_no_one_else(on_ring, run):
    before = on_ring("plan", ZONED, "--utilization 40% --json -o a.json").json["ring"]["sizes"]
    Path("new.csv").write_text("tenant,traffic\nwhale,900\n")
    after = run("update a.json --add new.csv --json -o b.json").json["ring"]["sizes"]
    assert after.pop("whale") > 6
    assert after == before
    assert run("export b.json --format overrides -o out").status == 0
    fuller = run("update a.json --utilization 80% --grow-only --json").json["ring"]["sizes"]
    assert fuller != before
    assert all(fuller[name] >= size for name, size in before.items())


def test_update_draws_queriers_again_for_a_new_list(on_ring, run):
    on_ring("evaluate", "queriers --targets queriers.csv --shard-size 3 --json -o a.json")
    Path("fewer.csv").write_text("name\n" + "".join(f"q-{number}\n" for number in range(9)))
    expected = on_ring("evaluate", "queriers --targets fewer.csv --shard-size 3 --json").json["assignment"]
    assert run("update a.json --targets fewer.csv --json").json["assignment"] == expected


@pytest.mark.parametrize("ring", [ZONED, "partitions.json"])
def test_the_other_commands_work_on_a_ring_or_refuse_it(on_ring, run, ring):
    outcome = on_ring("evaluate", ring, "--shard-size 3 -o p.json")
    assert "one size for all" in outcome.out
    assert "shuffle sharding" not in outcome.out
    down = ",".join(ringfence.read_plan("p.json").assignment["acme"])
    suspects = run("diagnose p.json --json --down", down).json["suspects"]
    assert max(suspects, key=suspects.get) == "acme"
    for command in ("explain p.json", "explain p.json acme", "what-if p.json --worst 2", "report p.json -o r.html"):
        assert run(command).status == 0
    assert "is assumed to be that of Mimir" in Path("r.html").read_text()
    for command in (f"rescue p.json --down {down}", "watch p.json --down down.txt -o now.json"):
        assert "takes only sizes" in run(command).err


def test_a_backtest_scores_sizes_against_one_size_and_sizes_in_proportion(run):
    ring = ["--ring", EXAMPLES / "ring" / "ring.json", "--spread-zones"]
    options = "--window 42 --compromise 0.001 --utilization 67% --iterations 400 --json"
    result = run("backtest", EXAMPLES / "history.csv", ring, options).json
    [window] = result["windows"]
    assert result["on_ring"]
    assert result["gain"] > result["sized_gain"] > 1
    assert window["shuffle_sizes"][0] == window["shuffle_sizes"][1]
    assert window["sized_sizes"][0] < window["sized_sizes"][1]
