import io
import itertools
import json
import math
import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import instances
from ringfence import (
    AccessPoints,
    Constraints,
    InfeasibleError,
    Network,
    Plan,
    Targets,
    diagnose,
    plan,
    read_plan,
    rescue,
    violations,
    what_if,
    write_plan,
)
from ringfence.analysis.incident import diagnosis
from tests import twins

CASES = json.loads((twins.DATA / "diagnosis.json").read_text())
SHARDS = {"a": "t1 t2 t3", "b": "t1 t2 t3", "c": "t2 t3 t4", "d": "t4 t5 t6", "e": "t6 t7 t8", "f": "t1 t7 t9"}


def small(shards=SHARDS, rows=None, targets=None, constraints=None, width=9, **settings):
    access_points = AccessPoints(shards, **{"compromise": 0.01} | (rows or {}))
    network = Network(access_points, Targets(width, **(targets or {})), **settings)
    return Plan(network, {name: shard.split() for name, shard in shards.items()}, constraints)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case):
    found = diagnose(Plan(twins.reference_network(case), case["assignment"]), case["down"])
    assert {name: found.suspects.get(name, 0) for name in case["expected"]} == pytest.approx(case["expected"], 1e-9, 0)
    assert (found.exact, found.unexplained, found.assumption) == (True, (), "")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_sampling_agrees_with_the_reference(case, monkeypatch):
    monkeypatch.setattr(diagnosis, "_EXACT_STEPS", 0)
    found = diagnose(Plan(twins.reference_network(case), case["assignment"]), case["down"])
    assert {name: found.suspects.get(name, 0) for name in case["expected"]} == pytest.approx(case["expected"], abs=0.02)
    assert not found.exact


@pytest.mark.parametrize("exposure", [1, 0.7])
def test_sampling_agrees_where_many_stories_compete(exposure, monkeypatch):
    fleet = instances.fleet(300, 16)
    fleet = replace(fleet, access_points=replace(fleet.access_points, exposure=exposure))
    shuffled, down = plan(fleet, Constraints(shard_size=3), algorithm="shuffle"), fleet.targets.names[:11]
    exact = diagnose(shuffled, down)
    monkeypatch.setattr(diagnosis, "_EXACT_STEPS", 0)
    sampled = diagnose(shuffled, down)
    assert exact.exact
    worst = max(abs(chance - sampled.suspects.get(name, 0)) for name, chance in exact.suspects.items())
    assert 0 < worst < min(0.03, 5 * sampled.error)


@pytest.mark.parametrize("seed", range(8))
def test_against_every_world(seed):
    """With groups and zones, and what is known of two rows. The story is the likeliest world."""
    random = np.random.default_rng(seed)
    shards = {f"r{row}": " ".join(f"t{each + 1}" for each in random.choice(6, 2, replace=False)) for row in range(7)}
    rows = {
        "compromise": random.uniform(0.01, 0.3, 7),
        "group": ["g", "g", *[""] * 5],
        "group_compromise": [0.1] * 2 + [0] * 5,
    }
    given = small(shards, rows, {"zone": ["z", "z", *[""] * 7]}, zone_failure=0.05)
    events = {name: (risk, shards[name]) for name, risk in zip(shards, rows["compromise"], strict=True)}
    events |= {"g": (0.1, f"{shards['r0']} {shards['r1']}"), "z": (0.05, "t1 t2")}
    down, worlds = set(f"{shards['r0']} {shards['r2']} {shards['r3']}".split()), {}
    for fired in itertools.product([False, True], repeat=len(events)):
        names = frozenset(itertools.compress(events, fired))
        if {target for name in names for target in events[name][1].split()} == down:
            worlds[names] = math.prod(risk if name in names else 1 - risk for name, (risk, _) in events.items())
    assert {event.name for event in diagnose(given, down).story} == max(worlds, key=worlds.get)

    expected, total = defaultdict(float), 0
    for names, chance in worlds.items():
        fallen = names - {"g", "z"} | ({"r0", "r1"} if "g" in names else set())
        if "r0" in fallen and "r6" not in fallen:
            total += chance
            for name in fallen:
                expected[name] += chance
    found = diagnose(given, down, compromised=["r0"], cleared=["r6"])
    assert found.suspects == pytest.approx({name: chance / total for name, chance in expected.items()})


@pytest.mark.parametrize("seed", range(12))
def test_the_story_is_the_likeliest_set_of_events(seed):
    random = np.random.default_rng(seed)
    risks, failures = random.uniform(0.05, 0.49, 10), random.uniform(0.01, 0.2, 7)
    network = Network(AccessPoints([f"r{row}" for row in range(10)], risks), Targets(7, failure=failures))
    links, down = twins.random_assignment(seed, network, 2, 3), network.targets.names
    chances = dict(zip([*links, *down], [*risks, *failures], strict=True))

    def odds(events):
        return math.prod(chances[name] / (1 - chances[name]) for name in events)

    shards = dict(links)
    fallen = (rows for count in range(8) for rows in itertools.combinations(shards, count))
    best = max(odds([*rows, *set(down).difference(*map(shards.get, rows))]) for rows in fallen)
    assert odds(event.name for event in diagnose(Plan(network, links), down).story) == pytest.approx(best)


def test_other_causes_come_likeliest_first():
    rows = {"compromise": 0, "group": "g", "group_compromise": 0.02}
    targets = {"zone": ["x", "x", ""], "failure": [0, 0, 0.1]}
    found = diagnose(small({"a": "t1 t2"}, rows, targets, width=3, zone_failure=0.01), ["t1", "t2", "t3"])
    either = 1 - 0.98 * 0.99
    assert [(event.kind, event.name, event.chance) for event in found.other_causes] == [
        ("failure", "t3", pytest.approx(1)),
        ("group", "g", pytest.approx(0.02 / either)),
        ("zone", "x", pytest.approx(0.01 / either)),
    ]
    assert (found.exact, found.error) == (True, 0)


def test_lookalikes_the_cut_off_and_the_load_that_is_left():
    found = diagnose(small(rows={"compromise": [0.01, 0.03, 0.01, 0.01, 0.01, 0.01]}), ["t1", "t2", "t3"])
    assert (found.lookalikes, found.cut_off) == ((("b", "a"),), ("a", "b"))
    assert next(iter(found.loads.items())) == ("t4", pytest.approx(9 * (1 / 6 + 1 / 18)))
    assert what_if(small(), compromised=["a"]).surviving_loads == found.loads


@pytest.mark.parametrize(
    ("down", "unexplained"), [("t4 t5 t6 t9", ("t9",)), ("t4 t5", ("t4", "t5"))], ids=["a stray", "not all fallen"]
)
def test_an_untidy_incident_still_gets_a_ranking(down, unexplained):
    found = diagnose(small(), down.split())
    assert (next(iter(found.suspects)), found.unexplained) == ("d", unexplained)
    assert found.suspects["d"] > 0.9
    assert "So these chances assume" in found.assumption


def test_a_near_miss_is_named_when_the_model_can_only_blame_failures():
    found = diagnose(small(targets={"failure": 1e-4}), ["t4", "t5"])
    assert (found.suspects, list(found.near_misses)) == ({}, ["d"])


@pytest.mark.parametrize("risk", [0, 1e-200, 1])
@pytest.mark.parametrize("down", ["", "t5", "t1 t2 t3 t4 t5 t6 t7 t8 t9"])
def test_extreme_risks_give_chances(risk, down):
    found = diagnose(small(rows={"compromise": risk}), down.split())
    assert all(0 < chance <= 1 for chance in found.suspects.values())
    assert bool(found.story) == bool(down)
    assert bool(found.suspects) or not down


def up_reply(*series):
    result = [{"metric": {"job": "w", "instance": name}, "value": [1, value]} for name, value in series]
    return json.dumps({"status": "success", "data": {"resultType": "vector", "result": result}})


@pytest.mark.parametrize(
    "content",
    [
        "t4\r\nt5\n\nt6\n",
        "t4, t5 t6",
        "worker\nt4\nt5\nt6\n",
        "# Exported at noon\n\nworker\nt4\nt5\nt6\n",
        "+--------+\n| worker |\n+--------+\n| t4     |\n| t5     |\n| t6     |\n+--------+\n",
        up_reply(
            ("t4:9100", "0"), ("192.0.2.5:80", "0"), ("192.0.2.6:9100", "0"), *((f"t{each}", "1") for each in "123789")
        ),
    ],
)
def test_the_down_targets_from_a_file_or_standard_input(run, tmp_path, monkeypatch, content):
    write_plan(small(targets={"address": [f"192.0.2.{each}:80" for each in range(1, 10)]}), "plan.json")
    (tmp_path / "down").write_text(content)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    for source in ("down", "-"):
        assert run("diagnose plan.json --json --down", source).json["suspects"] == {"d": 1}


def test_an_empty_file_of_down_targets_is_pointed_out(run, tmp_path):
    write_plan(small(), "plan.json")
    (tmp_path / "down").write_text("\n")
    assert "names no target as down" in run("what-if plan.json --down down").err


def test_suspects_go_apart_and_away_from_the_busy():
    given = small(rows={"traffic": [1, 1, 50, 1, 1, 1]}, constraints=Constraints(shard_size=3))
    found = rescue(given, ["t1", "t2", "t3"])
    [(first,), (second,)] = found.rescued.values()
    assert first != second
    assert "t4" not in (first, second)
    assert (found.plan.moves, found.gave_way) == (2, {})
    again = diagnose(found.plan, ["t1", "t2", "t3", first])
    assert again.suspects["a"] > 0.9
    assert ([event.name for event in again.story], again.assumption) == (["a"], "")


def test_a_rescue_with_no_one_cut_off_says_so(run):
    write_plan(small(), "plan.json")
    outcome = run("rescue plan.json --down t1")
    assert ("nothing to rescue" in outcome.out, outcome.err) == (True, "")


def test_the_culprit_gets_no_live_target():
    down = ["t1", "t2", "t3"]
    assert list(rescue(small(), down, compromised=["a"]).rescued) == ["b"]
    assert rescue(small(), down, cleared=["a"]).withheld == ("b",)
    assert rescue(small(), ["t1", "t2"], compromised=["a"]).plan.assignment["a"] == ("t1", "t2")


@pytest.mark.parametrize(
    ("rule", "size", "moves"),
    [
        ({}, 3, 1),
        ({"quorum": 2}, 3, 3),
        ({"quorum": 2}, None, 3),
        ({"tolerate": 0}, 3, 6),
        ({"tolerate": 0}, None, 1),
        ({"tolerate_zones": 1}, 3, 3),
    ],
)
def test_the_fewest_links_under_each_outage_rule(rule, size, moves):
    given = small(targets={"zone": list("xyz") * 3}, constraints=Constraints(shard_size=size), **rule)
    found = rescue(given, ["t1", "t2", "t3"], compromised=["a"])
    assert (found.plan.moves, found.gave_way) == (moves, {})
    assert diagnose(found.plan, ["t1", "t2", "t3"]).cut_off == ("a",)


def test_constraints_hold_where_they_can_and_are_named_where_not(run):
    constraints = Constraints(
        shard_size=3, spread_zones=True, max_overlap=3, forbid={"b": ["t4", "t5"]}, pin={"b": ["t1"]}
    )
    shards = {"a": "t1 t2 t3", "b": "t1 t2 t3", "c": "t7 t8 t9"}
    given = small(shards, targets={"zone": list("xyz") * 3, "max_users": [2] * 6 + [1] * 3}, constraints=constraints)
    found = rescue(given, ["t1", "t2", "t3"], compromised=["a"])
    assert found.plan.assignment["b"] == ("t1", "t2", "t6")
    assert violations(given.network, found.plan, found.plan.constraints) == []
    write_plan(given, "plan.json")
    outcome = run("rescue plan.json --down t1,t2,t3,t6 --compromised a -o next.json --json")
    assert list(outcome.json["gave_way"]) == ["max_users"]
    assert "the max_users column had to give way" in outcome.err
    assert read_plan("next.json").moves == 1
    with pytest.raises(InfeasibleError, match="open to 'b'"):
        rescue(given, ["t1", "t2", "t3", "t6", "t7", "t8", "t9"], compromised=["a", "c"])


def test_a_budget_goes_to_the_most_innocent_traffic(run):
    write_plan(small({"a": "t1", "b": "t1", "c": "t1", "d": "t2"}, {"traffic": [1, 2, 9, 1]}), "plan.json")
    outcome = run("rescue plan.json --down t1 --compromised a --max-moves 1")
    assert "puts 1 access point back in service, with 1 new link" in outcome.out
    assert "'b' stay cut off" in outcome.err
    assert run("rescue plan.json --down t1 -o plan.json").status == 2


def after_t1_fails(shards, width, rows=None, targets=None, max_moves=None, **constraints):
    """The live targets of the rescued. Since t1 is sure to fail, each is as suspect as its own risk."""
    targets = {"failure": [1] + [0] * (width - 1)} | (targets or {})
    given = small(shards, rows, targets, Constraints(**constraints), width)
    return {name: " ".join(live) for name, live in rescue(given, ["t1"], max_moves=max_moves).rescued.items()}


@pytest.mark.parametrize(
    ("rows", "served"),
    [
        ({"traffic": [3, 2, 2], "quorum": [2, 1, 1]}, ["b", "c"]),
        ({"traffic": [3, 2, 2], "compromise": [0.5, 0.01, 0.01]}, ["b", "c"]),
        ({"traffic": [5, 2, 2], "quorum": [2, 1, 1]}, ["a"]),
    ],
)
def test_a_budget_weighs_traffic_by_innocence_and_by_the_links_that_it_takes(rows, served):
    assert list(after_t1_fails({"a": "t1", "b": "t1", "c": "t1"}, 3, rows, max_moves=2)) == served


def test_a_rescue_leaves_the_unassigned_alone():
    assert after_t1_fails({"a": "t1", "b": ""}, 2, allow_unassigned=True) == {"a": "t2"}


def test_the_likeliest_suspect_gets_the_idle_target():
    rows = {"compromise": [0.2, 0.4, 0.01]}
    assert after_t1_fails({"a": "t1", "b": "t1", "c": "t3"}, 3, rows) == {"a": "t3", "b": "t2"}


def test_the_innocent_go_where_least_is_carried():
    rows = {"compromise": 0, "traffic": [1, 2, 3]}
    assert after_t1_fails({"a": "t1", "b": "t2", "c": "t3 t4"}, 4, rows)["a"] in ("t3", "t4")


def test_the_rescued_fill_a_quiet_target_up_to_its_max_users():
    shards, rows = {"a": "t1", "b": "t1", "c": "t1", "busy": "t3"}, {"traffic": [3, 2, 1, 90]}
    assert after_t1_fails(shards, 3, rows, {"max_users": [3, 2, 9]}) == {"a": "t2", "b": "t2", "c": "t3"}


def test_a_link_that_may_do_more_harm_than_good_is_declined():
    """The chance of 1 % that c takes t3 down weighs more than its own traffic."""
    shards, rows = {"a": "t1", "b": "t1", "c": "t1", "busy": "t3"}, {"traffic": [3, 2, 1, 110]}
    assert after_t1_fails(shards, 3, rows, {"max_users": [3, 2, 9]}) == {"a": "t2", "b": "t2"}


@pytest.mark.parametrize(("max_users", "live"), [(1, "t3 t4"), (2, "t2 t3")])
def test_a_rescued_row_counts_once_on_a_target_that_it_keeps(max_users, live):
    shards, rows = {"a": "t1 t2", "b": "t1 t3", "busy": "t4"}, {"traffic": [2, 1, 100], "quorum": [2, 2, 1]}
    assert after_t1_fails(shards, 4, rows, {"max_users": [9, max_users, 9, 9]}) == {"a": "t2 t3", "b": live}


@pytest.mark.parametrize(("max_load", "live"), [(2.5, "t2"), (2.4, "t3"), (1, "t3")])
def test_a_rescue_keeps_to_the_load_limit_or_passes_it_least(max_load, live):
    """The suspect would rather be alone on t2, at a load of 2.5, than on t3, at 1 / 0.6."""
    rows, targets = {"compromise": 0.3}, {"capacity": [1, 1, 3]}
    assert after_t1_fails({"a": "t1", "b": "t3"}, 3, rows, targets, max_load=max_load, shard_size=1) == {"a": live}


@pytest.mark.parametrize(("max_load", "live"), [(1.5, "t2"), (1.3, "t3")])
def test_the_load_of_those_rescued_earlier_counts(max_load, live):
    """With both on t2 its load is 3 / 15 × 7 = 1.4. With the second on t3, that has 13 / 15 × 7 / 5, or about 1.2."""
    shards, rows = {"a": "t1", "b": "t1", "busy": "t3"}, {"traffic": [2, 1, 12]}
    found = after_t1_fails(shards, 3, rows, {"capacity": [1, 1, 5]}, max_load=max_load, shard_size=1)
    assert found == {"a": "t2", "b": live}


@pytest.mark.parametrize(("max_overlap", "live"), [(None, "t2"), (0, "t3")])
def test_a_rescue_shares_a_roomy_target_unless_no_overlap_is_allowed(max_overlap, live):
    rows, targets = {"compromise": 0}, {"capacity": [1, 9, 1]}
    assert after_t1_fails({"a": "t1", "b": "t2"}, 3, rows, targets, max_overlap=max_overlap) == {"a": live}


@pytest.mark.parametrize(("max_overlap", "live"), [(2, "t2 t3"), (1, "t2 t4")])
def test_a_rescue_counts_the_targets_that_are_shared_already(max_overlap, live):
    shards, rows = {"a": "t1 t2", "b": "t2 t3", "busy": "t4"}, {"traffic": [1, 1, 100], "quorum": [2, 1, 1]}
    assert after_t1_fails(shards, 4, rows, max_overlap=max_overlap) == {"a": live}


def test_a_live_link_that_a_rescue_took_away_does_not_clear_the_culprit():
    found = diagnose(rescue(small(), ["t1", "t2"], compromised=["a"]).plan, ["t1", "t2"])
    assert (found.suspects, found.assumption) == ({"a": 1}, "")
