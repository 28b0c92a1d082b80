"""``ringfence report``"""

from typing import Annotated

from typer import Option

from ringfence.cli import options
from ringfence.cli.console import announcing_compilation, say, warn_of_unassigned


def report(
    plan_file: options.PlanFile,
    output: Annotated[str, Option("--output", "-o", metavar="FILE.html", help="Where to write the page.")],
    seed: options.Seed = 0,
) -> None:
    """Write one HTML page about a plan, to hand to others."""
    from ringfence.files.atomic import check_output
    from ringfence.files.plan_file import read_plan
    from ringfence.report.page import write_report

    check_output(output, [plan_file])
    plan = read_plan(plan_file)
    with announcing_compilation():
        write_report(plan, output, seed=seed)
    say(f"Wrote {output}.")
    if output.lower().endswith(".pdf"):
        say("Warning: It is an HTML page, whatever its name. For a PDF, name it .html, and print it from a browser.")
    warn_of_unassigned(plan)
