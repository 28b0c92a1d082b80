"""``ringfence export``"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ringfence.cli.console import print_json, say, warn_of_unassigned, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups

_FORMATS = "haproxy, nginx, envoy, nftables, network-policy, thanos, dns or csv."


@dataclass(frozen=True)
class ExportOptions:
    """Each field is named as the library's argument."""

    layout: Annotated[str, Option(metavar="edge|router", help="A proxy per access point, or one for all tenants.")] = (
        "edge"
    )
    fragment: Annotated[
        bool,
        Option("--fragment", help="Write only the parts that hold the plan, to include in your own configuration."),
    ] = False
    protocol: Annotated[str, Option(metavar="http|grpc|tcp", help="What the proxies carry.")] = "http"
    listen: Annotated[
        str | None, Option(metavar="[IP:]PORT", help="Where proxies listen. [default: the address's port, or 8080]")
    ] = None
    header: Annotated[
        str | None, Option(metavar="NAME", help="The router's tenant header, which may be Host. [default: X-Tenant]")
    ] = None
    default: Annotated[
        str | None, Option(metavar="NAME", help="Tenants that the plan lacks use tenant NAME's shard.")
    ] = None
    health_path: Annotated[
        str | None, Option(metavar="PATH", help="Stop using a target that does not answer this with 2xx or 3xx.")
    ] = None
    resolver: Annotated[str | None, Option(metavar="IP[:PORT]", help="The name server for the targets' names.")] = None
    timeout: Annotated[
        int | None, Option(metavar="SECONDS", help="End a request or stream after this much silence. [default: 60]")
    ] = None
    max_connections: Annotated[
        int | None, Option(metavar="N", help="Connections that a proxy takes at once. [default: 8000]")
    ] = None
    max_per_tenant: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Requests that a router takes at once for one tenant. [default: a fifth of all connections]",
        ),
    ] = None
    also: Annotated[
        str | None, Option(metavar="OLD_PLAN", help="Have a firewall admit this plan's links too, during a change.")
    ] = None
    open_other_ports: Annotated[
        bool, Option("--open-other-ports", help="Have a network-policy allow the pod's other ports.")
    ] = False
    ttl: Annotated[int | None, Option(metavar="SECONDS", help="For dns records. [default: 60]")] = None


@with_groups
def export(
    *,
    plan_file: options.PlanFile,
    format: Annotated[str, Option(metavar="NAME", help=_FORMATS)],
    output: Annotated[str, Option("--output", "-o", metavar="DIRECTORY", help="Folder to write into.")],
    given: ExportOptions,
    as_json: options.AsJson = False,
) -> None:
    """Write proxy, firewall or DNS configuration for a plan."""
    from ringfence.deploy import export as deploy
    from ringfence.deploy.formats import FORMATS
    from ringfence.deploy.options import Options
    from ringfence.files.plan.plan_file import read_plan
    from ringfence.report.terminal.export import export_text

    plan = read_plan(plan_file)
    values: dict[str, Any] = asdict(given) | {"also": None if given.also is None else read_plan(given.also)}
    result = deploy.export(plan, format, output, **values)
    if as_json:
        print_json(asdict(result))
    else:
        print(export_text(result, output))
    if (suffix := Path(output).suffix) and any(name.endswith(suffix) for name in result.files.values()):
        say(f"Note: -o names a folder, so {output} is a folder and not a file.")
    for note in FORMATS[format].notes(plan, Options(**values)):
        say(f"Note: {with_flags(note)}")
    warn_of_unassigned(plan)
