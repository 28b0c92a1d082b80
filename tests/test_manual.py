"""The manual's commands run, and its reference is complete."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

import ringfence
from ringfence import cli
from tests.tools import long

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FEW_STEPS = {"plan": 10_000, "backtest": 10_000, "sweep": 1000}  # Enough to meet the constraints of every example.
OTHERS_FLAGS = {  # Of other programs.
    "benchmarks.md": {"--instances", "--bdd", "--probability", "--limit-order"},
    "evidence.md": {"--ignore-unfixed"},
}
NOT_PATHS = {"ringfence/target"}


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


def short_commands(page):
    """The experiment cannot be cut short, and its own tests run the same command."""
    return [cut_short(arguments) for arguments in commands(page) if arguments[0] != "experiment"]


def is_quick(page):
    """Overload takes long to sample, however short the search. Those pages are left to the slow test."""
    return short_commands(page) and not any("--utilization" in arguments for arguments in commands(page))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [long(page) if is_quick(page) else page for page in PAGES if commands(page)], ids=lambda page: page.name
)
def test_the_commands_run_as_written(page, run, small_experiment):
    run_in_order(run, commands(page))


@pytest.mark.parametrize("page", list(filter(is_quick, PAGES)), ids=lambda page: page.name)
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


def spans(page):
    """What is set as code, within a line or as a command of ours."""
    text = page.read_text().replace("\\\n", "")
    return re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL)) + re.findall(
        r"^ringfence .*(?:\n {4}.*)*", text, re.MULTILINE
    )


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_the_paths_and_options_that_are_named_exist(page):
    folders = ["benchmarks", "docs", "examples", "src", "tests", ".ci"]
    paths = "".join(
        f"/{path.relative_to(ROOT)}{'/' * path.is_dir()} "
        for each in folders
        for path in [ROOT / each, *(ROOT / each).rglob("*")]
    )
    ours = {
        part.name for path in (ROOT / "src").rglob("*.py") for part in path.relative_to(ROOT / "src").parents
    } | set(folders)
    words = [word for span in spans(page) for word in span.split() if word not in NOT_PATHS]
    named = [
        word
        for word in words
        if re.fullmatch(r"[\w./-]+", word)
        and (word.endswith(".py") or ("/" in word and word.partition("/")[0] in ours - {""}))
    ]
    assert [word for word in named if f"/{word} " not in paths and f"/{word}/ " not in paths] == []

    commands = typer.main.get_command(cli.app).commands
    flags = {
        flag for command in commands.values() for each in command.params for flag in (*each.opts, *each.secondary_opts)
    } | {
        "--help",
        "--version",
    }
    own_spans = [
        span for span in spans(page) if span.partition(" ")[0] in ("ringfence", *commands) or span.startswith("--")
    ]
    used = {flag for span in own_spans for flag in re.findall(r"(?<![\w-])--[a-z][\w-]*", span)}
    assert used - flags - OTHERS_FLAGS.get(page.name, set()) == set()
