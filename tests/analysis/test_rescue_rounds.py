"""A rescue's expected loss, its memory, its quarantine and the way back."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks import rescues
from ringfence import (
    AccessPoints,
    Constraints,
    InputError,
    Network,
    Plan,
    Targets,
    diagnose,
    read_plan,
    rescue,
    write_plan,
)
from ringfence.evaluation.cut_off import cut_off_by
from tests import twins
from tests.analysis.test_incident import small


def lost_in_every_world(given, links, down):
    """The mean over the sets of culprits that take down just those targets."""
    network, rows = given.network, given.network.access_points
    after = replace(given, assignment=links)
    is_down = np.isin(network.targets.names, down)
    total = loss = 0
    for guilty in itertools.product([False, True], repeat=len(rows)):
        culprits = np.flatnonzero(guilty).tolist()
        if (rescues.struck(given, culprits) == is_down).all():
            chance = math.prod(np.where(guilty, rows.compromise, 1 - rows.compromise))
            then = rescues.struck(after, culprits, is_down)
            sent = np.zeros(len(then))
            for row in np.flatnonzero(~cut_off_by(network, after.assignment, then) & ~np.array(guilty)):
                live = [each for each in after.assignment.shard(row) if not then[each]]
                sent[live] += rows.share[row] / len(live)
            shed = np.maximum(sent - network.targets.share / (network.utilization or 1e-9), 0).sum()
            total += chance
            loss += chance * (rescues.healthy_cut_off(after, culprits, then) + shed)
    return loss / total


@pytest.mark.parametrize(
    "rule", [{}, {"quorum": 2}, {"tolerate": 1}, {"tolerate_zones": 1}, {"utilization": 0.7}], ids=str
)
@pytest.mark.parametrize("seed", range(5))
def test_the_expected_losses_agree_with_every_world(rule, seed):
    random = np.random.default_rng(seed)
    rows = AccessPoints(list("abcdefghi"), random.uniform(0.001, 0.03, 9), traffic=random.lognormal(0, 1, 9))
    network = Network(rows, Targets(8, zone=list("wxyzwxyz")), **rule)
    shards = twins.random_assignment(seed, network, 2, 3).to_dict()
    given = Plan(network, shards | {"b": shards["a"], "c": shards["a"]})
    down = sorted({*shards["a"], *shards["d" if seed % 2 else "a"]})
    found = rescue(given, down)
    assert found.loss_without == pytest.approx(lost_in_every_world(given, given.assignment, down), abs=0.003)
    assert found.expected_loss == pytest.approx(lost_in_every_world(given, found.plan.assignment, down), abs=0.003)
    assert found.expected_loss <= found.loss_without


def test_doing_nothing_is_an_answer(run):
    shards = {"bad": "t1", "small": "t1", "big": "t2"}
    write_plan(small(shards, {"compromise": [0.009, 0.001, 0.001], "traffic": [1, 1, 98]}, width=2), "plan.json")
    done = run("rescue plan.json --down t1 -o next.json")
    assert "best is to do nothing" in done.out
    assert "about 1.00%, against 1.00% for doing nothing" in " ".join(done.out.split())
    assert read_plan("next.json").moves == 0


def test_suspects_share_the_idle_targets_evenly():
    shards = {f"u{row}": f"t{1 + row // 8}" for row in range(24)}
    found = rescue(small(shards, width=6), ["t1"])
    assert sorted(list(found.rescued.values()).count((each,)) for each in ("t4", "t5", "t6")) == [2, 3, 3]


@pytest.mark.parametrize(("failure", "quorum"), [(0.001, 2), (0, 2), (0.001, 1)])
def test_a_suspect_with_a_live_target_is_judged_as_diagnose_judges_it(failure, quorum):
    shards = {"bad": "t1 t2 t3", "big": "t3", "other": "t5 t6 t7"}
    rows = {"compromise": [0.05, 1e-4, 1e-4], "traffic": [1, 100, 100], "quorum": [quorum, 1, 1]}
    given = small(shards, rows, {"failure": failure})
    seen, found = diagnose(given, ["t1", "t2"]), rescue(given, ["t1", "t2"])
    assert found.suspects["bad"] == (seen.suspects | seen.near_misses)["bad"] > 0.99
    assert (found.withheld, found.plan.assignment["bad"]) == (("bad",), ("t1", "t2"))


@pytest.mark.slow
@pytest.mark.parametrize(("size", "quorum"), [(2, 1), (3, 2)])
@pytest.mark.long
def test_the_mean_loss_falls_with_each_round(size, quorum):
    plan = ringfence.plan(rescues.risky_fleet(60, 4 * size, quorum), Constraints(shard_size=size))
    losses = np.mean(
        [rescues.losses_by_round(plan, each, 2) for each in rescues.drawn_culprits(plan, rescues.INCIDENTS)], axis=0
    )
    assert losses[0] > losses[1] >= losses[2]


@pytest.mark.parametrize("culprit", [0, 4, 6, 9, 16])
def test_two_spares_find_one_culprit_among_seventeen_in_five_rounds(culprit):
    assert rescues.rounds_to_serve_all(rescues.twins(17, 0), culprit) <= 5


FOUR = {"a": "t1", "b": "t1", "c": "t1", "d": "t1", "busy": "t2"}


def test_a_restarted_spare_still_counts_and_the_way_back_is_one_step(run):
    given = small(FOUR, targets={"pool": ["", "", "spare", "spare"]}, width=4, constraints=Constraints(shard_size=1))
    write_plan(given, "plan.json")
    first = run("rescue plan.json --down t1 --quarantine t3,t4 -o now.json --json").json
    assert (sorted(first["rescued"].values()), first["gave_way"]) == ([["t3"], ["t3"], ["t4"], ["t4"]], {})
    [spare] = first["rescued"]["a"]
    second = run(f"rescue now.json --down t1,{spare} --quarantine t3,t4 -o now.json --json").json
    [waiting] = second["still_cut_off"]
    assert second["assignment"][waiting] == []
    assert list(second["assignment"].values()).count(["t2"]) == 3
    assert run("diagnose now.json --down t1 --json").json["suspects"] == {waiting: 1}
    assert json.loads(Path("now.json").read_text())["version"] == 4

    assert run("rescue now.json --undo -o back.json").status == 0
    back = read_plan("back.json")
    assert (back.assignment, back.constraints, back.incident) == (given.assignment, given.constraints, None)
    assert "remembers no incident" in run("rescue plan.json --undo -o x.json").err
    assert "--down does not apply" in run("rescue now.json --undo --down t1 -o x.json").err
    assert "is a rescue" in run("update now.json").err


def test_what_was_known_is_remembered_until_it_is_overruled():
    first = rescue(small(FOUR, width=4), ["t1"], compromised=["a"]).plan
    assert diagnose(first, []).suspects["a"] == 1
    assert "a" in rescue(first, ["t1"], cleared=["a"]).rescued


def test_a_second_culprit_can_begin_later():
    first = rescue(small(FOUR, width=4), ["t1"], compromised=["a"]).plan
    users = [name for name, shard in first.assignment.items() if "t2" in shard]
    assert set(diagnose(first, ["t1", "t2"]).suspects) == {"a", *users}


def test_an_incident_that_names_strangers_is_damaged(tmp_path):
    write_plan(rescue(small(), ["t1", "t2", "t3"]).plan, path := tmp_path / "p.json")
    path.write_text(path.read_text().replace('"down":["t1"', '"down":["t0"'))
    with pytest.raises(InputError, match=r"damaged.*'t0'"):
        read_plan(path)


@pytest.mark.parametrize("format", ["haproxy", "envoy-json", "dns", "csv"])
def test_the_fingerprint_is_in_each_export_and_follows_only_the_links(run, format):
    given = small(targets={"address": [f"192.0.2.{each}:80" for each in range(1, 10)]})
    write_plan(given, "plan.json")
    said = run("diagnose plan.json --down t1,t2,t3")
    fingerprint = run("export plan.json -o out --json --format", format).json["fingerprint"]
    assert fingerprint in said.out
    assert any(f"Plan fingerprint: {fingerprint}\n" in path.read_text() for path in Path("out").iterdir())
    turned = Network(
        AccessPoints(list(given.assignment)[::-1], 0.5), Targets(["spare", *given.network.targets.names[::-1]])
    )
    assert Plan(turned, given.assignment.to_dict()).assignment.fingerprint == fingerprint
    assert rescue(given, ["t1", "t2", "t3"]).plan.assignment.fingerprint != fingerprint
