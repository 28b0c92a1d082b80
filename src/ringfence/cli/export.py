"""``ringfence export``"""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ringfence.cli import options
from ringfence.cli.console import print_json, say, warn_of_unassigned, with_flags


def export(
    plan_file: options.PlanFile,
    format: Annotated[str, Option(metavar="NAME", help="haproxy, nginx, envoy, nftables, network-policy or csv.")],
    output: Annotated[str, Option("--output", "-o", metavar="DIRECTORY", help="Folder to write into.")],
    layout: Annotated[
        str, Option(metavar="edge|router", help="A proxy per access point, or one for all tenants.")
    ] = "edge",
    listen: Annotated[
        str | None, Option(metavar="[IP:]PORT", help="Where proxies listen. [default: the address's port, or 8080]")
    ] = None,
    header: Annotated[
        str | None, Option(metavar="NAME", help="The router's tenant header. [default: X-Tenant]")
    ] = None,
    open_other_ports: Annotated[
        bool, Option("--open-other-ports", help="Have a network-policy allow the pod's other ports.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write proxy or firewall configuration for a plan."""
    from ringfence.deploy import export as deploy
    from ringfence.deploy.formats import FORMATS
    from ringfence.deploy.options import Options
    from ringfence.files.plan_file import read_plan
    from ringfence.report.terminal.export import export_text

    plan = read_plan(plan_file)
    given = Options(layout=layout, listen=listen, header=header, open_other_ports=open_other_ports)
    result = deploy.export(plan, format, output, **asdict(given))
    if as_json:
        print_json(asdict(result))
    else:
        print(export_text(result, output))
    if note := FORMATS[format].note(given):
        say(f"Note: {with_flags(note)}")
    warn_of_unassigned(plan)
