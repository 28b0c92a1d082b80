"""The manual's commands run, and its reference is complete."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FEW_STEPS = {"plan": 10_000, "backtest": 10_000, "sweep": 1000}  # Enough to meet the constraints of every example.


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ringfence ")]


def cut_short(arguments):
    """The same command, with a few steps of search in place of its time."""
    if arguments[0] not in FEW_STEPS or "--algorithm" in arguments:
        return arguments
    if "--time-limit" in arguments:
        at = arguments.index("--time-limit")
        assert float(arguments[at + 1]) > 0
        arguments = arguments[:at] + arguments[at + 2 :]
    return [*arguments, "--iterations", str(FEW_STEPS[arguments[0]])]


def run_in_order(run, command_lines):
    shutil.copytree(ROOT / "examples", "examples")
    for arguments in command_lines:
        outcome = run(arguments)
        assert outcome.status == 0, (arguments, outcome.err)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run_as_written(page, run, small_experiment):
    run_in_order(run, commands(page))


def short_commands(page):
    """The experiment cannot be cut short, and its own tests run the same command."""
    return [cut_short(arguments) for arguments in commands(page) if arguments[0] != "experiment"]


@pytest.mark.parametrize("page", [page for page in PAGES if short_commands(page)], ids=lambda page: page.name)
def test_the_commands_run_with_short_searches(page, run):
    run_in_order(run, short_commands(page))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_runs(page, run, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_demo_gives_the_readmes_figures(run):
    shutil.copytree(ROOT / "examples", "examples")
    arguments = re.search(r"/ringfence (plan .*)", (ROOT / "Makefile").read_text())[1]
    shown = blocks(ROOT / "README.md", "text")[0].splitlines()
    assert run(arguments, "--iterations 200000").out.splitlines()[:3] == shown[:3]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_flag_and_public_name_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    library = (ROOT / "docs/library.md").read_text()
    options = [
        each.opts
        for command in typer.main.get_command(cli.app).commands.values()
        for each in command.params
        if each.opts[0].startswith("-")
    ]
    assert [flags for flags in options if not any(re.search(rf"{flag}\b", manual) for flag in flags)] == []
    assert [name for name in ringfence.__all__ if f"`{name}" not in library] == []
