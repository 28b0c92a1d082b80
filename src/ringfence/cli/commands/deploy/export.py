"""``ringfence export``"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from ringfence.cli.console import open_plan, print_json, say, warn_of_unassigned, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.records import Draft
from ringfence.deploy.options import Options

_FORMATS = "haproxy, nginx, envoy, envoy-json, nftables, network-policy, thanos, overrides, dns or csv."


def export(
    *,
    plan_file: options.PlanFile,
    format: Annotated[str, Option(metavar="NAME", help=_FORMATS)],
    output: Annotated[str, Option("--output", "-o", metavar="DIRECTORY", help="Folder to write into.")],
    draft: Draft[Options],
    as_json: options.AsJson = False,
) -> None:
    """Write proxy, firewall or DNS configuration for a plan."""
    from ringfence.deploy.export import export_plan
    from ringfence.deploy.formats import FORMATS
    from ringfence.report.terminal.export import export_text

    plan = open_plan(plan_file)
    chosen = draft.complete(also=open_plan(draft.texts["also"]) if "also" in draft.texts else None)
    result = export_plan(plan, format, output, chosen)
    if as_json:
        print_json(asdict(result))
    else:
        print(export_text(result, output))
    if (suffix := Path(output).suffix) and any(name.endswith(suffix) for name in result.files.values()):
        say(f"Note: -o names a folder, so {output} is a folder and not a file.")
    for note in FORMATS[format].notes(plan, chosen):
        say(f"Note: {with_flags(note)}")
    warn_of_unassigned(plan)
