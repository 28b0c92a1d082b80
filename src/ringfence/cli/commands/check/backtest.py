"""``ringfence backtest``"""

from dataclasses import asdict, replace
from typing import Annotated

from typer import Argument, Option

from ringfence.cli.console import announcing_compilation, print_json, progress_bar, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups
from ringfence.cli.options.outage_options import OutageOptions
from ringfence.cli.options.plan_options import ConstraintOptions, SearchOptions
from ringfence.cli.options.reading_options import ReadingOptions


@with_groups
def backtest(
    *,
    history: Annotated[str, Argument(metavar="HISTORY", help=options.HISTORY_HELP)],
    targets: options.Targets,
    window: Annotated[
        int, Option(metavar="PERIODS", help="Plan on this many periods, and score on the same number that follow.")
    ],
    access_points: Annotated[
        str | None,
        Option(
            metavar="TABLE", help="Who is planned for, and their other columns. [default: those active in each window]"
        ),
    ] = None,
    label: options.Label = None,
    compromise: options.Compromise = None,
    zone_failure: options.ZoneFailure = None,
    plot: Annotated[str | None, Option(metavar="FILE.png", help="Draw the windows.")] = None,
    scheduler: options.Scheduler = None,
    reading: ReadingOptions,
    outage_rule: OutageOptions,
    rules: ConstraintOptions,
    search: SearchOptions,
    as_json: options.AsJson = False,
) -> None:
    """Score plans on periods that they have not seen."""
    from ringfence.analysis.history import backtest as analysis
    from ringfence.analysis.history.forecast import roster_of
    from ringfence.files.history.reader import read_history
    from ringfence.files.plan.plan_file import read_previous
    from ringfence.files.tables.network import read_roster, read_targets
    from ringfence.model.checks.turnover import warn_of_near_matches
    from ringfence.model.network import Network
    from ringfence.report.plots import write_backtest_plot
    from ringfence.report.terminal.backtest import backtest_sections
    from ringfence.report.terminal.layout import show
    from ringfence.report.terms import terms_for

    options.check_plot(plot, [history, targets, access_points, rules.pin, rules.forbid, rules.previous])
    with reading.in_force() as hints:
        past = read_history(history, label=label)
        workers = read_targets(options.count_or_table(targets))
        roster = None if access_points is None else read_roster(access_points)
        everyone = Network((roster or roster_of(past.names)).rows, workers)
        previous = None if rules.previous is None else read_previous(rules.previous, everyone)
        if previous is not None:
            warn_of_near_matches(everyone, previous)
        elif rules.max_moves is not None or rules.max_moves_each is not None or rules.grow_only:
            previous = {}  # The first plan is free, and each later one starts from the last.
        constraints = rules.constraints(everyone, previous)
    with announcing_compilation(), progress_bar("Planning and scoring") as progress:
        progress(0.0)
        result = analysis.backtest(
            past,
            workers,
            window,
            constraints,
            access_points=roster,
            compromise=compromise,
            zone_failure=zone_failure or 0.0,
            scheduler=scheduler,
            progress=progress,
            **outage_rule.given(),
            **asdict(search),
        )
    result = replace(result, skipped=tuple(replace(each, reason=with_flags(each.reason)) for each in result.skipped))
    if plot is not None:
        write_backtest_plot(result, plot)
    if as_json:
        print_json(asdict(result))
    else:
        show(backtest_sections(result, constraints.max_load, terms_for(hints.words)))
