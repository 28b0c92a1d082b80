"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Annotated, NoReturn

import typer

from ringfence.cli.commands.check import backtest, evaluate, explain, report, stack, what_if
from ringfence.cli.commands.deploy import diff, export
from ringfence.cli.commands.other import compile, experiment, odds
from ringfence.cli.commands.plan import estimate, plan, sweep, update
from ringfence.cli.commands.respond import diagnose, rescue, watch
from ringfence.cli.console import say, with_flags
from ringfence.cli.help import GroupedCommands, GroupedOptions
from ringfence.cli.options.records import as_command
from ringfence.cli.speech import speech
from ringfence.cli.statuses import BAD_INPUT, BROKEN_PIPE, INFEASIBLE, INTERRUPTED
from ringfence.interrupts import handle_interrupts
from ringfence.model.errors import InfeasibleError, RingfenceError, RingfenceWarning
from ringfence.version import VERSION

COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Plan": [plan.plan, update.update, estimate.estimate, sweep.sweep],
    "Check": [backtest.backtest, evaluate.evaluate, explain.explain, what_if.what_if, report.report, stack.stack],
    "Deploy": [export.export, diff.diff],
    "Respond to an incident": [diagnose.diagnose, rescue.rescue, watch.watch],
    "Other commands": [odds.odds, experiment.experiment, compile.compile],
}

_OBJECTS_PER_COLLECTION = 200_000  # Importing Numba and reading tables make many objects and little garbage.

app = typer.Typer(
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for heading, commands in COMMANDS.items():
    for command in commands:
        app.command(cls=GroupedOptions, rich_help_panel=heading)(as_command(command))


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"ringfence {VERSION}")
        raise typer.Exit


@app.callback()
def _ringfence(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Assign workers (targets) to tenants (access points) so that compromises block the least traffic."""


@cache
def _program() -> Callable[..., object]:
    """Typer would build it anew for each command of a process."""
    return typer.main.get_command(app)


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    speech.begin(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", RingfenceWarning)
        warnings.showwarning = lambda message, *_: say(f"Warning: {with_flags(str(message))}")
        try:
            try:
                _program()(arguments, prog_name="ringfence")
            finally:
                sys.stdout.flush()
        except SystemExit as stop:
            return int(stop.code or 0)
        except KeyboardInterrupt:
            return INTERRUPTED
        except RingfenceError as error:
            say(f"Error: {with_flags(str(error))}")
            return INFEASIBLE if isinstance(error, InfeasibleError) else BAD_INPUT
        except MemoryError:
            say("Error: There is not enough memory for this job. Use fewer threads, rows or links.")
        except BrokenPipeError:
            return BROKEN_PIPE
        except OSError as error:
            say(f"Error: {error.filename or 'Cannot write the output'}: {error.strerror or error}.")
    return BAD_INPUT


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handle_interrupts()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = run(sys.argv[1:])
    # Output that could not be written would be tried again on the way out, and fail with a traceback.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if status == INTERRUPTED:
        os._exit(status)  # Do not wait for threads whose work is no longer wanted.
    gc.freeze()
    sys.exit(status)
