"""The options of ``estimate``, as given and with their defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

from ringfence.evidence import times
from ringfence.files.disk.source import FilePath
from ringfence.model.arguments import require_count, require_probability

# These are assumptions and not measurements, so an estimate states each one that it rests on.
DEFAULT_SUCCESS = 0.01  # Scans and logs show attempts, and few of those succeed.
DEFAULT_KEV_FLOOR = 0.9  # A flaw that is being exploited will very likely be tried, whatever its score.
DEFAULT_SEVERITY = 2  # Suricata's milder alerts are mostly informational.
DEFAULT_RECOVERY = "24h"  # A day to notice a compromise and rebuild.
DEFAULT_EPISODE_GAP = "30m"  # Longer than a scanner's pauses, and shorter than the time between its visits.


@dataclass(frozen=True)
class Options:
    """One counts as given when it differs from its default here. Of several that do not apply, the first is named."""

    epss: FilePath | None = None
    kev: FilePath | None = None
    kev_floor: float | None = None
    shared_risk: float | None = None
    since: str | None = None
    until: str | None = None
    episode_gap: str | None = None
    cowrie: tuple[FilePath, ...] = ()
    suricata: tuple[FilePath, ...] = ()
    severity: int | None = None
    incidents: FilePath | None = None
    incident_columns: Mapping[str, str] | None = None
    incident_kinds: Mapping[str, str] | None = None
    traffic: FilePath | None = None
    history: FilePath | None = None
    compromise: float | None = None
    label: str | None = None
    success: float | None = None
    recovery: str | None = None

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]


class Settings(NamedTuple):
    """The values in force for the options that have a default. Durations are in seconds."""

    success: float
    kev_floor: float
    severity: int
    window: times.Window
    episode_gap: float
    recovery: float


def settings_of(options: Options) -> Settings:
    success = DEFAULT_SUCCESS if options.success is None else options.success
    kev_floor = DEFAULT_KEV_FLOOR if options.kev_floor is None else options.kev_floor
    severity = DEFAULT_SEVERITY if options.severity is None else options.severity
    episode_gap = DEFAULT_EPISODE_GAP if options.episode_gap is None else options.episode_gap
    recovery = DEFAULT_RECOVERY if options.recovery is None else options.recovery
    require_probability("`success`", success)
    require_probability("`kev_floor`", kev_floor)
    if options.shared_risk is not None:
        require_probability("`shared_risk`", options.shared_risk)
    require_count("`severity`", severity, least=1)
    return Settings(
        success=success,
        kev_floor=kev_floor,
        severity=severity,
        window=times.window(options.since, options.until),
        episode_gap=times.duration("`episode_gap`", episode_gap),
        recovery=times.duration("`recovery`", recovery),
    )
