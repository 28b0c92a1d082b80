"""The values in force for the options of ``estimate`` that have a default."""

from typing import NamedTuple

from ringfence.evidence.events import times
from ringfence.evidence.options import (
    DEFAULT_EPISODE_GAP,
    DEFAULT_KEV_FLOOR,
    DEFAULT_RECOVERY,
    DEFAULT_SEVERITY,
    DEFAULT_SUCCESS,
    Options,
)
from ringfence.files.cells.durations import duration


class Settings(NamedTuple):
    """Durations are in seconds."""

    success: float
    kev_floor: float
    severity: int
    window: times.Window
    episode_gap: float
    recovery: float


def settings_of(options: Options) -> Settings:
    episode_gap = DEFAULT_EPISODE_GAP if options.episode_gap is None else options.episode_gap
    recovery = DEFAULT_RECOVERY if options.recovery is None else options.recovery
    return Settings(
        success=DEFAULT_SUCCESS if options.success is None else options.success,
        kev_floor=DEFAULT_KEV_FLOOR if options.kev_floor is None else options.kev_floor,
        severity=DEFAULT_SEVERITY if options.severity is None else options.severity,
        window=times.window(options.since, options.until),
        episode_gap=duration("`episode_gap`", episode_gap),
        recovery=duration("`recovery`", recovery),
    )
