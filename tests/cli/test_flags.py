"""The command line spells the library's arguments as flags, and leaves users' own text alone."""

import ast
import json
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import cli
from ringfence.cli.console import flag_of, with_flags
from ringfence.model.errors import ARGUMENT

PACKAGE = Path(ringfence.__file__).parent
FLAGS = {
    name: {flag for parameter in command.params for flag in parameter.opts}
    for name, command in typer.main.get_command(cli.app).commands.items()
}
# These are named only when a caller passes a value of the wrong type, which the command line never does.
LIBRARY_ONLY = {
    "outage_log",
    "incident",
    "unit_capacity",
    "network",
    "access_points",
    "names",
    "plan",
    "constraints",
    "assignment",
    "links",
    "owners",
    "members",
    "origin",
    "lower_bound",
    "optimal",
    "settings",
    "seconds",
    "interrupted",
    "version",
    "evaluation",
    "assumed_risks",
}
ODD = "`seed`"


def arguments_named(code):
    """In backticks in any string but a docstring, or as a keyword of ``refuse_given``."""
    nodes = list(ast.walk(ast.parse(code)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    names = set()
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("refuse_given"):
            names |= {keyword.arg for keyword in node.keywords if keyword.arg}
        elif isinstance(node, ast.JoinedStr):
            text = "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
            names |= {match["name"] for match in ARGUMENT.finditer(text)}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            names |= {match["name"] for match in ARGUMENT.finditer(node.value)}
    return names


def test_every_argument_in_a_message_is_a_flag_of_some_command():
    named = {
        (path.relative_to(PACKAGE).as_posix(), argument)
        for path in PACKAGE.rglob("*.py")
        if not path.is_relative_to(PACKAGE / "cli")
        for argument in arguments_named(path.read_text(encoding="utf-8"))
    }
    assert {"samples", "previous", "format", "max_load"} <= {argument for _, argument in named}
    flags = set().union(*FLAGS.values())
    assert {
        (path, argument) for path, argument in named if flag_of(argument) not in flags and argument not in LIBRARY_ONLY
    } == set()


def test_spelling():
    message = "Give `max_load`, `previous=PLAN` or `method='monte-carlo'`."
    assert with_flags(message) == "Give --max-load, --from PLAN or --method monte-carlo."


@pytest.fixture
def files(run):
    """Inputs that are sound, but for a tenant called ``ODD``. Each test adds a file of that name."""
    Path("sites.csv").write_text(f"name,compromise\nweb,0.1\n{ODD},0.2\n")
    Path("hosts.csv").write_text(f"name\nweb\n{ODD}\n")
    Path("scanned.csv").write_text(f"name,scan\nweb,{ODD}\n")
    rows = ringfence.AccessPoints(["web", ODD], 0.1, address=["10.0.0.2", ""])
    network = ringfence.Network(rows, ringfence.Targets(["t1"], address="10.0.0.1:80"))
    ringfence.write_plan(ringfence.Plan(network, {"web": ["t1"], ODD: ["t1"]}), "plan.json")


def prometheus(name, value):
    return json.dumps({"status": "success", "data": {"result": [{"metric": {"job": name}, "value": [0, value]}]}})


@pytest.mark.parametrize(
    ("command", "content"),
    [
        (f"plan {ODD}.csv --targets 2", ""),
        (f"plan {ODD} --targets 2", ""),
        (f"plan {ODD} --targets 2", f"name,compromise\n{ODD},7\n"),
        (f"plan {ODD} --targets 2", f"name,compromise\n{ODD},0.1\n{ODD},0.1\n"),
        (f"plan {ODD} --targets 2", f"name,compromise,min_targets\n{ODD},0.1,3\n"),
        (f"plan sites.csv --targets 2 -o {ODD}/plan.json", ""),
        (f"evaluate {ODD}", "{"),
        (f"explain plan.json {ODD}s", ""),
        (f"what-if plan.json --down {ODD}s", ""),
        (f"what-if plan.json --down {ODD}", ODD),
        ("export plan.json --format nftables -o out", ""),
        (f"export plan.json --format csv -o {ODD}", ""),
        (f"estimate hosts.csv -o out.csv --incidents {ODD}", f"name,kind,start\n{ODD}s,dos,2026-01-01\n"),
        (f"estimate hosts.csv -o out.csv --traffic {ODD} --label job", prometheus("web", "1")),
        (f"estimate hosts.csv -o out.csv --traffic {ODD} --label job", prometheus("web", ODD)),
        (f"estimate hosts.csv -o out.csv --cowrie {ODD}", json.dumps({"eventid": "x", "timestamp": ODD})),
        (
            "estimate scanned.csv -o out.csv",
            json.dumps({"matches": [{"vulnerability": {"id": ODD, "epss": [{"epss": 2}]}}]}),
        ),
    ],
)
def test_a_name_that_looks_like_an_argument_is_not_respelt(run, files, command, content):
    Path(ODD).write_text(content)
    said = run(command).err
    assert "seed" in said
    assert "--seed" not in said


@pytest.mark.parametrize("options", ["--traffic list.json --label job", "--cowrie list.json"])
def test_types_in_a_decoders_message_are_not_respelt(run, files, options):
    Path("list.json").write_text('{"status": [], "eventid": []}')
    assert "Expected 'str', got 'array'" in run("estimate hosts.csv -o out.csv", options).err
