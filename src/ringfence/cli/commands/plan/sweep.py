"""``ringfence sweep``"""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, print_json, progress_bar, say, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups
from ringfence.cli.options.inputs import read_inputs
from ringfence.cli.options.outage_options import OutageOptions
from ringfence.cli.options.reading_options import ReadingOptions
from ringfence.model.errors import InfeasibleError, InputError, quoted, refuse_given


@with_groups
def sweep(
    *,
    access_points: options.OptionalAccessPointsFile = None,
    targets: Annotated[str, Option(metavar="8,12,16|TABLE", help="Numbers of targets (8-16 is a range), or a table.")],
    like: Annotated[
        str | None, Option(metavar="TABLE", help="Make each number of targets from copies of this table's rows.")
    ] = None,
    shard_size: Annotated[str | None, Option(metavar="2,3,4", help="Shard sizes. [default: chosen for each]")] = None,
    goal: Annotated[
        float | None,
        Option(metavar="P", parser=options.probability, help="Find the fewest targets that block at most this."),
    ] = None,
    history: options.HistoryFile = None,
    label: options.Label = None,
    hedge: options.Hedge = None,
    compromise: options.Compromise = None,
    zone_failure: options.ZoneFailure = None,
    reading: ReadingOptions,
    outage_rule: OutageOptions,
    max_load: options.MaxLoad = None,
    spread_zones: options.SpreadZones = False,
    allow_unassigned: options.AllowUnassigned = False,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Time for each plan. [default: up to 10]")
    ] = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    plot: Annotated[str | None, Option(metavar="FILE.png", help="Draw the curves.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Plan for several numbers of targets and shard sizes."""
    from ringfence.analysis import sweep as analysis
    from ringfence.files.disk.atomic import write_private
    from ringfence.files.tables.network import read_targets
    from ringfence.report.plots import sweep_picture
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.sweep import sweep_sections
    from ringfence.report.terms import terms_for

    if not re.fullmatch(r"[\d.,\s+-]*", targets) and (Path(targets).exists() or not targets[0].isdigit()):
        refuse_given("when --targets is a table", like=like)
        like = targets
        targets = ""
    options.check_plot(plot, [access_points, history, like])
    with reading.in_force() as hints:
        network = read_inputs(access_points, 1, history, label, compromise, None, OutageOptions()).network
        pattern = None if like is None else read_targets(like)
    counts = [len(pattern)] if pattern is not None and not targets else _counts("--targets", targets)
    sizes = [] if shard_size is None else _counts("--shard-size", shard_size)
    with announcing_compilation(), progress_bar("Planning") as progress:
        result = analysis.sweep(
            network.access_points,
            counts,
            sizes,
            max_load=max_load,
            allow_unassigned=allow_unassigned,
            history=network.history,
            hedge=hedge,
            goal=goal,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            scheduler=scheduler,
            progress=progress,
            like=pattern,
            spread_zones=spread_zones,
            zone_failure=zone_failure or 0.0,
            **outage_rule.given(),
        )
    result = replace(result, skipped=tuple(replace(each, reason=with_flags(each.reason)) for each in result.skipped))
    if not result.points:
        raise InfeasibleError(f"every setting failed. At the last: {result.skipped[-1].reason}", proven=False)
    if plot is not None:
        write_private(plot, sweep_picture(result, terms_for(hints.words)))
    if as_json:
        print_json(asdict(result))
        if any(point.unassigned for point in result.points):
            say("WARNING: some of these plans leave access points with NO TARGET.")
    else:
        show(sweep_sections(result, terms_for(hints.words)))


def _counts(option: str, text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"{option} takes whole numbers such as 8,12,16 or 8-16, not {quoted(part)}.")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return counts
