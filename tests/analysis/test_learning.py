"""``update --outages``."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks.updates import drawn_outages
from ringfence import AccessPoints, Constraints, InputError, Network, Plan, Targets, read_plan, update, write_plan
from tests.prometheus_mock import matrix, serving

START = 1767225600  # 2026-01-01
HOUR = 3600
YEAR = 365.25 * 24 * HOUR
SHARDS = {
    "a": ["t1", "t2"],
    "b": ["t3", "t4"],
    "c": ["t5", "t6"],
    "d": ["t1", "t3"],
    "e": ["t7", "t8"],
    "f": ["t2", "t8"],
}
PLAN = Plan(Network(AccessPoints(SHARDS, 0.001), Targets(8, zone=list("xyxyxyxy"))), SHARDS, Constraints(shard_size=2))


def table(*outages):
    """Each is some targets, a start in hours, and perhaps a length."""
    rows = [
        (target, f"{START + start * HOUR:.0f}", f"{START + (start + (*length, 1)[0]) * HOUR:.0f}")
        for targets, start, *length in outages
        for target in targets.split()
    ]
    return {title: [row[at] for row in rows] for at, title in enumerate(["target", "start", "end"])}


def learn(plan, *outages, **options):
    return update(plan, outages=table(*outages), max_moves=0, iterations=10, **options)


def risks(found):
    rows = found.plan.network.access_points
    return dict(zip(rows.names, rows.compromise, strict=True))


def blamed(found):
    return {name: round(each.outages, 1) for name, each in found.learnt.culprits.items() if each.outages > 0.05}


def test_culprits_rise_and_the_level_is_their_time_over_the_time_watched():
    found = learn(PLAN, *(("t1 t2", 10 * n) for n in range(20)), ("t3 t4", 5), ("t7", 196, 4))
    assert blamed(found) == {"a": 19.8, "b": 1}  # The first have faded by a week.
    assert risks(found)["a"] > 10 * risks(found)["b"] > 10 * risks(found)["c"] > 0
    mean = found.learnt.compromise
    assert mean.after == pytest.approx((21 + 0.5) / (200 + 0.5 / 0.006) / 6, rel=0.02)
    assert mean.low < mean.after < mean.high < 2.2 * mean.low
    assert found.plan.network.targets.failure == pytest.approx(4 / 200 / 8, rel=0.02)


def test_since_says_that_more_time_was_watched():
    outages = [("t1 t2", 1000 * n) for n in range(10)]
    usual, longer, shorter = (learn(PLAN, *outages, since=each).learnt for each in (None, "2025-01-01", "2026-06-01"))
    assert longer.watched_seconds == usual.watched_seconds + 365 * 24 * HOUR
    assert shorter.watched_seconds == usual.watched_seconds == 9001 * HOUR
    assert longer.compromise.after < usual.compromise.after


@pytest.mark.parametrize(
    ("outages", "excuse"),
    [
        ([(f"t{n + 1}", n / 10, 0.05) for n in range(8)], "rolling restart"),
        ([(f"t{n + 1}", n / 60, 2 / 60) for n in range(8)], "rolling restart"),
        ([(f"t{2 * n + 1} t{2 * n + 2}", n / 10, 0.1) for n in range(4)], "rolling restart"),
        ([("t1 t3 t5 t7", 0)], "zone outage"),
        ([("t1 t3", 0), ("t5 t7", 0.02)], "zone outage"),
        ([("t1 t3 t5", 0)], "zone outage"),
        ([("t1 t2 t3 t4 t5 t6 t7 t8", 0)], "wide outage"),
    ],
)
def test_restarts_and_zone_outages_blame_no_one(outages, excuse):
    found = learn(PLAN, *outages)
    assert (blamed(found), list(found.learnt.excused)) == ({}, [excuse])
    assert len(set(risks(found).values())) == 1
    assert not found.plan.network.targets.failure.any()


@pytest.mark.parametrize(
    ("outages", "culprits"),
    [
        ([("t1", 0), ("t2", 0.05, 0.9)], {"a": 1}),
        ([("t1 t2", n / 30, 1 / 60) for n in range(9)], {"a": 1}),
        ([("t1 t2", 0, 5), ("t5 t6", 1)], {"a": 1, "c": 1}),
        ([("t1 t3 t5 t7", 0), ("t1 t2", 3)], {"a": 1}),
        ([("t1 t2 t5 t6", 0)], {"a": 1, "c": 1}),
        ([("t4 t5", 0)], {}),
    ],
)
def test_who_fell_together_is_blamed_together(outages, culprits):
    assert blamed(learn(PLAN, *outages)) == culprits


def test_learning_accumulates_in_the_file_and_counts_nothing_twice(tmp_path):
    outages = [("t1 t2", 0), ("t3 t4", 50), ("t1 t2", 100), ("t5 t6", 150), ("t1", 170)]
    write_plan(learn(PLAN, *outages[:3]).plan, tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 4
    in_steps = learn(read_plan(tmp_path / "p.json"), *outages[1:])
    assert (in_steps.learnt.outages, in_steps.learnt.new) == (5, 2)
    assert risks(in_steps) == pytest.approx(risks(learn(PLAN, *outages)), rel=0.02)
    again = learn(in_steps.plan, *outages)
    assert (risks(again), again.has_changed) == (risks(in_steps), False)


def test_an_outage_keeps_its_culprit_after_the_plan_has_moved():
    first = learn(PLAN, ("t1 t2", 0), ("t7", 9)).plan
    moved = replace(first, assignment=SHARDS | {"a": ["t5", "t6"], "c": ["t1", "t2"]})
    assert blamed(learn(moved, ("t1 t2", 0), ("t7", 9))) == {"a": 1}


def test_an_outage_fades_by_half_in_each_year_before_the_newest():
    found = learn(PLAN, ("t1 t2", 0), ("t3 t4", YEAR / HOUR), ("t5 t6", 2 * YEAR / HOUR))
    assert [each.outages for each in found.learnt.culprits.values()] == pytest.approx([1, 0.5, 0.25], rel=0.01)


def test_what_was_learnt_outlasts_other_updates():
    first = learn(PLAN, ("t1 t2", 0), ("t1 t2", 9)).plan
    history = ringfence.History(SHARDS, [1, 2], np.arange(1, 13).reshape(6, 2))
    later = update(first, add=["g"], remove=["f"], history=history, max_moves=0, iterations=10)
    assert risks(later)["a"] == first.network.access_points.compromise[0]
    assert blamed(learn(later.plan, ("t1 t2", 20), ("t7", 30)))["a"] > 2


def test_a_range_of_up_teaches_the_same_as_a_table(run):
    write_plan(PLAN, "p.json")

    def up(name):
        return lambda when: int(not (name in ("t1", "t2") and 2 * HOUR < when - START <= 3 * HOUR))

    with serving(lambda asked: matrix(asked, {name: up(name) for name in PLAN.network.targets.names}, "instance")) as (
        url,
        asked,
    ):
        found = run("update p.json --since 2026-01-01 --until 2026-01-02 --iterations 10 --json --outages", url).json
    assert (asked[0].form["query"], asked[0].form["step"]) == ("avg_over_time(up[60s])", "60")
    assert found["risks"] == pytest.approx(risks(learn(PLAN, ("t1 t2", 2), since="2026-01-01", until="2026-01-02")))


def test_it_says_what_it_learnt_and_how_sure_it_is(run):
    write_plan(PLAN, "p.json")
    Path("o.csv").write_text(
        "worker,start,end\nt1,2026-01-01 10:00,2026-01-01 11:00\nt2,2026-01-01 10:01,\ngone,2026-01-02,2026-01-03\n"
    )
    done = run("update p.json --outages o.csv --iterations 10")
    assert "Learnt from 1 outage in 38 hours, 1 of them new" in done.out
    assert "90 % range" in done.out
    assert "no worker named 'gone'" in done.err
    assert "has no end in 1 row" in done.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("target,start,end\nt1,2026-01-02,2026-01-01", "row 2, column 'end'.*before the start"),
        ("target,start,end\nt1,,2026-01-01", "row 2, column 'start'"),
        ("target,start,end\nT1,2026-01-01,2026-01-02", "did you mean 't1'"),
        ("target,start\nt1,2026-01-01", "'end': is missing"),
        ("target,start,end\n", "say how long"),
    ],
)
def test_a_bad_table_is_refused_at_its_place(tmp_path, text, words):
    (tmp_path / "o.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        update(PLAN, outages=tmp_path / "o.csv")


def test_a_damaged_log_is_refused(tmp_path):
    write_plan(learn(PLAN, ("t1 t2", 0)).plan, path := tmp_path / "p.json")
    path.write_text(path.read_text().replace('"seconds":3600.0', '"seconds":-1'))
    with pytest.raises(InputError, match="damaged: outage_log"):
        read_plan(path)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_mean_is_found_from_a_guess_that_is_ten_times_off(factor):
    truth = np.random.default_rng(0).lognormal(-8, 1.4, 300)
    network = Network(AccessPoints([f"r{n}" for n in range(300)], truth.mean() * factor), 32)
    plan = ringfence.plan(network, Constraints(shard_size=4), algorithm="shuffle")
    found = update(plan, outages=drawn_outages(plan, truth, 100, 0), max_moves=0, iterations=10)
    assert found.learnt.compromise.after == pytest.approx(truth.mean(), rel=0.2)
    assert np.corrcoef(list(risks(found).values()), truth)[0, 1] > 0.7
