"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import _thread
import gc
import io
import os
import sys
import threading
import warnings
from typing import Annotated, NoReturn

import typer

from ringfence.cli.commands.check import backtest, evaluate, explain, report, stack, what_if
from ringfence.cli.commands.deploy import diff, export
from ringfence.cli.commands.other import compile, experiment, odds
from ringfence.cli.commands.plan import estimate, plan, sweep
from ringfence.cli.commands.respond import diagnose, rescue
from ringfence.cli.console import say, with_flags
from ringfence.cli.help import GroupedCommands, GroupedOptions
from ringfence.cli.statuses import BAD_INPUT, BROKEN_PIPE, INFEASIBLE, INTERRUPTED
from ringfence.model.errors import InfeasibleError, RingfenceError, RingfenceWarning
from ringfence.version import VERSION

_RESEND_SECONDS = 0.001  # Time for the compiler's callback to return.
_OBJECTS_PER_COLLECTION = 200_000  # Importing Numba and reading tables make many objects and little garbage.

app = typer.Typer(
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    plan.plan,
    backtest.backtest,
    evaluate.evaluate,
    explain.explain,
    what_if.what_if,
    sweep.sweep,
    report.report,
    export.export,
    diagnose.diagnose,
    rescue.rescue,
    estimate.estimate,
    diff.diff,
    stack.stack,
    odds.odds,
    experiment.experiment,
    compile.compile,
):
    app.command(cls=GroupedOptions)(command)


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
    """Assign targets to access points (workers to tenants) so that compromises block the least traffic."""


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", RingfenceWarning)
        warnings.showwarning = lambda message, *_: say(f"Warning: {with_flags(str(message))}")
        try:
            try:
                app(arguments, prog_name="ringfence")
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


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in one of the compiler's callbacks, so it is sent again."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(_RESEND_SECONDS, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _repeat_lost_interrupt
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = run(sys.argv[1:])
    # Output that could not be written would be tried again on the way out, and fail with a traceback.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if status == INTERRUPTED:
        os._exit(status)  # Do not wait for threads whose work is no longer wanted.
    gc.freeze()
    sys.exit(status)
