"""``ringfence sweep``"""

import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, print_json, progress_bar, reading_aloud, say, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.inputs import read_inputs
from ringfence.cli.options.planning import PlanningOptions, read_constraints, read_today
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError, quoted, refuse_given
from ringfence.model.settings.fields import parse_probability
from ringfence.model.settings.outage_rule import OutageRule

if TYPE_CHECKING:
    from ringfence.analysis.sweep import Grid
    from ringfence.files.reading import Reading
    from ringfence.model.network import Network


@dataclass(frozen=True, kw_only=True)
class _Points:
    access_points: options.OptionalAccessPointsFile = None
    targets: Annotated[str, Option(metavar="8,12,16|TABLE", help="Numbers of targets (8-16 is a range), or a table.")]
    like: Annotated[
        str | None, Option(metavar="TABLE", help="Make each number of targets from copies of this table's rows.")
    ] = None
    shard_size: Annotated[str | None, Option(metavar="2,3,4", help="Shard sizes. [default: chosen for each]")] = None
    goal: Annotated[
        float | None,
        Option(metavar="P", parser=parse_probability, help="Find the fewest targets that block at most this."),
    ] = None
    goal_loss: Annotated[
        float | None,
        Option(
            metavar="P",
            parser=parse_probability,
            help="Find the fewest targets with which collateral plus overload is at most this.",
        ),
    ] = None
    history: options.HistoryFile = None


def sweep(
    points: _Points, planning: PlanningOptions, batch: options.BatchOptions, as_json: options.AsJson = False
) -> None:
    """Plan for several numbers of targets and shard sizes."""
    from ringfence.analysis.executors import Batch
    from ringfence.analysis.sweep import run_sweep
    from ringfence.files.disk.atomic import write_private
    from ringfence.report.plots import sweep_picture
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.sweep import sweep_sections
    from ringfence.report.terms import terms_for

    if _is_table(points.targets):
        refuse_given("when --targets is a table", like=points.like)
        points = replace(points, like=points.targets, targets="")
    options.check_plot(batch.plot, [points.access_points, points.history, points.like, *planning.link_files.values()])
    with reading_aloud(planning.hints, is_quiet=as_json) as reading:
        model = _read_model(points, planning, reading)
        grid = _grid(points, model)
        constraints = _read_constraints(planning, model, grid, reading)
    with announcing_compilation(), progress_bar("Planning") as progress:
        result = run_sweep(model, grid, constraints, planning.search, Batch(batch.scheduler, progress))
    result = replace(result, skipped=tuple(replace(each, reason=with_flags(each.reason)) for each in result.skipped))
    if not result.points:
        raise InfeasibleError(f"every setting failed. At the last: {result.skipped[-1].reason}", proven=False)
    if batch.plot is not None:
        write_private(batch.plot, sweep_picture(result, terms_for(reading.words)))
    if as_json:
        print_json(asdict(result))
        if any(point.unassigned for point in result.points):
            say("WARNING: some of these plans leave access points with NO TARGET.")
    else:
        show(sweep_sections(result, terms_for(reading.words)))


def _is_table(targets: str) -> bool:
    is_numbers = re.fullmatch(r"[\d.,\s+-]*", targets)
    return not is_numbers and (Path(targets).exists() or not targets[0].isdigit())


def _read_model(points: _Points, planning: PlanningOptions, reading: "Reading") -> "Network":
    from ringfence.analysis.sweep import model_to_sweep
    from ringfence.files.tables.network import read_targets

    without_zones = replace(planning.assumptions, zone_failure=None, outage_rule=OutageRule())
    network = read_inputs(points.access_points, 1, points.history, without_zones, reading).network
    like = None if points.like is None else read_targets(points.like, reading)
    return model_to_sweep(network, like, planning.assumptions)


def _grid(points: _Points, model: "Network") -> "Grid":
    from ringfence.analysis.sweep import Grid, checked_counts

    is_just_the_table = points.like is not None and not points.targets
    counts = [len(model.targets)] if is_just_the_table else _counts("--targets", points.targets)
    sizes = [] if points.shard_size is None else _counts("--shard-size", points.shard_size)
    checked_counts(counts)
    return Grid(counts, sizes, points.goal, points.goal_loss)


def _read_constraints(planning: PlanningOptions, model: "Network", grid: "Grid", reading: "Reading") -> Constraints:
    from ringfence.analysis.sweep import with_every_target

    whole = with_every_target(model, grid.counts)
    without_sizes = planning.constraints._replace(texts=planning.link_files)
    return read_constraints(without_sizes, whole, read_today(planning, whole, reading), reading)


def _counts(option: str, text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"{option} takes whole numbers such as 8,12,16 or 8-16, not {quoted(part)}.")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return counts
