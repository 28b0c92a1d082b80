"""``ringfence report``"""

from typing import Annotated

from typer import Option

from ringfence.cli.console import announcing_compilation, open_plan, say, warn_of_unassigned
from ringfence.cli.options import common as options


def report(
    plan_file: options.PlanFile,
    output: Annotated[str, Option("--output", "-o", metavar="FILE.html", help="Where to write the page.")],
    seed: options.Seed = 0,
) -> None:
    """Write one HTML page about a plan, to hand to others."""
    from ringfence.files.disk.atomic import check_output
    from ringfence.report.page import write_report

    check_output(output, [plan_file])
    plan = open_plan(plan_file)
    with announcing_compilation():
        write_report(plan, output, seed=seed)
    say(f"Wrote {output}.")
    if output.lower().endswith(".pdf"):
        say("Warning: It is an HTML page, whatever its name. For a PDF, name it .html, and print it from a browser.")
    warn_of_unassigned(plan)
