"""``ringfence rescue``"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, flag_of, open_plan, print_json, say, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options import names
from ringfence.cli.saving import save_plan
from ringfence.model.errors import InputError, listed, refuse_given
from ringfence.model.settings.fields import given_in

if TYPE_CHECKING:
    from ringfence.analysis.incident.rescue import Rescue
    from ringfence.model.results import Plan

_COLUMNS = {"quorum": "the quorum", "max_users": "the max_users column", "shard_size": "the shard size"}


@dataclass(frozen=True)
class _Choices:
    quarantine: names.Quarantine = None
    max_moves: Annotated[int | None, Option(metavar="N", help="Add at most N links.")] = None
    undo: Annotated[bool, Option("--undo", help="Go back to the plan from before the incident.")] = False
    output: options.PlanOutput = None


def rescue(
    plan_file: options.PlanFile,
    *,
    down: Annotated[list[str] | None, Option(metavar="T1,T2|FILE|URL", help=names.DOWN_HELP)] = None,
    incident: names.Incident,
    choices: _Choices,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Put cut-off access points back in service, where that does more good than harm."""
    from ringfence.analysis.incident import rescue as analysis
    from ringfence.files.disk.atomic import check_output
    from ringfence.report.json_output import rescue_json
    from ringfence.report.terminal.incident import rescue_sections
    from ringfence.report.terminal.layout import show

    plan = open_plan(plan_file)
    rows = plan.network.access_points
    targets = plan.network.targets
    output = choices.output
    if output is not None:  # A rescue's plan has the way back in it, so only the plan from before is never replaced.
        check_output(output, [*([] if plan.incident else [plan_file]), *names.files_among(down, targets)])
    if choices.undo:
        given = {"down": down, "compromised": incident.compromised, "cleared": incident.cleared}
        refuse_given(
            "with --undo",
            **given,
            **given_in(incident.remote),
            quarantine=choices.quarantine,
            max_moves=choices.max_moves,
        )
        _undo(plan, output, as_json)
        return
    if down is None:
        raise InputError("Give the targets that are down with --down, or go back with --undo.")
    with announcing_compilation():
        result = analysis.rescue(
            plan,
            names.down_targets(down, targets, incident.remote),
            compromised=names.access_points(incident.compromised, plan.network),
            cleared=names.split(incident.cleared, rows.position),
            max_moves=choices.max_moves,
            seed=seed,
            quarantine=names.split(choices.quarantine, targets.position),
        )
    if output is not None:
        save_plan(result.plan, output)
    if as_json:
        print_json(rescue_json(result))
    else:
        show(rescue_sections(plan, result))
        if output is not None:
            say(f"Wrote {output}. Export it. After the incident, rescue --undo on it gives the old plan back.")
        elif result.plan.assignment.fingerprint != plan.assignment.fingerprint:
            say("Add -o next.json to keep this plan.")
    _warn_of_limits(result, choices.max_moves)


def _undo(plan: "Plan", output: str | None, as_json: bool) -> None:
    from ringfence.analysis.incident.rescue import undo_rescue

    first = undo_rescue(plan)
    if output is None:
        raise InputError("--undo needs -o, for the plan from before the incident.")
    save_plan(first, output)
    if as_json:
        print_json({"fingerprint": first.assignment.fingerprint, "assignment": first.assignment.to_dict()})
    else:
        print(f"The plan from before the incident has the fingerprint {first.assignment.fingerprint}.")
        say(f"Wrote {output}. Export it.")


def _warn_of_limits(result: "Rescue", max_moves: int | None) -> None:
    for name, problem in result.gave_way.items():
        say(f"Warning: To do this, {_COLUMNS.get(name, flag_of(name))} had to give way: {with_flags(problem)}.")
    if stranded := [name for name in result.still_cut_off if name not in result.declined]:
        reason = "Too few live targets are open to them" + ("" if max_moves is None else ", or --max-moves is too low")
        say(f"Warning: {listed(stranded)} stay cut off. {reason}.")
