"""``ringfence explain``"""

from typing import Annotated

from typer import Argument, Option

from ringfence.cli.console import announcing_compilation, open_plan, print_json, warn_of_unassigned
from ringfence.cli.options import common as options
from ringfence.model.errors import InputError, refuse_given, unknown_name


def explain(
    plan_file: options.PlanFile,
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="An access point or a target to look at closely.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seed for the estimate of changed risks and traffic. [default: 0]")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what to harden first, and who depends on whom."""
    from ringfence.analysis.compare.drift import drift
    from ringfence.analysis.compare.robustness import robustness
    from ringfence.analysis.explain import overview as analysis
    from ringfence.analysis.explain.neighbours import explain_access_point, explain_target
    from ringfence.report.json_output import close_up_json, overview_json
    from ringfence.report.terminal.explain import close_up_sections, overview_sections
    from ringfence.report.terminal.layout import show

    plan = open_plan(plan_file)
    access_points = plan.network.access_points.position
    targets = plan.network.targets.position
    if name is not None:
        refuse_given("to one name", seed=seed)
        if name not in access_points and name not in targets:
            raise InputError(unknown_name("access point or target", name, access_points | targets))

    with announcing_compilation():
        found = analysis.explain(plan)
        if name is None:
            after_drift = drift(plan, seed=seed or 0)
            if as_json:
                print_json(overview_json(plan, found, robustness(plan, seed=seed or 0), after_drift))
            else:
                show(overview_sections(plan, found, after_drift))
        else:  # An access point and a target may have the same name.
            shard = explain_access_point(plan, name) if name in access_points else None
            target = explain_target(plan, name) if name in targets else None
            if as_json:
                print_json(close_up_json(plan, found, name, shard, target))
            else:
                show(close_up_sections(plan, found, name, shard, target))
    warn_of_unassigned(plan)
