"""The outages that a plan has learnt from. Its risks follow from these and from the first guesses."""

import math
from dataclasses import dataclass

from ringfence.model.errors import InputError

ROLLING_RESTART = "rolling restart"
ZONE_OUTAGE = "zone outage"
WIDE_OUTAGE = "wide outage"


@dataclass(frozen=True)
class Outage:
    """Targets that fell together, and were down for about so many ``seconds``. Moments are in seconds since 1970.

    ``culprits`` has each suspect's chance, and ``failures`` the expected number of targets that failed by themselves.
    One with an ``excuse``, such as a rolling restart, has neither.
    """

    start: float
    end: float
    seconds: float
    targets: tuple[str, ...]
    culprits: dict[str, float]
    failures: float = 0.0
    excuse: str = ""

    def __post_init__(self) -> None:
        _require_amounts(self.start, self.end - self.start, self.seconds, self.failures, *self.culprits.values())


@dataclass(frozen=True)
class OutageLog:
    """``watched`` has the spans of time in which every outage is known. The guesses are by name."""

    outages: tuple[Outage, ...]
    watched: tuple[tuple[float, float], ...]
    compromise_guesses: dict[str, float]
    failure_guesses: dict[str, float]

    def __post_init__(self) -> None:
        spans = (end - start for start, end in self.watched)
        _require_amounts(*spans, *self.compromise_guesses.values(), *self.failure_guesses.values())


def _require_amounts(*amounts: float) -> None:
    if not all(0 <= each < math.inf for each in amounts):
        raise InputError("times, lengths and chances must be finite, and none negative")
