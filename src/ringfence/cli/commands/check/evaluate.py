"""``ringfence evaluate``"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ringfence.cli.console import (
    announcing_compilation,
    open_plan,
    print_json,
    reading_aloud,
    say,
    warn_of_unassigned,
    with_flags,
)
from ringfence.cli.options import common as options
from ringfence.cli.options.inputs import ModelOptions, read_inputs
from ringfence.cli.options.rings import read_fleet, shards_today, state_assumptions
from ringfence.cli.saving import save_plan
from ringfence.model.errors import InputError, refuse_given
from ringfence.model.settings.fields import given_in, refuse_others
from ringfence.model.settings.method import MethodSettings
from ringfence.model.settings.ring import RingSettings

if TYPE_CHECKING:
    from ringfence.analysis.history.forecast import Forecast
    from ringfence.model.results import Plan, Result


@dataclass(frozen=True)
class _Files:
    source: Annotated[
        str | None,
        Argument(
            metavar="PLAN|ACCESS_POINTS", help="A plan file, or a table to use with --targets and --links, or --ring."
        ),
    ] = None
    targets: options.Targets = None
    links: Annotated[str | None, Option(metavar="TABLE", help="Table of access_point and target.")] = None
    history: options.HistoryFile = None
    output: options.PlanOutput = None


def evaluate(
    files: _Files, model: ModelOptions, method: MethodSettings, ring: RingSettings, as_json: options.AsJson = False
) -> None:
    """Compute how much traffic an assignment blocks."""
    from ringfence.evaluation.methods import evaluate_by
    from ringfence.files.disk.atomic import check_output
    from ringfence.model.results import ROUGH_METHODS, Result

    if files.output is not None:
        inputs = [files.source, files.targets, files.links, files.history, ring.ring, ring.overrides]
        check_output(files.output, filter(None, inputs))
    plan, forecast = _read(files, model, ring, as_json)
    seed = method.seed or 0
    if method.method not in ROUGH_METHODS:  # The seed is then for the comparison alone.
        method = replace(method, seed=None)
    with announcing_compilation():
        result = Result.of(plan, evaluate_by(method, plan.network, plan.assignment))
        _warn_of_violations(result)
        if files.output is not None:
            save_plan(plan, files.output)
        _show(result, forecast, as_json, seed)
    warn_of_unassigned(plan)


def _read(files: _Files, model: ModelOptions, ring: RingSettings, as_json: bool) -> tuple["Plan", "Forecast | None"]:
    from ringfence.files.plan.plan_file import looks_like_plan
    from ringfence.files.tables.links import links_in
    from ringfence.model.assignment import Assignment
    from ringfence.model.results import Plan
    from ringfence.report.terms import terms_for, with_terms

    if files.source is None and files.history is None:
        raise InputError("Give a plan file, or a table of access points or --history with --targets and --links.")
    has_no_fleet = files.targets is None and files.links is None and ring.ring is None
    if files.source is not None and (looks_like_plan(files.source) or has_no_fleet):
        return _from_plan_file(files.source, files, model, ring), None
    if ring.ring is not None:
        refuse_given("with --ring, which gives the shards", links=files.links)
    elif files.targets is None or files.links is None:
        raise InputError("A table of access points or a history needs both --targets and --links, or else --ring.")
    else:
        refuse_others(ring, [], "without --ring")
    with reading_aloud(model.hints, is_quiet=as_json) as reading:
        targets = read_fleet(files.targets, ring, reading, fixes_sizes=False)
        network, forecast = read_inputs(files.source, targets, files.history, model.assumptions, reading)
        state_assumptions(network, with_the_rule=as_json)
        links = (
            shards_today(network)
            if files.links is None
            else links_in(files.links, network, reading, must_be_known=True)
        )
        plan = Plan(network, Assignment.of(network, links))
    return with_terms(plan, terms_for(reading.words)), forecast


def _from_plan_file(path: str, files: _Files, model: ModelOptions, ring: RingSettings) -> "Plan":
    from ringfence.model.network import at_utilization, under_rule

    plan = open_plan(path)
    reason = "to a plan file, which holds its own inputs"
    refuse_given(reason, targets=files.targets, links=files.links, history=files.history)
    refuse_others(model.assumptions, ["outage_rule", "utilization"], reason)
    refuse_others(model.hints, [], reason)
    refuse_others(ring, [], reason)
    if given_in(rule := model.assumptions.outage_rule):  # What was proven under one rule does not hold under another.
        plan = replace(plan, network=under_rule(plan.network, rule), lower_bound=None, optimal=False)
    if (utilization := model.assumptions.utilization) is not None:
        plan = replace(plan, network=at_utilization(plan.network, utilization), optimal=False)
    return plan


def _show(result: "Result", forecast: "Forecast | None", as_json: bool, seed: int) -> None:
    if as_json:
        from ringfence.report.json_output import evaluation_json, forecast_json

        print_json(evaluation_json(result) | forecast_json(forecast))
    else:
        from ringfence.analysis.compare.comparison import comparison_of
        from ringfence.model.results import is_rough
        from ringfence.report.terminal.layout import show
        from ringfence.report.terminal.plan import plan_sections

        show(plan_sections(result, None if is_rough(result.evaluation) else comparison_of(result, seed), forecast))


def _warn_of_violations(result: "Result") -> None:
    from ringfence.evaluation.guarantees import over_its_cap
    from ringfence.model.checks.checker import link_violations
    from ringfence.model.results import is_rough

    constraints = result.constraints
    lead = "This plan breaks its own constraints"
    if result.origin.algorithm == "given":  # A row with no target gets a louder warning.
        constraints = replace(constraints, allow_unassigned=True)
        lead = "These links break a limit in the tables"
    problems = link_violations(result.network, result.assignment, constraints)
    if not is_rough(result.evaluation):
        problems += over_its_cap(result.network, constraints, result.evaluation)
    for problem in problems:
        say(f"Warning: {lead}: {with_flags(problem)}.")
