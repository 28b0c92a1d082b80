"""``ringfence diagnose``"""

from dataclasses import asdict

from ringfence.cli.console import open_plan, print_json
from ringfence.cli.options import common as options
from ringfence.cli.options import names


def diagnose(
    plan_file: options.PlanFile,
    incident: names.Incident,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Find who is to blame for the targets that are down."""
    from ringfence.analysis.incident import diagnosis as analysis

    plan = open_plan(plan_file)
    rows = plan.network.access_points
    targets = plan.network.targets
    diagnosis = analysis.diagnose(
        plan,
        names.down_targets(incident.down, targets, incident.remote),
        compromised=names.access_points(incident.compromised, plan.network),
        cleared=names.split(incident.cleared, rows.position),
        seed=seed,
    )
    if as_json:
        print_json(asdict(diagnosis))
    else:
        from ringfence.report.terminal.incident import diagnosis_sections
        from ringfence.report.terminal.layout import show

        show(diagnosis_sections(plan, diagnosis))
