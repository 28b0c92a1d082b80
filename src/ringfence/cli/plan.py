"""``ringfence plan``"""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ringfence.cli import options
from ringfence.cli.console import announcing_compilation, flag_of, print_json, progress_bar, say, warn_of_unassigned
from ringfence.cli.statuses import INTERRUPTED

if TYPE_CHECKING:
    from ringfence.model.constraints import Constraints
    from ringfence.model.network import Network
    from ringfence.model.results import Plan, Result

# The time limit is for the whole command, so the search gets what the other steps leave.
_START_UP_SECONDS = 0.25  # Spent before the clock here starts.
_JSON_PER_READING, _SUMMARY_PER_READING = 2, 7  # Writing and comparing take time in proportion to reading.
_LEAST_SEARCH_SHARE = 0.5  # However slow those steps, the search is not starved.


def plan(
    access_points: options.AccessPointsFile,
    targets: Annotated[str, Option(metavar="N|TABLE", help=options.TARGETS_HELP)],
    output: options.PlanOutput = None,
    compromise: options.Compromise = None,
    zone_failure: options.ZoneFailure = None,
    shard_size: Annotated[
        int | None, Option(metavar="K", help="Targets per access point. [default: chosen for each]")
    ] = None,
    max_load: options.MaxLoad = None,
    spread_zones: Annotated[bool, Option("--spread-zones", help="Spread each shard evenly over the zones.")] = False,
    allow_unassigned: options.AllowUnassigned = False,
    pin: Annotated[str | None, Option(metavar="LINKS", help="Table of links that must exist.")] = None,
    forbid: Annotated[str | None, Option(metavar="LINKS", help="Table of links that must not.")] = None,
    previous: Annotated[
        str | None, Option("--from", metavar="PLAN|LINKS", help="Replan from what is in force today.")
    ] = None,
    max_moves: Annotated[int | None, Option(metavar="N", help="With --from: add at most N links.")] = None,
    grow_only: Annotated[
        bool, Option("--grow-only", help="With --from: remove no link to a surviving target.")
    ] = False,
    algorithm: Annotated[
        str,
        Option(
            metavar="NAME",
            help=(
                "auto or optimal; the paper's brute-force, grow, shrink, rewire or random-greedy; or shuffle, "
                "partition or mesh."
            ),
        ),
    ] = "auto",
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help=f"What the paper's heuristics search with: {options.METHODS}.")
    ] = None,
    order: options.Order = None,
    samples: options.Samples = None,
    buffer: Annotated[
        int | None, Option(metavar="K", help="Have those heuristics draw among their K best moves. [default: 1]")
    ] = None,
    add_probability: Annotated[
        float | None, Option("--add-probability", "-p", metavar="P", help="For random-greedy. [default: 0.7]")
    ] = None,
    delete_probability: Annotated[
        float | None, Option("--delete-probability", "-q", metavar="P", help="For random-greedy. [default: 0.1]")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the assignment that blocks the least traffic."""
    from ringfence.files.atomic import check_output
    from ringfence.files.network_tables import read_links, read_network
    from ringfence.files.plan_file import looks_like_plan, read_plan, read_previous
    from ringfence.model.constraints import Constraints
    from ringfence.model.results import Interrupted

    started = time.monotonic()
    old = read_plan(previous) if previous is not None and looks_like_plan(previous) else None
    if output is not None:  # A new plan may replace the plan that it starts from, but not a table.
        check_output(output, filter(None, [access_points, targets, pin, forbid, None if old else previous]))
    network = read_network(
        access_points,
        options.count_or_table(targets),
        compromise=compromise,
        zone_failure=zone_failure or 0.0,
    )
    constraints = Constraints(
        shard_size=shard_size,
        max_load=max_load,
        spread_zones=spread_zones,
        allow_unassigned=allow_unassigned,
        pin={} if pin is None else read_links(pin, network),
        forbid={} if forbid is None else read_links(forbid, network),
        previous=old.assignment if old else None if previous is None else read_previous(previous),
        max_moves=max_moves,
        grow_only=grow_only,
    )
    if old and (flags := _dropped_flags(old, network, constraints)):
        say(f"Warning: {previous} was made with {flags}. Only its links carry over; repeat what should still hold.")
    reading = time.monotonic() - started

    from ringfence.search import planner

    search_limit = time_limit
    if time_limit is not None and time_limit > 0:
        delivering = reading * (_JSON_PER_READING if as_json else _SUMMARY_PER_READING)
        overhead = _START_UP_SECONDS + time.monotonic() - started + delivering
        search_limit = max(time_limit - overhead, _LEAST_SEARCH_SHARE * time_limit)
    with announcing_compilation():
        try:
            with progress_bar("Searching") as progress:
                result = planner.plan(
                    network,
                    constraints,
                    algorithm=algorithm,
                    time_limit=search_limit,
                    iterations=iterations,
                    seed=seed,
                    threads=threads,
                    progress=progress,
                    method=method,
                    order=order,
                    samples=samples,
                    buffer=buffer,
                    add_probability=add_probability,
                    delete_probability=delete_probability,
                )
        except Interrupted as interrupted:
            say("Interrupted: " + ("this is the best plan so far." if interrupted.result else "no plan was found yet."))
            if interrupted.result:
                _deliver(interrupted.result, output, as_json, seed)
            raise Exit(INTERRUPTED) from None
        if time_limit is not None:
            result = replace(
                result,
                origin=replace(result.origin, settings={**result.origin.settings, "time_limit": time_limit}),
            )
        _deliver(result, output, as_json, seed)


def _dropped_flags(old: "Plan", network: "Network", constraints: "Constraints") -> str:
    rules = ("shard_size", "max_load", "spread_zones", "pin", "forbid")
    dropped = [name for name in rules if getattr(old.constraints, name) and not getattr(constraints, name)]
    if old.network.zone_failure and not network.zone_failure:
        dropped.append("zone_failure")
    return ", ".join(map(flag_of, dropped))


def _deliver(result: "Result", output: str | None, as_json: bool, seed: int) -> None:
    from ringfence.files.plan_file import write_plan

    try:
        if output is not None:
            write_plan(result, output)
    finally:  # A long search is not thrown away because the disk is full.
        _show(result, as_json, seed)
    if not as_json:
        say("Add -o plan.json to keep this plan." if output is None else f"Wrote {output}.")
    warn_of_unassigned(result)


def _show(result: "Result", as_json: bool, seed: int) -> None:
    if as_json:
        from ringfence.report.json_output import plan_json

        print_json(plan_json(result))
    else:
        from ringfence.analysis.baselines import compare
        from ringfence.report.terminal.layout import show
        from ringfence.report.terminal.plan import plan_sections

        show(plan_sections(result, () if result.origin.interrupted else compare(result, seed=seed)))
