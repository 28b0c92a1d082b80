"""``estimate``: an access points table from an inventory and the evidence about it."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ringfence.evidence import assumptions
from ringfence.evidence.columns import columns_of
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.inventory import Cell, Inventory
from ringfence.evidence.names import names_in_evidence
from ringfence.evidence.option_checks import check_options, warn_of_idle_options
from ringfence.evidence.options import Options
from ringfence.evidence.settings import settings_of
from ringfence.evidence.sources import SOURCES, EvidenceSource
from ringfence.files.disk.source import FilePath, is_url
from ringfence.files.reading import Reading, reading_with
from ringfence.model.settings.fields import picked
from ringfence.model.settings.hints import Levels, Titles

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Estimate:
    """The table by column, the assumptions in force, and by source what became of its lines."""

    columns: dict[str, list[Cell]]
    assumptions: tuple[str, ...]
    tallies: dict[str, dict[str, int]]
    inputs: tuple[FilePath, ...] = field(repr=False)


def estimate(
    inventory: FilePath | None = None,
    *,
    epss: FilePath | None = None,
    kev: FilePath | None = None,
    incidents: FilePath | None = None,
    cowrie: FilePath | Sequence[FilePath] = (),
    suricata: FilePath | Sequence[FilePath] = (),
    traffic: FilePath | None = None,
    label: str | None = None,
    recovery: str | None = None,
    success: float | None = None,
    kev_floor: float | None = None,
    shared_risk: float | None = None,
    since: str | None = None,
    until: str | None = None,
    episode_gap: str | None = None,
    severity: int | None = None,
    incident_columns: Mapping[str, str] | None = None,
    incident_kinds: Mapping[str, str] | None = None,
    history: FilePath | None = None,
    compromise: float | None = None,
    columns: Titles | None = None,
    levels: Levels | None = None,
    metric_type: str | None = None,
    decimal_mark: str | None = None,
    step: str | None = None,
    query: str | None = None,
    http_header: str | Sequence[str] = (),
    bearer_token_file: FilePath | None = None,
    basic_auth_file: FilePath | None = None,
    ca_file: FilePath | None = None,
    http_timeout: float | None = None,
) -> Estimate:
    """Turn evidence into probabilities: shares of time spent compromised, or under DoS. See docs/evidence.md."""
    options = picked(Options, locals())
    with reading_with(options.hints) as reading:
        return estimate_risks(inventory, options, reading)


def estimate_risks(inventory: FilePath | None, options: Options, reading: Reading) -> Estimate:
    fleet = Inventory(names_in_evidence(options, reading) if inventory is None else inventory, reading)
    reading.tenants = set(fleet.names)
    present = [source for source in SOURCES if source.is_present(fleet, options)]
    check_options(options, present)
    gathered = Gathered(fleet, options, settings_of(options), reading)

    # What is said about risks stays together, ahead of what is said about traffic.
    for source in present:
        if source.shows_risk:
            _gather(source, gathered)
    gathered.notes += assumptions.about_attempts(gathered.settings, present)
    warn_of_idle_options(gathered, present)
    for source in present:
        if not source.shows_risk:
            _gather(source, gathered)
    gathered.notes += assumptions.about_rates(gathered)

    files = [path for source in present for path in source.files(fleet, options)]
    inputs = tuple(path for path in [inventory, *files] if path and not is_url(path))
    return Estimate(columns_of(gathered), tuple(gathered.notes), gathered.tallies, inputs)


def _gather(source: EvidenceSource, gathered: Gathered) -> None:
    started = time.monotonic()
    before = gathered.contents()
    source.add(gathered)
    given = ", ".join(gathered.contents() - before) or "nothing"
    _log.info("Evidence from %s gave %s, in %.2f s.", source.title.strip("`"), given, time.monotonic() - started)
