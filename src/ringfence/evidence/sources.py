"""The sources of evidence. All that sets one apart from the others is in its entry."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ringfence.evidence.events.counts import COMPROMISE
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.incidents.counts import count_incidents
from ringfence.evidence.incidents.lists import read_list
from ringfence.evidence.inventory import Inventory
from ringfence.evidence.logs.readers import read_cowrie, read_suricata
from ringfence.evidence.options import Options
from ringfence.evidence.scans.groups import clear_scan_groups, move_shared_risk
from ringfence.evidence.scans.risk import scan_evidence
from ringfence.evidence.traffic.history_forecast import add_forecast
from ringfence.files.disk.source import FilePath
from ringfence.model.errors import refuse_given


@dataclass(frozen=True)
class EvidenceSource:
    """``title`` names it in messages. An option is refused unless a source that is present has it in ``options``.

    The output may replace none of ``files``.
    """

    title: str
    is_present: Callable[[Inventory, Options], bool]
    options: tuple[str, ...]
    files: Callable[[Inventory, Options], Iterable[FilePath | None]]
    add: Callable[[Gathered], None]
    shows_risk: bool = True


def _add_scans(gathered: Gathered) -> None:
    scans = scan_evidence(gathered)
    if scans is None:
        return
    gathered.columns["unscored"] = list(scans.unscored)
    gathered.notes += scans.notes
    clear_scan_groups(gathered.inventory)
    own_rate = move_shared_risk(gathered, scans.rate.scaled(gathered.settings.success), scans.sharing)
    gathered.rates[COMPROMISE].append(own_rate)


def _add_incidents(gathered: Gathered) -> None:
    options = gathered.options
    position = {name: row for row, name in enumerate(gathered.inventory.names)}
    found = read_list(options, gathered.reading, position)
    if not found.has_labels and options.traffic is None and options.history is None:
        refuse_given("to a table of incidents", label=options.hints.label)
    events = count_incidents(found, position, options.incident_kinds or {}, gathered.arrivals, gathered.settings)
    gathered.add_events("incidents", events, success=1.0)  # An incident is an attempt that did succeed.


def _add_cowrie(gathered: Gathered) -> None:
    gathered.add_events("cowrie", read_cowrie(gathered), success=gathered.settings.success)


def _add_suricata(gathered: Gathered) -> None:
    gathered.add_events("suricata", read_suricata(gathered), success=gathered.settings.success)


def _add_traffic(gathered: Gathered) -> None:
    gathered.columns["traffic"] = list(gathered.traffic.amounts)
    gathered.notes += gathered.traffic.notes


# They draw from one random stream in this order. Add to the end, so that the others' intervals stay as they are.
SOURCES = (
    EvidenceSource(
        title="a scan in the inventory",
        is_present=lambda inventory, _: any(inventory.scans),
        options=("epss", "kev", "kev_floor", "shared_risk", "success", "recovery"),
        files=lambda inventory, options: (options.epss, options.kev, *dict.fromkeys(inventory.scans)),
        add=_add_scans,
    ),
    EvidenceSource(
        title="`incidents`",
        is_present=lambda _, options: options.incidents is not None,
        options=("incidents", "incident_columns", "incident_kinds", "step", "label", "since", "until", "recovery"),
        files=lambda _, options: [options.incidents],
        add=_add_incidents,
    ),
    EvidenceSource(
        title="`cowrie`",
        is_present=lambda _, options: bool(options.cowrie),
        options=("cowrie", "since", "until", "episode_gap", "success", "recovery"),
        files=lambda _, options: options.cowrie,
        add=_add_cowrie,
    ),
    EvidenceSource(
        title="`suricata`",
        is_present=lambda _, options: bool(options.suricata),
        options=("suricata", "severity", "since", "until", "episode_gap", "success", "recovery"),
        files=lambda _, options: options.suricata,
        add=_add_suricata,
    ),
    EvidenceSource(
        title="`traffic`",
        is_present=lambda _, options: options.traffic is not None,
        options=("traffic", "label"),
        files=lambda _, options: [options.traffic],
        add=_add_traffic,
        shows_risk=False,
    ),
    EvidenceSource(
        title="`history`",
        is_present=lambda _, options: options.history is not None,
        options=("history", "label", "compromise"),
        files=lambda _, options: [options.history],
        add=add_forecast,
        shows_risk=False,
    ),
)


def is_taken(option: str, sources: Iterable[EvidenceSource]) -> bool:
    return any(option in source.options for source in sources)
