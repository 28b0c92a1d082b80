"""``ringfence estimate``"""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from ringfence.cli.console import print_json, say, with_flags
from ringfence.cli.options import common as options
from ringfence.cli.options.groups import with_groups
from ringfence.cli.options.reading_options import ReadingOptions


@with_groups
def estimate(
    *,
    inventory: Annotated[
        str | None,
        Argument(metavar="[INVENTORY]", help="Table of name, and more. [default: the names in the evidence]"),
    ] = None,
    output: Annotated[str, Option("--output", "-o", metavar="ACCESS_POINTS", help="The CSV table to write.")],
    epss: Annotated[str | None, Option(metavar="FILE", help="EPSS scores, plain or gzipped.")] = None,
    kev: Annotated[str | None, Option(metavar="FILE", help="CISA's KEV catalogue, in JSON or CSV.")] = None,
    incidents: Annotated[
        str | None, Option(metavar="FILE", help="A table of incidents or of counts, or a Prometheus range of ALERTS.")
    ] = None,
    cowrie: Annotated[list[str] | None, Option(metavar="FILE", help="A Cowrie JSON log; repeat for more.")] = None,
    suricata: Annotated[list[str] | None, Option(metavar="FILE", help="A Suricata EVE log; repeat for more.")] = None,
    traffic: Annotated[str | None, Option(metavar="FILE", help="A saved Prometheus reply, or Grafana's CSV.")] = None,
    history: options.HistoryFile = None,
    label: options.Label = None,
    compromise: Annotated[
        float | None, Option(metavar="P", parser=options.probability, help="With --history: the fleet's mean risk.")
    ] = None,
    recovery: Annotated[str | None, Option(metavar="TIME", help="Mean time to recover. [default: 24h]")] = None,
    success: Annotated[
        float | None,
        Option(metavar="P", parser=options.probability, help="Chance that an attempt succeeds. [default: 0.01]"),
    ] = None,
    kev_floor: Annotated[
        float | None,
        Option(metavar="P", parser=options.probability, help="Least score of a CVE in KEV. [default: 0.9]"),
    ] = None,
    shared_risk: Annotated[
        float | None,
        Option(metavar="P", parser=options.probability, help="Part of a shared scan's risk to put in a group."),
    ] = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="Start of the observation period. [default: the first event]")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Its end. [default: the last event]")] = None,
    episode_gap: Annotated[
        str | None,
        Option(metavar="TIME", help="A source's events that are closer than this count as one. [default: 30m]"),
    ] = None,
    severity: Annotated[
        int | None, Option(metavar="N", help="Mildest Suricata severity to count; 1 is gravest. [default: 2]")
    ] = None,
    incident_columns: Annotated[
        str | None, Option(metavar="name=host,...", help="The incident table's own titles.")
    ] = None,
    incident_kinds: Annotated[
        str | None,
        Option(metavar="outage=dos,...", help="Its own kinds, as compromise, dos or ignore; * is any other."),
    ] = None,
    reading: ReadingOptions,
    as_json: options.AsJson = False,
) -> None:
    """Estimate risks from scans, incidents, logs and metrics."""
    from ringfence.evidence import estimate as evidence
    from ringfence.evidence.output import check_table_output, write_estimate
    from ringfence.report.json_output import estimate_json
    from ringfence.report.terminal.estimate import estimate_sections
    from ringfence.report.terminal.layout import show

    check_table_output(output, [inventory] if inventory else [])
    with reading.in_force():
        result = evidence.estimate(
            inventory,
            epss=epss,
            kev=kev,
            incidents=incidents,
            cowrie=cowrie or (),
            suricata=suricata or (),
            traffic=traffic,
            history=history,
            compromise=compromise,
            label=label,
            recovery=recovery,
            success=success,
            kev_floor=kev_floor,
            shared_risk=shared_risk,
            since=since,
            until=until,
            episode_gap=episode_gap,
            severity=severity,
            incident_columns=_pairs("--incident-columns", incident_columns),
            incident_kinds=_pairs("--incident-kinds", incident_kinds),
        )
    write_estimate(result, output)
    result = replace(result, assumptions=tuple(map(with_flags, result.assumptions)))
    if as_json:
        print_json(estimate_json(result))
    else:
        show(estimate_sections(result))
        say(f"Wrote {output}.")


def _pairs(option: str, text: str | None) -> dict[str, str] | None:
    return None if text is None else dict(options.pairs(option, text) or ())
