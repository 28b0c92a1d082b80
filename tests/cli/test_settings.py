"""Each record of settings is whole in every command and function that takes it."""

import inspect
import logging
import re
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import AccessPoints, Constraints, InputError, Network, Targets, cli
from ringfence.cli.console import flag_of
from ringfence.cli.options.records import as_command
from ringfence.deploy.options import Options as ExportOptions
from ringfence.evidence.options import Options as EstimateOptions
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.fields import Flag, setting
from ringfence.model.settings.hints import Hints
from ringfence.model.settings.method import MethodSettings
from ringfence.model.settings.search import SearchSettings

COMMANDS = typer.main.get_command(cli.app).commands
PLANNING = (Assumptions, Hints, Constraints, SearchSettings)
HISTORY = ringfence.History(["a", "b", "c"], range(4), [[1, 2, 3, 4], [4, 3, 2, 1], [1, 1, 1, 1]])


def names_in(*records):
    inner = (field for record in records for field in fields(record))
    return {name for field in inner for name in (names_in(field.type) if is_dataclass(field.type) else [field.name])}


@pytest.fixture
def tables(run):
    Path("sites.csv").write_text("name,compromise\na,0.1\nb,0.2\nc,0.05\n")
    Path("workers.csv").write_text("name,zone\neast-1,east\neast-2,east\nwest-1,west\nwest-2,west\n")
    Path("periods.csv").write_text("name,period,traffic\na,1,5\nb,1,2\nc,1,1\na,2,4\nb,2,2\nc,2,1\n")


@pytest.mark.parametrize(
    ("command", "records"),
    [
        ("plan", PLANNING),
        ("backtest", PLANNING),
        ("sweep", PLANNING),
        ("evaluate", [Assumptions, Hints, MethodSettings]),
        ("export", [ExportOptions]),
        ("estimate", [EstimateOptions]),
    ],
)
def test_every_field_is_a_flag(command, records):
    flags = {flag for parameter in COMMANDS[command].params for flag in parameter.opts}
    assert set(map(flag_of, names_in(*records))) <= flags


@pytest.mark.parametrize(
    ("function", "names"),
    [
        ("read_network", names_in(Assumptions)),
        ("forecast", names_in(Assumptions)),
        ("plan", names_in(SearchSettings)),
        ("backtest", names_in(Assumptions, SearchSettings)),
        (
            "sweep",
            names_in(Assumptions, SearchSettings) - {"compromise", "risk_exponent"},
        ),  # Its access points have their risks.
        ("evaluate", names_in(MethodSettings)),
        ("export", names_in(ExportOptions)),
        ("estimate", names_in(EstimateOptions)),
    ],
)
def test_every_field_is_a_keyword(function, names):
    assert names <= set(inspect.signature(getattr(ringfence, function)).parameters)


def test_a_new_field_reaches_its_command_with_no_other_change():
    @dataclass(frozen=True)
    class Later(SearchSettings):
        patience: float | None = setting(Flag("P", "How long to wait."))

    def command(search: Later):
        seen.append(search)

    seen = []
    app = typer.Typer()
    app.command()(as_command(command))
    app(["--patience", "5%", "--seed", "3"], standalone_mode=False)
    assert seen == [Later(patience=0.05, seed=3)]


@pytest.mark.parametrize(
    "options",
    [
        "--max-overlap 1 --shard-size 2",
        "--max-collateral 0.2",
        "--pin links.csv",
        "--forbid links.csv",
        "--from links.csv --grow-only",
        "--algorithm mesh",
        "--algorithm grow --buffer 2 --seed 3",
    ],
)
def test_sweep_gives_what_plan_gives_with_the_same_options(run, tables, options):
    links = [f"{name},{target}" for name in "ab" for target in ("east-1", "east-2", "west-1")]
    Path("links.csv").write_text("\n".join(["access_point,target", *links, "c,east-1"]))
    if "--max-overlap" in options:  # Without the limit, the risky ones would share a shard.
        Path("sites.csv").write_text("name,compromise\na,0.1\nb,0.2\nc,0.05\nd,0.001\n")
    common = "sites.csv --targets workers.csv --threads 1 --json"
    [point] = run("sweep", common, options).json["points"]
    assert point["collateral"] == pytest.approx(run("plan", common, options).json["collateral"], rel=1e-12)
    if "--max-collateral" not in options and "grow" not in options:
        assert point["collateral"] != pytest.approx(run("plan", common).json["collateral"])


def test_a_cap_that_no_point_meets_stops_a_sweep(run, tables):
    outcome = run("sweep sites.csv --targets 1,2 --max-collateral 0.001")
    assert outcome.status == 3
    assert "--max-collateral" in outcome.err


def test_a_sweep_skips_the_points_that_lack_a_pinned_target(run, tables):
    Path("links.csv").write_text("access_point,target\na,t3\n")
    pinned = run("sweep sites.csv --targets 2,3 --pin links.csv --json").json
    assert [point["targets"] for point in pinned["points"]] == [3]
    assert "--pin needs 't3'" in pinned["skipped"][0]["reason"]
    assert len(run("sweep sites.csv --targets 2,3 --forbid links.csv --json").json["points"]) == 2
    assert "no target named 't3'" in run("sweep sites.csv --targets 1,2 --pin links.csv").err


def test_copies_of_a_table_get_names_that_it_does_not_use():
    rows = AccessPoints(["a", "b"], 0.1)
    like = Targets(["t2", "east"])
    pin = {"a": ["t2", "east"], "b": ["t1", "t3"]}
    [point] = ringfence.sweep(rows, [4], like=like, constraints=Constraints(pin=pin)).points
    assert point.collateral == 0


def test_a_sweeps_keywords_go_beside_its_constraints():
    rows = AccessPoints(["a", "b", "c"], [0.3, 0.01, 0.01], traffic=[1, 5, 1])
    [free] = ringfence.sweep(rows, [3], constraints=Constraints(max_overlap=2)).points
    [held] = ringfence.sweep(rows, [3], constraints=Constraints(max_overlap=2), max_load=1.3).points
    assert held.max_load <= 1.3 < free.max_load
    with pytest.raises(InputError, match="not both"):
        ringfence.sweep(rows, [3], [2], constraints=Constraints(shard_size=1))


def test_a_misspelt_keyword_is_refused_by_the_name_of_backtest():
    with pytest.raises(TypeError, match=r"backtest\(\) .* 'time_limt'"):
        ringfence.backtest(HISTORY, 2, 2, compromise=0.1, time_limt=1)


def test_a_plan_can_be_evaluated_by_itself_or_with_other_links():
    plan = ringfence.Plan(Network(AccessPoints(["a", "b"], [0.1, 0.2]), 2), {"a": ["t1"], "b": ["t1"]})
    assert ringfence.evaluate(plan).collateral == pytest.approx((0.9 * 0.2 + 0.8 * 0.1) / 2)
    assert ringfence.evaluate(plan, method="enumeration").method == "enumeration"
    assert ringfence.evaluate(plan, {"a": ["t1"], "b": ["t2"]}).collateral == 0
    with pytest.raises(InputError, match="a network and its `assignment`"):
        ringfence.evaluate(plan.network)


def test_an_outage_rule_can_be_given_where_a_network_is_made(tables):
    rule = {"quorum": 2, "tolerate": 1, "tolerate_zones": 1}
    read = ringfence.read_network("sites.csv", "workers.csv", **rule)
    expected = ringfence.forecast(HISTORY, "workers.csv", compromise=0.1, **rule).network
    for network in (read, expected):
        assert {name: getattr(network, name) for name in rule} == rule


def test_every_command_takes_verbose():
    assert all(any("-v" in parameter.opts for parameter in command.params) for command in COMMANDS.values())


def test_verbose_says_more_on_standard_error_and_changes_no_result(run, tables):
    command = "plan sites.csv --targets 3 --iterations 100 --json"
    quiet, some, more = (run(command, flag) for flag in ("", "-v", "-vv"))
    assert quiet.json["assignment"] == some.json["assignment"] == more.json["assignment"]
    assert re.search(r"\[ *[\d.]+ s\] Planning 3 access points on 3 targets by auto", some.err)
    assert "Planning" not in quiet.err + run(command).err
    assert "The problem uses" in more.err
    assert "The problem uses" not in some.err


def test_the_library_logs_and_prints_nothing(caplog, capsys):
    with caplog.at_level(logging.DEBUG, "ringfence"):
        ringfence.backtest(HISTORY, 2, 2, compromise=0.1, iterations=100)
    assert "The window that starts at '0' is done." in caplog.messages
    assert all(record.name.startswith("ringfence.") for record in caplog.records)
    assert capsys.readouterr() == ("", "")
