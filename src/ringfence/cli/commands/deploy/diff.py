"""``ringfence diff``"""

from typing import Annotated

from typer import Argument

from ringfence.cli.console import announcing_compilation, open_plan, print_json, warn_of_unassigned
from ringfence.cli.options import common as options


def diff(
    old: Annotated[str, Argument(metavar="OLD_PLAN", help="The plan in force.")],
    new: Annotated[str, Argument(metavar="NEW_PLAN", help="The plan that replaces it.")],
    as_json: options.AsJson = False,
) -> None:
    """List the changes between two plans, in a safe order."""
    from ringfence.analysis.compare import changes
    from ringfence.report.json_output import diff_json
    from ringfence.report.terminal.diff import diff_sections
    from ringfence.report.terminal.layout import show
    from ringfence.report.terms import terms_of

    old_plan = open_plan(old)
    new_plan = open_plan(new)
    with announcing_compilation():
        result = changes.diff(old_plan, new_plan)
    if as_json:
        print_json(diff_json(result))
    else:
        show(diff_sections(result, old_plan.network, new_plan.network, terms_of(new_plan)))
    warn_of_unassigned(new_plan)
