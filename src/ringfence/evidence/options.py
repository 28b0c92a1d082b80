"""The options of ``estimate``."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ringfence.files.disk.source import FilePath, is_url
from ringfence.files.reading import FOR_A_RANGE
from ringfence.model.arguments import require_count, require_probability
from ringfence.model.settings.fields import PROBABILITY, Flag, Section, check_fields, given_in, parse_mapping, setting
from ringfence.model.settings.hints import HISTORY_HELP, Hints

# These are assumptions and not measurements, so an estimate states each one that it rests on.
DEFAULT_SUCCESS = 0.01  # Scans and logs show attempts, and few of those succeed.
DEFAULT_KEV_FLOOR = 0.9  # A flaw that is being exploited will very likely be tried, whatever its score.
DEFAULT_SEVERITY = 2  # Suricata's milder alerts are mostly informational.
DEFAULT_RECOVERY = "24h"  # A day to notice a compromise and rebuild.
DEFAULT_EPISODE_GAP = "30m"  # Longer than a scanner's pauses, and shorter than the time between its visits.


def _as_paths(_: str, paths: FilePath | Sequence[FilePath] | None) -> tuple[FilePath, ...]:
    return (paths,) if isinstance(paths, str | os.PathLike) else tuple(paths or ())


def _chance(help: str, section: Section = Section.SCANS_AND_LOGS) -> Flag:
    return Flag(PROBABILITY, help, section, check=require_probability)


def _logs(help: str) -> Flag:
    return Flag("FILE", help, Section.SCANS_AND_LOGS, check=_as_paths)


@dataclass(frozen=True)
class Options:
    """``sources.py`` says which sources take which of these. Of several that do not apply, the first is named."""

    epss: FilePath | None = setting(Flag("FILE", "EPSS scores, plain or gzipped.", Section.SCANS_AND_LOGS))
    kev: FilePath | None = setting(Flag("FILE", "CISA's KEV catalogue, in JSON or CSV.", Section.SCANS_AND_LOGS))
    kev_floor: float | None = setting(_chance("Least score of a CVE in KEV. [default: 0.9]"))
    shared_risk: float | None = setting(_chance("Part of a shared scan's risk to put in a group."))
    since: str | None = setting(
        Flag("DATE|28d", "Start of the observation period, or its length. [default: the first event; 28d for a URL]")
    )
    until: str | None = setting(Flag("DATE", "Its end. [default: the last event]"))
    episode_gap: str | None = setting(
        Flag("TIME", "A source's events that are closer than this count as one. [default: 30m]", Section.SCANS_AND_LOGS)
    )
    cowrie: tuple[FilePath, ...] = setting(_logs("A Cowrie JSON log; repeat for more."), default=())
    suricata: tuple[FilePath, ...] = setting(_logs("A Suricata EVE log; repeat for more."), default=())
    severity: int | None = setting(
        Flag(
            "N",
            "Mildest Suricata severity to count; 1 is gravest. [default: 2]",
            Section.SCANS_AND_LOGS,
            check=partial(require_count, least=1),
        )
    )
    incidents: FilePath | None = setting(
        Flag("FILE|URL|PROMQL", "A table of incidents or of counts, or a Prometheus range of ALERTS.")
    )
    step: str | None = setting(
        Flag("TIME", "The step of that range, such as 5m. [default: as its samples show; 1d for a URL]")
    )
    incident_columns: Mapping[str, str] | None = setting(
        Flag("name=host,...", "The incident table's own titles.", Section.READING, parse=parse_mapping)
    )
    incident_kinds: Mapping[str, str] | None = setting(
        Flag(
            "outage=dos,...",
            "Its own kinds, as compromise, dos or ignore; * is any other.",
            Section.READING,
            parse=parse_mapping,
        )
    )
    traffic: FilePath | None = setting(Flag("FILE|URL", "A Prometheus reply, or Grafana's CSV."))
    history: FilePath | None = setting(Flag("FILE|URL", HISTORY_HELP))
    compromise: float | None = setting(_chance("With --history: the fleet's mean risk.", Section.COMMON))
    success: float | None = setting(_chance("Chance that an attempt succeeds. [default: 0.01]"))
    recovery: str | None = setting(Flag("TIME", "Mean time to recover. [default: 24h]"))
    hints: Hints = field(default_factory=Hints)

    def __post_init__(self) -> None:
        check_fields(self)
        # The hints of the same names are for a history alone. Here the sources take them, and pass a URL its range.
        since, until, step = (getattr(self, name) if self.server else None for name in FOR_A_RANGE)
        vars(self).update(hints=replace(self.hints, incidents=None, since=since, until=until, step=step))

    @property
    def server(self) -> FilePath | None:
        """The URL, if there is one."""
        return next(filter(is_url, [self.traffic, self.history, self.incidents]), None)

    def given(self) -> list[str]:
        """Those that some source must take. The readers refuse the other hints if they have no use for them."""
        names = [name for name in given_in(self) if name != "hints" and not (self.server and name in FOR_A_RANGE)]
        return names if self.hints.label is None else [*names, "label"]
