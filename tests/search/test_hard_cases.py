"""Kinds of problem on which plain annealing loses to something simple."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ringfence
from benchmarks import instances
from ringfence import AccessPoints, Constraints, InfeasibleError, Network, Targets, plan
from ringfence.evaluation import survey
from ringfence.search.constraints.rules import rules_of
from ringfence.search.starts import wide_shards
from tests import twins

CASES = twins.DATA / "cases" / "search"


def case(name, **options):
    return ringfence.read_network(CASES / name / "aps.csv", CASES / name / "targets.csv", **options)


def links(name, file="previous.csv"):
    return ringfence.read_links(CASES / name / file)


def test_groups_are_kept_on_few_targets():
    assert plan(case("groups-free-sizes"), iterations=10_000).evaluation.collateral < 3.3e-4


def test_groups_are_kept_on_few_targets_in_a_large_fleet():
    network = instances.fleet(3000, 32)
    rows = replace(network.access_points, group=[f"g{row % 4}" for row in range(3000)], group_compromise=0.02)
    result = plan(replace(network, access_points=rows), Constraints(shard_size=3), iterations=5000)
    assert result.evaluation.collateral < ringfence.compare(result)[0].collateral / 10


def test_the_least_possible_load_limit_still_gets_a_good_plan():
    result = plan(case("whale-limit-returns-first-plan"), Constraints(shard_size=4, max_load=3.243), iterations=40_000)
    assert result.evaluation.collateral < 1.6e-4


@pytest.mark.slow
@pytest.mark.long
def test_low_exposure_gets_wide_shards():
    result = plan(case("exposure-size-cap"), iterations=30_000)
    assert (result.evaluation.exact, result.evaluation.collateral < 1.13e-7) == (True, True)


@pytest.mark.parametrize("exposure", [1, 0.3])
def test_the_estimate_for_random_shards_is_near(exposure):
    network = Network(
        AccessPoints([f"a{row}" for row in range(400)], 0.004, exposure=exposure), Targets(20, failure=0.05)
    )
    rules = Constraints(shard_size=5)
    estimate, _ = wide_shards._tuned(network, rules_of(network, rules).sizes, 8)
    assert estimate == pytest.approx(
        ringfence.compare(plan(network, rules, algorithm="shuffle"))[0].collateral, rel=0.05
    )


@pytest.mark.parametrize("seed", [0, 2])
def test_a_plan_that_only_just_fits_a_budget_of_moves_is_found(seed):
    rules = Constraints(shard_size=2, max_load=1.02, max_moves=5, previous=links("planted-moves-not-found"))
    assert plan(case("planted-moves-not-found"), rules, iterations=20_000, seed=seed).moves == 5


def test_replanning_unchanged_inputs_moves_little():
    network, rules = instances.fleet(300, 24), Constraints(shard_size=3, max_load=1.25)
    old = plan(network, rules, iterations=40_000)
    new = plan(network, replace(rules, previous=old), iterations=40_000, seed=1)
    assert new.first_collateral == old.evaluation.collateral >= new.evaluation.collateral
    assert new.moves < 0.02 * 900


def test_moves_that_pay_are_made_and_the_summary_says_what_they_bought(run, tmp_path):
    instances.write_table(instances.fleet(300, 24), table := tmp_path / "tenants.csv")
    before = run("plan", table, "--targets 24 --shard-size 3 --algorithm shuffle -o old.json --json").json
    command = ["plan", table, "--targets 24 --shard-size 3 --from old.json --iterations 20000"]
    after = run(*command, "--json").json
    assert after["first_collateral"] == before["collateral"] > 3 * after["collateral"]
    assert re.search(
        r"With only the required moves, .*collateral would be .*saves \d\d%", " ".join(run(*command).out.split())
    )


def test_a_proof_is_not_claimed_for_a_plan_that_was_kept_to_save_moves():
    network = Network(AccessPoints(list("abc"), [0.1, 0.1001, 0.1002]), Targets(2))
    best = plan(network, Constraints(shard_size=1), algorithm="optimal")
    today = Constraints(shard_size=1, previous={"a": ["t1"], "b": ["t2"], "c": ["t1"]})
    kept = plan(network, today)
    assert (kept.moves, kept.optimal) == (0, False)
    assert kept.lower_bound <= best.evaluation.blocking < kept.evaluation.blocking
    assert plan(network, today, algorithm="optimal").evaluation.blocking == pytest.approx(best.evaluation.blocking)


def test_a_plan_that_loses_to_shuffle_is_pointed_out_with_the_remedy(run, tmp_path):
    command = [
        "plan",
        instances.write_table(instances.fleet(200, 24), tmp_path / "tenants.csv"),
        "--targets 24 --shard-size 4 --json --iterations",
    ]
    assert re.search(r"[\d.]+ times the collateral of shuffle sharding. Raise --iterations", run(*command, "1").err)
    assert run(*command, "5000").err == ""


def test_a_size_that_would_not_help_is_not_advised():
    rules = Constraints(shard_size=3, spread_zones=True, grow_only=True, previous=links("remedy-loop"))
    with pytest.raises(InfeasibleError, match=r"No size would do.*releasing.*another target"):
        plan(case("remedy-loop"), rules)


def test_moves_that_may_not_be_enough_are_called_a_minimum():
    rules = Constraints(max_load=1.05, max_moves=1, spread_zones=True, previous=links("remedy-moves"))
    with pytest.raises(InfeasibleError, match="from 1 to at least 4"):
        plan(case("remedy-moves", zone_failure=0.9), rules)


@pytest.mark.filterwarnings("ignore:No link in `previous`")
@pytest.mark.slow
def test_every_definite_remedy_works():
    """A size mends the row that it is advised for, and a limit or budget mends the whole problem."""
    followed = 0
    for seed in range(500):
        network, rules = twins.random_constraints(seed, twins.random_network(seed, 3, 4))
        try:
            plan(network, rules, algorithm="shuffle" if rules.shard_size and seed % 2 else "optimal")
            continue
        except InfeasibleError as error:
            message, rows = str(error), network.access_points
        if advice := re.search(r"met: '(\w+)'.*(?:max_targets|size) to at (?:least|most) (\d+)\.", message):
            is_row = np.array(rows.names) == advice[1]
            sizes = {
                name: np.where(is_row, int(advice[2]), getattr(rows, name)) for name in ("min_targets", "max_targets")
            }
            try:
                plan(
                    replace(network, access_points=replace(rows, **sizes)),
                    replace(rules, max_load=None),
                    algorithm="optimal",
                )
            except InfeasibleError as error:
                assert f"met: '{advice[1]}'" not in str(error), seed
        elif advice := re.search(r"Raise `(max_load|max_moves)` (?:from \d+ )?to ([\d.]+)\.$", message):
            value = float(advice[2]) if advice[1] == "max_load" else int(advice[2])
            plan(network, replace(rules, **{advice[1]: value}), algorithm="optimal")
        followed += bool(advice)
    assert followed > 25


def best_removal(found):
    def gain(row, name):
        before = np.delete(rows.share * blocking, row).sum() / (1 - rows.share[row])
        return before - ringfence.what_if(found, remove=[name]).after.blocking

    rows, blocking = (
        found.network.access_points,
        ringfence.evaluate(found.network, found.assignment).access_point_blocking,
    )
    return max((gain(row, name), name) for row, name in enumerate(rows.names))


def test_explain_finds_the_best_removal_among_groups():
    plans = [ringfence.Plan(case("removals-miss-best"), links("removals-miss-best", "witness.csv"))]
    for seed in range(12):
        network = twins.random_network(seed, 14, 8, risk=0.002, extended=True)
        rows = replace(network.access_points, group_compromise=40 * network.access_points.group_compromise)
        network = replace(network, access_points=rows)
        plans.append(ringfence.Plan(network, twins.random_assignment(seed, network, 1, 3)))
    for each in plans:
        first = ringfence.explain(each).removals[0]
        assert (pytest.approx(first.others_before - first.others_after, rel=1e-6), first.name) == best_removal(each)


def test_lanes_keep_every_constraint_on_any_number_of_threads():
    network = instances.fleet(4000, 150)
    network = replace(
        network, targets=Targets(150, zone=[f"z{target // 50}" for target in range(150)]), zone_failure=0.001
    )
    rules = Constraints(
        shard_size=4, max_load=1.3, spread_zones=True, forbid={"tenant-1": ["t1", "t40"]}, pin={"tenant-2": ["t7"]}
    )
    today = plan(network, replace(rules, max_load=None), algorithm="shuffle")
    rules = replace(rules, previous=today, max_moves=4000)
    one, three = (plan(network, rules, iterations=10_000, threads=count) for count in (1, 3))
    assert one.assignment == three.assignment
    assert 3900 < one.moves <= 4000
    assert one.evaluation.collateral < today.evaluation.collateral / 2


def test_a_survey_of_a_huge_fleet_is_near_and_says_that_it_is_not_exact(monkeypatch):
    result = plan(instances.fleet(20_000, 100), Constraints(shard_size=3), iterations=10_000)
    monkeypatch.setattr(survey, "MOST_EXACT_ROWS", 1000)
    found = survey.survey(result.network, result.assignment)
    assert (found.collateral, found.exact) == (pytest.approx(result.evaluation.collateral, rel=0.02), False)
