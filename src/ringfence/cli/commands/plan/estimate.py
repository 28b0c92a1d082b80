"""``ringfence estimate``"""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from ringfence.cli.console import print_json, reading_aloud, say, with_flags
from ringfence.cli.options import common as options
from ringfence.evidence.options import Options


def estimate(
    *,
    inventory: Annotated[
        str | None,
        Argument(metavar="[INVENTORY]", help="Table of name, and more. [default: the names in the evidence]"),
    ] = None,
    output: Annotated[str, Option("--output", "-o", metavar="ACCESS_POINTS", help="The CSV table to write.")],
    evidence: Options,
    as_json: options.AsJson = False,
) -> None:
    """Estimate risks from scans, incidents, logs and metrics."""
    from ringfence.evidence.estimate import estimate_risks
    from ringfence.evidence.output import check_table_output, write_estimate
    from ringfence.report.json_output import estimate_json
    from ringfence.report.terminal.estimate import estimate_sections
    from ringfence.report.terminal.layout import show

    check_table_output(output, [inventory] if inventory else [])
    with reading_aloud(evidence.hints, is_quiet=as_json) as reading:
        result = estimate_risks(inventory, evidence, reading)
    write_estimate(result, output)
    result = replace(result, assumptions=tuple(map(with_flags, result.assumptions)))
    if as_json:
        print_json(estimate_json(result))
    else:
        show(estimate_sections(result))
        say(f"Wrote {output}.")
