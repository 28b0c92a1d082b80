"""``ringfence plan``"""

import time
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from typer import Exit

from ringfence.cli.console import announcing_compilation, flag_of, print_json, progress_bar, say, warn_of_unassigned
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups
from ringfence.cli.options.inputs import Inputs, read_inputs
from ringfence.cli.options.outage_options import OutageOptions
from ringfence.cli.options.plan_options import ConstraintOptions, SearchOptions
from ringfence.cli.options.reading_options import ReadingOptions
from ringfence.cli.saving import save_plan
from ringfence.cli.statuses import INTERRUPTED

if TYPE_CHECKING:
    from ringfence.model.constraints import Constraints
    from ringfence.model.network import Network
    from ringfence.model.results import Plan, Result

# The time limit is for the whole command, so the search gets what the other steps leave.
_START_UP_SECONDS = 0.4  # Spent before the clock here starts, and on the way out.
# Writing and comparing take time in proportion to reading a table.
_JSON_PER_READING = 1.3
_SUMMARY_PER_READING = 3.0
_FILE_PER_READING = 0.6
_SECONDS_PER_PERIOD = 4e-7  # For each value of a history, which is far slower to read than to write.
_SUMMARY_SECONDS = 0.4, 1.4  # Besides that, for a hedged trial and draws of shuffle: from few rows to many.
_MANY_ROWS = 50_000
_LASTING_INPUTS = (  # Those that a user who replans most likely means to keep.
    *("shard_size", "max_load", "spread_zones", "pin", "forbid", "max_overlap", "max_collateral", "pool", "max_users"),
    *("zone_failure", "history", "quorum", "tolerate", "tolerate_zones"),
)
_LITTLE_GAIN = 0.05  # Of the collateral.
_LEAST_SEARCH_SHARE = 0.5  # However slow those steps, the search is not starved.
_DEFAULT_WITH_HISTORY = (
    55.0  # Seconds for the whole command, if the usual time for the search would not fit in a minute.
)


@with_groups
def plan(
    *,
    access_points: options.OptionalAccessPointsFile = None,
    targets: options.Targets,
    history: options.HistoryFile = None,
    label: options.Label = None,
    output: options.PlanOutput = None,
    compromise: options.Compromise = None,
    zone_failure: options.ZoneFailure = None,
    reading: ReadingOptions,
    outage_rule: OutageOptions,
    rules: ConstraintOptions,
    search: SearchOptions,
    as_json: options.AsJson = False,
) -> None:
    """Find the assignment that blocks the least traffic."""
    from ringfence.files.disk.atomic import check_output
    from ringfence.files.plan.plan_file import looks_like_plan, read_plan, read_previous
    from ringfence.model.checks.turnover import warn_of_near_matches
    from ringfence.model.results import Interrupted
    from ringfence.report.terms import terms_for, with_terms

    started = time.monotonic()
    previous = rules.previous
    old = read_plan(previous) if previous is not None and looks_like_plan(previous) else None
    if output is not None:  # A new plan may replace the plan that it starts from, but not a table.
        tables = [access_points, targets, history, rules.pin, rules.forbid, None if old else previous]
        check_output(output, filter(None, tables))
    with reading.in_force() as hints:
        inputs = read_inputs(
            access_points, options.count_or_table(targets), history, label, compromise, zone_failure, outage_rule
        )
        network = inputs.network
        today = old.assignment if old else None if previous is None else read_previous(previous, network)
        constraints = rules.constraints(network, today)
    terms = terms_for(hints.words)
    if constraints.previous is not None:
        warn_of_near_matches(network, constraints.previous)
    if old and (flags := _dropped_flags(old, network, constraints)):
        say(f"Warning: {previous} was made with {flags}. Only its links carry over; repeat what should still hold.")
    delivering = _seconds_to_deliver(network, time.monotonic() - started, as_json, output is not None)

    from ringfence.search import planner

    limit = _search_limit(search, network, _START_UP_SECONDS + time.monotonic() - started + delivering)
    with announcing_compilation():
        try:
            with progress_bar("Searching") as progress:
                result = planner.plan(
                    network, constraints, progress=progress, **asdict(replace(search, time_limit=limit))
                )
        except Interrupted as interrupted:
            say("Interrupted: " + ("this is the best plan so far." if interrupted.result else "no plan was found yet."))
            if interrupted.result:
                _deliver(with_terms(interrupted.result, terms), inputs, output, as_json, search.seed)
            raise Exit(INTERRUPTED) from None
        if search.time_limit is not None:
            settings = {**result.origin.settings, "time_limit": search.time_limit}
            result = replace(result, origin=replace(result.origin, settings=settings))
        _deliver(with_terms(result, terms), inputs, output, as_json, search.seed)


def _seconds_to_deliver(network: "Network", reading: float, as_json: bool, is_kept: bool) -> float:
    if network.history is not None:
        return _SECONDS_PER_PERIOD * network.history.traffic.size
    least, most = _SUMMARY_SECONDS
    comparing = least + (most - least) * min(len(network.access_points) / _MANY_ROWS, 1)
    showing = reading * _JSON_PER_READING if as_json else reading * _SUMMARY_PER_READING + comparing
    return showing + reading * _FILE_PER_READING if is_kept else showing


def _search_limit(search: SearchOptions, network: "Network", overhead: float) -> float | None:
    from ringfence.search.strategies import default_time_limit

    limit = search.time_limit
    is_default = limit is None and search.iterations is None and search.algorithm == "auto"
    if is_default and network.history and default_time_limit(network) + overhead > _DEFAULT_WITH_HISTORY:
        limit = _DEFAULT_WITH_HISTORY
    if limit is None or not limit > 0:  # The planner says what is wrong with the latter.
        return limit
    return max(limit - overhead, _LEAST_SEARCH_SHARE * limit)


def _dropped_flags(old: "Plan", network: "Network", constraints: "Constraints") -> str:
    from ringfence.model.checks.features import inputs_of

    lost = inputs_of(old.network, old.constraints) - inputs_of(network, constraints)
    dropped = [name for name in _LASTING_INPUTS if name in lost]
    return ", ".join(f"the {name} column" if name in ("pool", "max_users") else flag_of(name) for name in dropped)


def _deliver(result: "Result", inputs: Inputs, output: str | None, as_json: bool, seed: int) -> None:
    try:
        if output is not None:
            save_plan(result, output)
    finally:  # A long search is not thrown away because the disk is full.
        _show(result, inputs, as_json, seed)
    if not as_json:
        say("Add -o plan.json to keep this plan." if output is None else f"Wrote {output}.")
    _warn_of_little_gain(result)
    warn_of_unassigned(result)


def _warn_of_little_gain(result: "Result") -> None:
    first = result.first_collateral
    evaluation = result.evaluation
    if not first or result.optimal or result.moves is not None or result.origin.interrupted:
        return
    least = (result.lower_bound or 0) - evaluation.unavoidable
    if evaluation.collateral > (1 - _LITTLE_GAIN) * first > least:
        say(
            f"Warning: The search gained only {1 - evaluation.collateral / first:.1%} on the plan that it began with, "
            "which was drawn at random. The constraints may leave little choice, or the search may need longer."
        )


def _show(result: "Result", inputs: Inputs, as_json: bool, seed: int) -> None:
    if as_json:
        from ringfence.files.disk.source import collector_paused
        from ringfence.report.json_output import forecast_json, plan_json

        with collector_paused():
            print_json(plan_json(result) | forecast_json(inputs.forecast))
    else:
        from ringfence.analysis.compare.comparison import comparison_of
        from ringfence.report.terminal.layout import show
        from ringfence.report.terminal.plan import plan_sections

        show(plan_sections(result, None if result.origin.interrupted else comparison_of(result, seed), inputs.forecast))
