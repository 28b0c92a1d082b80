"""``ringfence backtest``"""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ringfence.cli.console import announcing_compilation, print_json, progress_bar, reading_aloud, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.planning import (
    PlanningOptions,
    read_constraints,
    read_today,
    ring_constraints,
    starts_from_today,
)
from ringfence.cli.options.rings import read_fleet, shards_today, state_assumptions
from ringfence.model.constraints import limits_change
from ringfence.model.errors import refuse_given
from ringfence.model.settings.hints import HISTORY_HELP
from ringfence.model.settings.ring import RingSettings

if TYPE_CHECKING:
    from ringfence.analysis.history.windows import Setup
    from ringfence.files.reading import Reading
    from ringfence.model.history import History


@dataclass(frozen=True)
class _Files:
    history: Annotated[str, Argument(metavar="HISTORY", help=HISTORY_HELP)]
    targets: options.Targets = None
    access_points: Annotated[
        str | None,
        Option(
            metavar="TABLE", help="Who is planned for, and their other columns. [default: those active in each window]"
        ),
    ] = None


def backtest(
    files: _Files,
    window: Annotated[
        int, Option(metavar="PERIODS", help="Plan on this many periods, and score on the same number that follow.")
    ],
    planning: PlanningOptions,
    ring: RingSettings,
    batch: options.BatchOptions,
    as_json: options.AsJson = False,
) -> None:
    """Score plans on periods that they have not seen."""
    from ringfence.analysis.executors import Batch
    from ringfence.analysis.history.backtest import run_backtest
    from ringfence.files.history.reader import history_in
    from ringfence.report.plots import write_backtest_plot
    from ringfence.report.terminal.backtest import backtest_sections
    from ringfence.report.terminal.layout import show
    from ringfence.report.terms import terms_for

    tables = [files.history, files.targets, files.access_points, *planning.link_files.values()]
    options.check_plot(batch.plot, [*tables, ring.ring, ring.overrides])
    with reading_aloud(planning.hints, is_quiet=as_json) as reading:
        history = history_in(files.history, reading)
        setup = _read_setup(history, files, planning, ring, reading)
    with announcing_compilation(), progress_bar("Planning and scoring") as progress:
        progress(0.0)
        result = run_backtest(history, window, setup, Batch(batch.scheduler, progress))
    result = replace(result, skipped=tuple(replace(each, reason=with_flags(each.reason)) for each in result.skipped))
    if batch.plot is not None:
        write_backtest_plot(result, batch.plot)
    if as_json:
        print_json(asdict(result))
    else:
        show(backtest_sections(result, setup.constraints.max_load, terms_for(reading.words)))


def _read_setup(
    history: "History", files: _Files, planning: PlanningOptions, ring: RingSettings, reading: "Reading"
) -> "Setup":
    from ringfence.analysis.history.forecast import roster_of
    from ringfence.analysis.history.windows import Setup
    from ringfence.files.tables.network import read_roster, read_targets
    from ringfence.model.network import Network, RingTargets, network_of
    from ringfence.model.rings.shards import ring_of

    has_today = starts_from_today(planning, ring)
    targets = read_targets(read_fleet(files.targets, ring, reading, fixes_sizes=not has_today), reading)
    roster = None if files.access_points is None else read_roster(files.access_points, reading)
    rows = (roster or roster_of(history.names)).rows
    if isinstance(targets, RingTargets):
        refuse_given(
            "to a backtest on a ring, where --overrides has today's sizes", previous=planning.link_files.get("previous")
        )
        on_ring = network_of(rows, targets, planning.assumptions)
        state_assumptions(on_ring, with_the_rule=True)
        has_sizes = ring.shard_size is not None or bool(ring_of(on_ring).sizes)
        first = (shards_today(on_ring) if has_sizes else {}) if has_today else None
        constraints = ring_constraints(planning.constraints, on_ring, first)
        return Setup(roster, targets, planning.assumptions, constraints, planning.search)
    everyone = Network(rows, targets)
    today = read_today(planning, everyone, reading)
    if today is None and limits_change(planning.constraints.complete(previous={})):
        today = {}  # The first plan is free, and each later one starts from the last.
    constraints = read_constraints(planning.constraints, everyone, today, reading)
    return Setup(roster, targets, planning.assumptions, constraints, planning.search)
