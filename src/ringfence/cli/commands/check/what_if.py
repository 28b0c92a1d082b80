"""``ringfence what-if``"""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, open_plan, print_json, say, warn_of_unassigned
from ringfence.cli.options import common as options
from ringfence.cli.options import names
from ringfence.model.settings.remote import Remote


@dataclass(frozen=True)
class _Events:
    compromised: names.Compromised = None
    down: Annotated[list[str] | None, Option(metavar="T1,T2|FILE|URL", help=names.DOWN_HELP)] = None
    zone_down: Annotated[list[str] | None, Option(metavar="Z", help="Zones that are out.")] = None
    scale_risk: Annotated[float, Option(metavar="X", help="Multiply every risk by this.")] = 1.0
    remove: Annotated[list[str] | None, Option(metavar="A,B", help="Access points to do without.")] = None
    worst: Annotated[int | None, Option(metavar="N", help="Find the N compromises that block the most.")] = None


def what_if(
    plan_file: options.PlanFile,
    events: _Events,
    remote: Remote,
    as_json: options.AsJson = False,
) -> None:
    """Force some events, and see who is cut off."""
    from ringfence.analysis.scenarios import what_if as analysis
    from ringfence.report.json_output import scenario_json
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.what_if import what_if_sections

    plan = open_plan(plan_file)
    rows = plan.network.access_points
    targets = plan.network.targets
    with announcing_compilation():
        scenario = analysis.what_if(
            plan,
            compromised=names.access_points(events.compromised, plan.network),
            down=names.down_targets(events.down, targets, remote),
            zones_down=names.split(events.zone_down, targets.zones),
            scale_risk=events.scale_risk,
            remove=names.split(events.remove, rows.position),
            worst=events.worst,
        )
    if as_json:
        print_json(scenario_json(scenario))
    else:
        show(what_if_sections(plan, scenario))
    if events == _Events():
        say("Note: Nothing was changed. Give --compromised, --down, --zone-down, --scale-risk, --remove or --worst.")
    warn_of_unassigned(plan)
