"""Arguments and options that several commands share."""

import re
from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Option

from ringfence.cli.options.records import option_for
from ringfence.model.errors import InputError
from ringfence.model.settings.fields import Section
from ringfence.model.settings.hints import HISTORY_HELP
from ringfence.model.settings.search import SEED

OptionalAccessPointsFile = Annotated[
    str | None,
    Argument(
        metavar="[ACCESS_POINTS]",
        help="Table of access points: name, compromise, traffic and more. Optional with --history.",
    ),
]
HistoryFile = Annotated[str | None, Option("--history", metavar="FILE|URL", help=HISTORY_HELP)]
PlanFile = Annotated[str, Argument(metavar="PLAN", help="A plan file.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
PlanOutput = Annotated[str | None, Option("--output", "-o", metavar="FILE", help="Write the plan file here.")]
Seed = Annotated[int, option_for("seed", SEED)]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster. [default: local cores]", rich_help_panel=Section.TUNING),
]

TARGETS_HELP = "A number of targets, or a table of them."
Targets = Annotated[str | None, Option(metavar="N|TABLE", help=TARGETS_HELP)]


@dataclass(frozen=True)
class BatchOptions:
    """For a command that makes many plans."""

    plot: Annotated[str | None, Option(metavar="FILE.png", help="Draw the results.")] = None
    scheduler: Scheduler = None


def count_or_table(targets: str) -> int | str:
    if re.fullmatch(r"[+-]?\d{1,18}", targets.strip()):
        return int(targets)
    if re.fullmatch(r"[\d.,+\- ]*\d", targets):
        raise InputError(f"--targets takes one whole number or a table, not {targets}.")
    return targets


def check_plot(plot: str | None, inputs: list[str | None]) -> None:
    from ringfence.files.disk.atomic import check_output

    if plot is not None:
        check_output(plot, filter(None, inputs))
        if not plot.lower().endswith(".png"):
            raise InputError("--plot writes a PNG picture; give a name that ends in .png.")
