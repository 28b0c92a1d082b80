"""The load limit in every period, hedging, and drift."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ringfence
from benchmarks import instances
from benchmarks.made_up_history import made_up_history, write_long
from ringfence import AccessPoints, Constraints, History, InfeasibleError, InputError, Network, Targets, plan
from ringfence.search.phases.hedging import hedged
from tests import twins

# By day and by night. On average all four are alike.
SHIFTS = History(list("abcd"), ["day", "night"], [[4, 0], [4, 0], [0, 4], [0, 4]])
IN_SHIFTS = Network(AccessPoints(list("abcd"), [0.1, 0.1, 1e-4, 1e-4]), 2, history=SHIFTS)
LIMIT = Constraints(max_load=1.25)


def obvious_loads(network, assignment):
    history, capacity = network.history, dict(zip(network.targets.names, network.targets.share, strict=True))
    carried = {target: np.zeros(len(history.periods)) for target in capacity}
    planned = {name: history.traffic[row] for row, name in enumerate(history.names) if name in assignment}
    for name, traffic in planned.items():
        for target in assignment[name]:
            carried[target] += traffic / len(assignment[name])
    return [carried[target].max() / sum(planned.values()).max() / capacity[target] for target in capacity]


def test_the_checker_names_the_period_and_the_tenant():
    [problem] = ringfence.violations(IN_SHIFTS, {"a": ["t1"], "b": ["t1"], "c": ["t1"], "d": ["t2"]}, LIMIT)
    assert problem == "target 't1' has load 2, over 1.25, in period 'day', when its largest user is 'a'"


@pytest.mark.parametrize("algorithm", ["auto", "optimal"])
@pytest.mark.filterwarnings("ignore:Branch and bound cannot honour `history`")
def test_those_who_peak_together_are_kept_apart(algorithm):
    one_each = replace(LIMIT, shard_size=1)
    on_average = plan(replace(IN_SHIFTS, history=None), one_each, iterations=500).assignment
    by_period = plan(IN_SHIFTS, one_each, algorithm=algorithm, iterations=500).assignment
    assert (on_average["a"] == on_average["b"], by_period["a"] == by_period["b"]) == (True, False)


@pytest.mark.parametrize(("rows", "width", "size"), [(40, 6, None), (150, 20, 4), (2500, 14, 3)])
def test_the_limit_holds_in_every_period(rows, width, size):
    targets = Targets(width, capacity=[2, 1] * (width // 2))
    network = ringfence.forecast(made_up_history(rows, 30), targets, compromise=0.4 / rows).network
    result = plan(network, Constraints(shard_size=size, max_load=1.4), iterations=12_000)
    assert result.evaluation.loads == pytest.approx(obvious_loads(network, result.assignment))
    assert result.evaluation.max_load <= 1.4 + 1e-9
    assert result.evaluation.collateral < 0.85 * ringfence.compare(result)[0].collateral


def test_a_large_tenant_has_room_to_grow():
    traffic = np.random.default_rng(0).uniform(0.9, 1.1, (61, 12)) * np.append(20, np.ones(60))[:, None]
    history = History([f"a{row}" for row in range(61)], range(12), traffic)
    result = plan(ringfence.forecast(history, 16, compromise=0.002).network, LIMIT, iterations=10_000)
    grown = replace(history, traffic=traffic * np.append(1.6, np.ones(60))[:, None])
    assert max(obvious_loads(replace(result.network, history=grown), result.assignment)) < 1.25 * 1.2 * 1.02


def test_an_impossible_limit_names_the_tenant_and_the_period():
    burst = replace(SHIFTS, traffic=[[4, 1], [4, 1], [0, 7], [2, 1]])
    with pytest.raises(InfeasibleError, match=r"in period 'night', 'c' alone.*at least 1\.4"):
        plan(replace(IN_SHIFTS, history=burst), replace(LIMIT, shard_size=1))


def test_the_papers_algorithms_take_a_history_without_a_limit():
    assert plan(IN_SHIFTS, algorithm="brute-force").optimal


def test_later_commands_need_only_the_plan_file(run):
    write_long(made_up_history(30, 20), Path("past.csv"))
    first = run(
        "plan --history past.csv --targets 5 --compromise 0.01 --max-load 1.3 --iterations 2000 -o p.json --json"
    ).json
    Path("past.csv").unlink()
    again, name = run("evaluate p.json --json").json, next(iter(first["assignment"]))
    assert (again["loads"], again["collateral"]) == (first["loads"], first["collateral"])
    assert json.loads(Path("p.json").read_text())["version"] == 2
    target = run("explain p.json t1 --json").json["target"]
    assert sum(target["dependants"].values()) == pytest.approx(first["loads"]["t1"])
    assert run("what-if p.json --scale-risk 2 --json").json["max_load"] == first["max_load"]
    assert run("diff p.json p.json --json").json["during"]["max_load"] == first["max_load"]
    for command in (
        "explain p.json",
        f"what-if p.json --remove {name}",
        "report p.json -o r.html",
        "export p.json --format csv -o out",
    ):
        assert run(command).status == 0, command
    Path("p.json").write_text(Path("p.json").read_text().replace('"max_load": 1.3', '"max_load": 1.0'))
    assert "in period" in run("evaluate p.json").err


def test_evaluate_and_sweep_take_a_history(run):
    Path("past.csv").write_text("name,period,traffic\na,1,3\nb,1,1\na,2,1\nb,2,1\n")
    Path("links.csv").write_text("tenant,worker\na,t1\nb,t2\n")
    given = "--history past.csv --compromise 0.01 --json"
    assert run("evaluate --targets 2 --links links.csv", given).json["loads"] == pytest.approx({"t1": 1.5, "t2": 0.5})
    assert run("sweep --targets 2 --shard-size 1 --hedge 0.5", given).json["points"][0]["max_load"] == pytest.approx(
        1.5
    )
    assert "or --history" in run("plan --targets 2").err
    assert "--label does not apply without --history" in run("plan links.csv --targets 2 --label x").err


def test_a_hedge_changes_the_search_and_not_the_figures():
    network, rules = instances.fleet(200, 16), Constraints(shard_size=3, max_load=1.25)
    plain, careful = (plan(network, rules, iterations=10_000, hedge=hedge) for hedge in (None, 0.5))
    assert careful.network is network
    assert careful.evaluation.collateral == ringfence.evaluate(network, careful.assignment).collateral
    assert careful.evaluation.max_load <= 1.25 + 1e-9
    assert careful.lower_bound < plain.evaluation.blocking < careful.evaluation.blocking
    drifted = [ringfence.evaluate(hedged(network, 0.5), each.assignment).collateral for each in (plain, careful)]
    assert drifted[1] < 0.96 * drifted[0]
    assert plan(network, rules, iterations=10_000, hedge=0).assignment == plain.assignment


def test_a_proof_for_hedged_figures_is_not_claimed_for_the_given_ones():
    network = twins.random_network(1, 8, 3)
    result, best = plan(network, hedge=1, iterations=10**6), plan(network, iterations=10**6)
    assert (result.optimal, best.optimal) == (False, True)
    assert result.lower_bound <= best.evaluation.blocking < result.evaluation.blocking


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hedge": 1.5}, "from 0 to 1"),
        ({"hedge": "x"}, "from 0 to 1"),
        ({"hedge": 0.3, "algorithm": "mesh"}, "not apply"),
    ],
)
def test_a_bad_hedge(options, message):
    with pytest.raises(InputError, match=message):
        plan(IN_SHIFTS, **options)


def test_drift_advises_a_hedge_just_where_it_helps(run):
    network, rules = instances.fleet(200, 16), Constraints(shard_size=3)
    rows = network.access_points
    idle_or_safe = replace(
        rows, traffic=rows.traffic * (np.arange(200) % 2), compromise=rows.compromise * (np.arange(200) % 3 == 0)
    )
    fragile = plan(replace(network, access_points=idle_or_safe), rules, iterations=10_000)
    found = ringfence.drift(fragile)
    assert found.hedged_collateral < 0.8 * found.collateral
    assert found.collateral == ringfence.evaluate(hedged(fragile.network, 0.3), fragile.assignment).collateral
    assert ringfence.drift(plan(fragile.network, rules, iterations=10_000, hedge=0.4)).hedge is None
    assert ringfence.drift(plan(fragile.network, rules, algorithm="shuffle")).hedge is None

    ringfence.write_plan(fragile, "plan.json")
    run("report plan.json -o report.html")
    for text in (run("evaluate plan.json").out, run("explain plan.json").out, Path("report.html").read_text()):
        assert "hen risks and traffic have changed" in text
        assert "--hedge 0.3" in " ".join(text.split())
