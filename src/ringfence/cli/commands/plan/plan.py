"""``ringfence plan``"""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from typer import Exit

from ringfence.cli.console import (
    announcing_compilation,
    flag_of,
    open_plan,
    print_json,
    progress_bar,
    reading_aloud,
    say,
    warn_of_unassigned,
)
from ringfence.cli.options import common as options
from ringfence.cli.options.inputs import Inputs, read_inputs
from ringfence.cli.options.planning import (
    PlanningOptions,
    read_constraints,
    read_today,
    ring_constraints,
    starts_from_today,
)
from ringfence.cli.options.rings import read_fleet, shards_today, state_assumptions, with_sizes_of
from ringfence.cli.saving import save_plan
from ringfence.cli.statuses import INTERRUPTED
from ringfence.model.constraints import Constraints
from ringfence.model.errors import listed
from ringfence.model.links import Links
from ringfence.model.settings.ring import RingSettings

if TYPE_CHECKING:
    from ringfence.analysis.compare.comparison import Comparison
    from ringfence.model.network import Network
    from ringfence.model.results import Plan, Result
    from ringfence.report.terms import Terms

_LASTING_INPUTS = (  # Those that a user who replans most likely means to keep.
    *("shard_size", "max_load", "spread_zones", "pin", "forbid", "max_overlap", "max_collateral", "pool", "max_users"),
    *("zone_failure", "history", "utilization", "quorum", "tolerate", "tolerate_zones"),
)
_MOST_DEPARTED = 20


@dataclass(frozen=True, kw_only=True)
class _Files:
    access_points: options.OptionalAccessPointsFile = None
    targets: options.Targets = None
    history: options.HistoryFile = None
    output: options.PlanOutput = None


class _Problem(NamedTuple):
    """``started`` is when the reading began."""

    inputs: Inputs
    constraints: Constraints
    terms: "Terms"
    started: float


def plan(files: _Files, planning: PlanningOptions, ring: RingSettings, as_json: options.AsJson = False) -> None:
    """Find the assignment that loses the least traffic."""
    problem = _read_problem(files, planning, ring, as_json)
    reading = time.monotonic() - problem.started

    from ringfence.analysis.warm_up import helping_to_compile
    from ringfence.model.results import Interrupted
    from ringfence.report.terms import with_terms
    from ringfence.search.planner import find_plan
    from ringfence.search.time_limits import Errands

    def deliver(result: "Result") -> None:
        _deliver(with_terms(result, problem.terms), problem.inputs, files.output, as_json, planning.search.seed)

    spent = time.monotonic() - problem.started
    errands = Errands(spent, reading, is_summarised=not as_json, is_saved=files.output is not None)
    with announcing_compilation(), helping_to_compile(problem.inputs.network, problem.constraints, planning.search):
        try:
            with progress_bar("Searching") as progress:
                result = find_plan(problem.inputs.network, problem.constraints, planning.search, progress, errands)
        except Interrupted as interrupted:
            say("Interrupted: " + ("this is the best plan so far." if interrupted.result else "no plan was found yet."))
            if interrupted.result:
                deliver(interrupted.result)
            raise Exit(INTERRUPTED) from None
        deliver(result)


def _read_problem(files: _Files, planning: PlanningOptions, ring: RingSettings, as_json: bool) -> _Problem:
    from ringfence.files.disk.atomic import check_output
    from ringfence.files.plan.plan_file import looks_like_plan
    from ringfence.model.checks.turnover import warn_of_near_matches
    from ringfence.report.terms import terms_for

    started = time.monotonic()
    tables = dict(planning.link_files)
    old_file = tables.pop("previous") if "previous" in tables and looks_like_plan(tables["previous"]) else None
    old = None if old_file is None else open_plan(old_file)
    if files.output is not None:  # A new plan may replace the plan that it starts from, but not a table.
        others = [files.access_points, files.targets, files.history, ring.ring, ring.overrides, *tables.values()]
        check_output(files.output, filter(None, others))
    with reading_aloud(planning.hints, is_quiet=as_json) as reading:
        reading.tenants = old.network.access_points.position if old else ()
        targets = read_fleet(files.targets, ring, reading, fixes_sizes=not starts_from_today(planning, ring))
        inputs = read_inputs(files.access_points, targets, files.history, planning.assumptions, reading)
        if ring.ring is None:
            today = old.assignment if old else read_today(planning, inputs.network, reading)
            constraints = read_constraints(planning.constraints, inputs.network, today, reading)
        else:
            inputs, today = _on_a_ring(inputs, old, planning, ring)
            constraints = ring_constraints(planning.constraints, inputs.network, today)
            state_assumptions(inputs.network, with_the_rule=as_json)
    if old:
        warn_of_near_matches(inputs.network, constraints.previous or {})
        if flags := _dropped_flags(old, inputs.network, constraints):
            say(
                f"Warning: {old_file} was made with {flags}. Only its links carry over; repeat what should still hold, "
                "or use ringfence update."
            )
    if departed := [name for name in today or () if name not in inputs.network.access_points.position]:
        say(
            f"Warning: The new plan drops {listed(departed, _MOST_DEPARTED)}, and a router will refuse them. To keep "
            "an idle access point, list it in a table of access points, or use ringfence update."
        )
    return _Problem(inputs, constraints, terms_for(reading.words), started)


def _on_a_ring(
    inputs: Inputs, old: "Plan | None", planning: PlanningOptions, ring: RingSettings
) -> tuple[Inputs, Links | None]:
    """With today's shards: those that the old sizes give on this ring."""
    from ringfence.model.rings.shards import ring_shards

    if "previous" not in planning.link_files:
        return inputs, shards_today(inputs.network) if starts_from_today(planning, ring) else None
    network = with_sizes_of(old, inputs.network, ring)
    redrawn = ring_shards(network).to_dict()
    return inputs._replace(network=network), {name: redrawn.get(name, []) for name in (old.assignment if old else ())}


def _dropped_flags(old: "Plan", network: "Network", constraints: Constraints) -> str:
    from ringfence.model.checks.features import inputs_of

    lost = inputs_of(old.network, old.constraints) - inputs_of(network, constraints)
    if old.network.ring and not network.ring:
        return flag_of("ring")
    dropped = [name for name in _LASTING_INPUTS if name in lost]
    return ", ".join(f"the {name} column" if name in ("pool", "max_users") else flag_of(name) for name in dropped)


def _deliver(result: "Result", inputs: Inputs, output: str | None, as_json: bool, seed: int) -> None:
    from ringfence.analysis.compare.comparison import comparison_of, rival_if_in_doubt
    from ringfence.report.words import doubt_about

    try:
        if output is not None:
            save_plan(result, output)
    finally:  # A long search is not thrown away because the disk is full.
        comparison = None if as_json or result.origin.interrupted else comparison_of(result, seed)
        _show(result, comparison, inputs, as_json)
    if not as_json:
        say("Add -o plan.json to keep this plan." if output is None else f"Wrote {output}.")
    if doubt := doubt_about(result, comparison.rivals.strongest if comparison else rival_if_in_doubt(result, seed)):
        say(f"Warning: {doubt}")
    warn_of_unassigned(result)


def _show(result: "Result", comparison: "Comparison | None", inputs: Inputs, as_json: bool) -> None:
    if as_json:
        from ringfence.files.disk.source import collector_paused
        from ringfence.report.json_output import forecast_json, plan_json

        with collector_paused():
            print_json(plan_json(result) | forecast_json(inputs.forecast))
    else:
        from ringfence.report.terminal.layout import show
        from ringfence.report.terminal.plan import plan_sections

        show(plan_sections(result, comparison, inputs.forecast))
