"""Arguments and options that several commands share."""

import math
import re
from typing import Annotated

from typer import Argument, Option

from ringfence.model.errors import InputError, quoted


def probability(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


OptionalAccessPointsFile = Annotated[
    str | None,
    Argument(
        metavar="[ACCESS_POINTS]",
        help="Table of access points (tenants): name, compromise, traffic and more. Optional with --history.",
    ),
]
HISTORY_HELP = "Traffic, and perhaps incidents, by tenant and period: a table or a Prometheus range."
HistoryFile = Annotated[str | None, Option("--history", metavar="FILE", help=HISTORY_HELP)]
Label = Annotated[str | None, Option(metavar="NAME", help="The Prometheus label that names the tenants.")]
Hedge = Annotated[
    float | None,
    Option(metavar="W", help="Move each risk and traffic this far toward the fleet's mean, from 0 to 1; try 0.3."),
]
PlanFile = Annotated[str, Argument(metavar="PLAN", help="A plan file.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
PlanOutput = Annotated[str | None, Option("--output", "-o", metavar="FILE", help="Write the plan file here.")]
Compromise = Annotated[
    float | None,
    Option(
        metavar="P",
        parser=probability,
        help="Share of the time that an access point is taking its targets down, such as 0.001. It is used "
        "where the table gives none. If a history has incidents, it is the mean over all tenants.",
    ),
]
ZoneFailure = Annotated[float | None, Option(metavar="P", parser=probability, help="Chance that any one zone is out.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Time for each plan. [default: suits the size]")]
Iterations = Annotated[
    int | None,
    Option(metavar="N", help="Search for N steps instead; the result then depends only on the seed."),
]
Seed = Annotated[int, Option(metavar="N", help="Seed for random choices.")]
MaxLoad = Annotated[
    float | None, Option(metavar="X", help="Highest load on any target; 1 is its fair share. Try 1.25.")
]
SpreadZones = Annotated[bool, Option("--spread-zones", help="Spread each shard evenly over the zones.")]
AllowUnassigned = Annotated[
    bool,
    Option("--allow-unassigned", help="Let an access point have no target, if that blocks less in total."),
]
Order = Annotated[int | None, Option(metavar="K", help="For the truncated method: the last order. [default: 4]")]
Samples = Annotated[int | None, Option(metavar="N", help="For the monte-carlo method: the number of samples.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use. [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster. [default: local cores]")]

METHODS = "auto, enumeration, expansion, truncated or monte-carlo"
TARGETS_HELP = "A number of targets, or a table of them."
Targets = Annotated[str, Option(metavar="N|TABLE", help=TARGETS_HELP)]


def count_or_table(targets: str) -> int | str:
    if re.fullmatch(r"[+-]?\d{1,18}", targets.strip()):
        return int(targets)
    if re.fullmatch(r"[\d.,+\- ]*\d", targets):
        raise InputError(f"--targets takes one whole number or a table, not {targets}.")
    return targets


def pairs(option: str, text: str | None) -> list[tuple[str, str]] | None:
    if text is None:
        return None
    parts = [part.partition("=") for part in text.split(",")]
    if not all(value.strip() for _, _, value in parts):
        raise InputError(f"{option} takes pairs such as a=b,c=d, not {quoted(text)}.")
    return [(key.strip(), value.strip()) for key, _, value in parts]


def size_of_shards(text: str, targets: int) -> int:
    """A number of targets, or a share of them, rounded up."""
    if re.fullmatch(r"\s*[+-]?\d{1,18}\s*", text):
        return int(text)
    share = re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?) ?%\s*", text)
    if not share or not 0 < float(share[1]) <= 100:
        raise InputError(
            f"--shard-size takes a whole number, or a share of the targets such as 20%, not {quoted(text)}."
        )
    return math.ceil(round(float(share[1]) * targets / 100, 9))


def check_plot(plot: str | None, inputs: list[str | None]) -> None:
    from ringfence.files.disk.atomic import check_output

    if plot is not None:
        check_output(plot, filter(None, inputs))
        if not plot.lower().endswith(".png"):
            raise InputError("--plot writes a PNG picture; give a name that ends in .png.")
