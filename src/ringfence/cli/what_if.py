"""``ringfence what-if``"""

from collections.abc import Container
from typing import Annotated

from typer import Option

from ringfence.cli import options
from ringfence.cli.console import announcing_compilation, print_json, warn_of_unassigned


def what_if(
    plan_file: options.PlanFile,
    compromised: Annotated[list[str] | None, Option(metavar="A,B", help="Access points that are compromised.")] = None,
    down: Annotated[list[str] | None, Option(metavar="T1,T2", help="Targets that are down.")] = None,
    zone_down: Annotated[list[str] | None, Option(metavar="Z", help="Zones that are out.")] = None,
    scale_risk: Annotated[float, Option(metavar="X", help="Multiply every risk by this.")] = 1.0,
    remove: Annotated[list[str] | None, Option(metavar="A,B", help="Access points to do without.")] = None,
    worst: Annotated[int | None, Option(metavar="N", help="Find the N compromises that block the most.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Force some events, and see who is cut off."""
    from ringfence.analysis import what_if as analysis
    from ringfence.files.plan_file import read_plan
    from ringfence.report.json_output import scenario_json
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.what_if import what_if_sections

    plan = read_plan(plan_file)
    rows, targets = plan.network.access_points, plan.network.targets
    with announcing_compilation():
        scenario = analysis.what_if(
            plan,
            compromised=_names(compromised, rows.position),
            down=_names(down, targets.position),
            zones_down=_names(zone_down, targets.zones),
            scale_risk=scale_risk,
            remove=_names(remove, rows.position),
            worst=worst,
        )
    if as_json:
        print_json(scenario_json(scenario))
    else:
        show(what_if_sections(plan, scenario))
    warn_of_unassigned(plan)


def _names(values: list[str] | None, known: Container[str]) -> list[str]:
    """Split at commas, unless the whole is a name."""
    return [
        name for value in values or () for name in ([value] if value in known else map(str.strip, value.split(",")))
    ]
