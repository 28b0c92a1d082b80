"""Writing the plan that a command made."""

from pathlib import Path
from typing import TYPE_CHECKING

from ringfence.model.errors import warn

if TYPE_CHECKING:
    from ringfence.model.results import Plan

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def save_plan(plan: "Plan", output: str) -> None:
    from ringfence.files.disk.source import label_of
    from ringfence.files.plan.plan_file import write_plan

    write_plan(plan, output)
    if Path(output).suffix.lower() in _TABLE_SUFFIXES:
        warn(
            f"{label_of(output)} is a plan file, which is JSON whatever its name. For a table of the links, run "
            "ringfence export on it with --format csv."
        )
