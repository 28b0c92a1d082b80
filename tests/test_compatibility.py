"""What has been released keeps working. Add new names to the record; never remove or reorder one.

``python -m tests.test_compatibility`` prints today's surface.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import cli
from tests.twins import DATA

RECORD = json.loads((DATA / "public-surface.json").read_text())
VERSION_1 = DATA / "plan-version-1.json"
VERSION_2 = DATA / "plan-version-2.json"
JSON_COMMANDS = {
    "plan": "plan sites.csv --targets 3 --from plan.json --iterations 100",
    "plan --history": "plan --history periods.csv --targets 2 --compromise 0.1 --iterations 100",
    "plan --utilization": "plan sites.csv --targets 2 --utilization 0.8 --algorithm mesh",
    "backtest": "backtest periods.csv --targets 1 --window 1 --compromise 0.1 --iterations 100",
    "update": "update plan.json --add t3 --outages outages.csv --iterations 100",
    "evaluate": "evaluate plan.json",
    "evaluate --ring": "evaluate sites.csv --ring queriers --targets sites.csv --shard-size 1",
    "explain": "explain plan.json",
    "explain NAME": "explain plan.json t1",
    "what-if": "what-if plan.json --worst 1",
    "sweep": "sweep sites.csv --targets 1,2 --shard-size 2 --goal 0.9 --iterations 100",
    "diff": "diff plan.json mesh.json",
    "stack": "stack plan.json mesh.json",
    "diagnose": "diagnose mesh.json --down t1,t2",
    "rescue": "rescue plan.json --down t1; rescue plan.json --down t1 --cleared t2",
    "odds": "odds --targets 4 --shard-size 2",
    "export": "export plan.json --format csv -o out",
    "estimate": "estimate sites.csv --incidents past.csv --since 2026-01-01 --until 2026-02-01 -o out.csv",
}


def arguments_of(value):
    """Those that may be given by position are numbered, and those that must be given end in "!"."""
    if inspect.isclass(value) and issubclass(value, BaseException):
        return [base.__name__ for base in value.__mro__[1:-1]]
    if dataclasses.is_dataclass(value) and value.__name__ not in (
        "AccessPoints",
        "Targets",
        "History",
        "Network",
        "Constraints",
        "Plan",
    ):
        return [field.name for field in dataclasses.fields(value)]
    return [
        (f"{place}:" if each.kind is each.POSITIONAL_OR_KEYWORD else "")
        + each.name
        + "!" * (each.default is each.empty)
        for place, each in enumerate(inspect.signature(value).parameters.values())
    ]


def surface():
    commands = typer.main.get_command(cli.app).commands
    return {name: arguments_of(getattr(ringfence, name)) for name in ringfence.__all__} | {
        f"ringfence {name}": [flag + "!" * each.required for each in command.params for flag in each.opts]
        for name, command in commands.items()
    }


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for each in value for key in keys_of(each, path)}
    return (
        {key for name, each in value.items() for key in (path + name, *keys_of(each, f"{path}{name}."))}
        if isinstance(value, dict)
        else set()
    )


def test_public_names_arguments_and_flags():
    today = surface()
    assert today.keys() == RECORD["names"].keys()
    for name, recorded in RECORD["names"].items():
        # What had to be given may become optional, but not the other way round.
        assert {part.rstrip("!") for part in today[name]} == {part.rstrip("!") for part in recorded}, name
        assert {part for part in today[name] if part.endswith("!")} <= set(recorded), name


@pytest.mark.parametrize("name", JSON_COMMANDS)
def test_json_keys(run, name):
    Path("sites.csv").write_text("name,compromise\nt1,0.1\nt2,0.2\n")
    Path("links.csv").write_text("access_point,target\nt1,t1\nt2,t1\n")
    Path("past.csv").write_text("name,kind,start\nt1,dos,2026-01-05\nt1,compromise,2026-01-09\n")
    Path("outages.csv").write_text("target,start,end\nt1,2026-01-05,2026-01-06\nt2,2026-03-05,2026-03-06\n")
    Path("periods.csv").write_text("name,period,traffic\nt1,1,5\nt2,1,2\nt1,2,4\n")
    run("evaluate sites.csv --targets 2 --links links.csv -o plan.json")
    run("plan sites.csv --targets 2 --algorithm mesh -o mesh.json")
    assert RECORD["json"][name]
    commands = JSON_COMMANDS[name].split("; ")
    assert set(RECORD["json"][name]) <= keys_of([run(command, "--json").json for command in commands])


def test_a_version_1_plan_opens_whole(run):
    ringfence.write_plan(ringfence.read_plan(VERSION_1), "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(VERSION_1.read_text())
    assert run("evaluate", VERSION_1, "--json").json["blocking"] == pytest.approx(
        RECORD["version 1 blocking"], rel=1e-12
    )
    assert run("export", VERSION_1, "--format haproxy -o out").status == 0


def test_a_version_2_plan_opens_whole(run):
    ringfence.write_plan(ringfence.read_plan(VERSION_2), "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(VERSION_2.read_text())
    assert run("evaluate", VERSION_2, "--json").json["loads"] == pytest.approx({"t1": 1.5, "t2": 0.5})


def test_a_version_3_plan_opens_whole(run):
    kept = DATA / "plan-version-3.json"
    ringfence.write_plan(ringfence.read_plan(kept), "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(kept.read_text())
    assert run("evaluate", kept, "--json").json["access_points"]["a"]["collateral"] == pytest.approx(0.9 * 0.2)


def test_a_version_4_plan_opens_whole(run):
    kept = DATA / "plan-version-4.json"
    ringfence.write_plan(ringfence.read_plan(kept), "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(kept.read_text())
    assert run("evaluate", kept, "--json").json["overload"] == pytest.approx(0.1 * 3 / 12)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
