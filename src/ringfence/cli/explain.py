"""``ringfence explain``"""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from ringfence.cli import options
from ringfence.cli.console import announcing_compilation, print_json, warn_of_unassigned
from ringfence.model.errors import InputError, refuse_given, unknown_name


def explain(
    plan_file: options.PlanFile,
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="An access point or a target to look at closely.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed for the test of wrong risks. [default: 0]")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what to harden first, and who depends on whom."""
    from ringfence.analysis import explain as analysis
    from ringfence.analysis.neighbours import explain_access_point, explain_target
    from ringfence.analysis.robustness import robustness
    from ringfence.files.plan_file import read_plan
    from ringfence.report import explanations
    from ringfence.report.documents import explanation_document
    from ringfence.report.terminal import show

    plan = read_plan(plan_file)
    access_points, targets = plan.network.access_points.position, plan.network.targets.position
    if name is not None:
        refuse_given("to one name", seed=seed)
        if name not in access_points and name not in targets:
            raise InputError(unknown_name("access point or target", name, access_points | targets))

    with announcing_compilation():
        found = analysis.explain(plan)
        document, sections = explanation_document(plan, found), []
        if name is None:
            results = robustness(plan, seed=seed or 0)
            document["robustness"] = [asdict(each) for each in results]
            sections += explanations.overview(plan, found, results)
        if name is not None and name in access_points:
            shard = explain_access_point(plan, name)
            document["access_point"] = {"name": name} | asdict(shard)
            sections += explanations.access_point(plan, found, name, shard)
        if name is not None and name in targets:
            target = explain_target(plan, name)
            document["target"] = {"name": name} | asdict(target)
            sections += explanations.target(plan, found, name, target)
    if as_json:
        print_json(document)
    else:
        show(sections)
    warn_of_unassigned(plan)
