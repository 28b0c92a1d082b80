"""``ringfence stack``"""

from dataclasses import asdict
from typing import Annotated

from typer import Argument

from ringfence.cli.console import announcing_compilation, open_plan, print_json, warn_of_unassigned
from ringfence.cli.options import common as options


def stack(
    plan_files: Annotated[
        list[str], Argument(metavar="OUTER_PLAN INNER_PLAN...", help="A plan file for each layer, outermost first.")
    ],
    as_json: options.AsJson = False,
) -> None:
    """Compute the traffic blocked by several layers, one behind another."""
    from ringfence.analysis import stack as analysis
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.stack import stack_sections

    plans = [open_plan(path) for path in plan_files]
    with announcing_compilation():
        result = analysis.stack(plans)
    if as_json:
        layers = [{"plan": path} | asdict(layer) for path, layer in zip(plan_files, result.layers, strict=True)]
        print_json(asdict(result) | {"layers": layers})
    else:
        show(stack_sections(result, plan_files))
    for plan in plans:
        warn_of_unassigned(plan)
