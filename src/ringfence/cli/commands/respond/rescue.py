"""``ringfence rescue``"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, flag_of, open_plan, print_json, say, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options import names
from ringfence.cli.saving import save_plan
from ringfence.model.errors import listed

if TYPE_CHECKING:
    from ringfence.analysis.incident.rescue import Rescue

_COLUMNS = {"quorum": "the quorum", "max_users": "the max_users column", "shard_size": "the shard size"}


def rescue(
    plan_file: options.PlanFile,
    incident: names.Incident,
    max_moves: Annotated[int | None, Option(metavar="N", help="Add at most N links.")] = None,
    output: options.PlanOutput = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Put cut-off access points back in service, with the fewest new links."""
    from ringfence.analysis.incident import rescue as analysis
    from ringfence.files.disk.atomic import check_output
    from ringfence.report.json_output import rescue_json
    from ringfence.report.terminal.incident import rescue_sections
    from ringfence.report.terminal.layout import show

    plan = open_plan(plan_file)
    rows = plan.network.access_points
    targets = plan.network.targets
    if output is not None:  # The old plan is the way back, so it is never replaced.
        check_output(output, [plan_file, *names.files_among(incident.down, targets)])
    with announcing_compilation():
        result = analysis.rescue(
            plan,
            names.down_targets(incident.down, targets, incident.remote),
            compromised=names.access_points(incident.compromised, plan.network),
            cleared=names.split(incident.cleared, rows.position),
            max_moves=max_moves,
            seed=seed,
        )
    if output is not None:
        save_plan(result.plan, output)
    if as_json:
        print_json(rescue_json(result))
    else:
        show(rescue_sections(plan, result))
        if output is not None:
            say(f"Wrote {output}. Export it, and keep the old plan to restore after the incident.")
        elif result.suspects:
            say("Add -o next.json to keep this plan.")
    _warn_of_limits(result, max_moves)


def _warn_of_limits(result: "Rescue", max_moves: int | None) -> None:
    for name, problem in result.gave_way.items():
        say(f"Warning: To do this, {_COLUMNS.get(name, flag_of(name))} had to give way: {with_flags(problem)}.")
    if result.still_cut_off:
        reason = "Too few live targets are open to them" + ("" if max_moves is None else ", or --max-moves is too low")
        say(f"Warning: {listed(result.still_cut_off)} stay cut off. {reason}.")
