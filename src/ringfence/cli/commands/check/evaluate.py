"""``ringfence evaluate``"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ringfence.cli.console import announcing_compilation, print_json, say, warn_of_unassigned, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups
from ringfence.cli.options.inputs import read_inputs
from ringfence.cli.options.outage_options import OutageOptions
from ringfence.cli.options.reading_options import ReadingOptions
from ringfence.cli.saving import save_plan
from ringfence.model.errors import InputError, refuse_given

if TYPE_CHECKING:
    from ringfence.model.results import Result


@with_groups
def evaluate(
    *,
    source: Annotated[
        str | None,
        Argument(metavar="PLAN|ACCESS_POINTS", help="A plan file, or a table to use with --targets and --links."),
    ] = None,
    targets: Annotated[str | None, Option(metavar="N|TABLE", help=options.TARGETS_HELP)] = None,
    links: Annotated[str | None, Option(metavar="TABLE", help="Table of access_point and target.")] = None,
    history: options.HistoryFile = None,
    label: options.Label = None,
    output: options.PlanOutput = None,
    compromise: options.Compromise = None,
    zone_failure: options.ZoneFailure = None,
    reading: ReadingOptions,
    outage_rule: OutageOptions,
    method: Annotated[str, Option(metavar="NAME", help=f"{options.METHODS}.")] = "auto",
    order: options.Order = None,
    samples: options.Samples = None,
    error: Annotated[
        float | None, Option(metavar="E", help="Run truncated or monte-carlo to this error in blocked traffic.")
    ] = None,
    confidence: Annotated[float | None, Option(metavar="P", help="For monte-carlo. [default: 0.99]")] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="For monte-carlo, or the comparison with shuffle. [default: 0]")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute how much traffic an assignment blocks."""
    from ringfence.evaluation import methods
    from ringfence.files.disk.atomic import check_output
    from ringfence.files.plan.plan_file import looks_like_plan, read_plan
    from ringfence.files.tables.links import read_links
    from ringfence.model.arguments import require_count
    from ringfence.model.assignment import Assignment
    from ringfence.model.results import ROUGH_METHODS, Plan, Result, is_rough
    from ringfence.report.terms import terms_for, with_terms

    require_count("--seed", seed or 0)
    if output is not None:
        check_output(output, filter(None, [source, targets, links, history]))
    forecast = None
    if source is None and history is None:
        raise InputError("Give a plan file, or a table of access points or --history with --targets and --links.")
    if source is not None and (looks_like_plan(source) or (targets is None and links is None)):
        plan = read_plan(source)
        refuse_given(
            "to a plan file, which holds its own inputs",
            targets=targets,
            links=links,
            history=history,
            label=label,
            compromise=compromise,
            zone_failure=zone_failure,
        )
        reading.refuse("to a plan file, which holds its own inputs")
        if outage_rule.given():  # What was proven under the plan's own rule does not hold under another.
            plan = replace(plan, network=outage_rule.applied_to(plan.network), lower_bound=None, optimal=False)
    elif targets is None or links is None:
        raise InputError("A table of access points or a history needs both --targets and --links.")
    else:
        with reading.in_force() as hints:
            network, forecast = read_inputs(
                source, options.count_or_table(targets), history, label, compromise, zone_failure, outage_rule
            )
            plan = Plan(network, Assignment.of(network, read_links(links, network)))
        plan = with_terms(plan, terms_for(hints.words))

    with announcing_compilation():
        evaluation = methods.evaluate(
            plan.network,
            plan.assignment,
            method=method,
            order=order,
            samples=samples,
            error=error,
            confidence=confidence,
            seed=seed if method in ROUGH_METHODS else None,
        )
        result = Result.of(plan, evaluation)
        _warn_of_violations(result)
        if output is not None:
            save_plan(plan, output)
        if as_json:
            from ringfence.report.json_output import evaluation_json, forecast_json

            print_json(evaluation_json(result) | forecast_json(forecast))
        else:
            from ringfence.analysis.compare.comparison import comparison_of
            from ringfence.report.terminal.layout import show
            from ringfence.report.terminal.plan import plan_sections

            show(plan_sections(result, None if is_rough(evaluation) else comparison_of(result, seed or 0), forecast))
    warn_of_unassigned(plan)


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
