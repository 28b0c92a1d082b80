"""Durations and the observation period, in seconds."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from ringfence.files.times import DAY, moment
from ringfence.model.errors import InputError, quoted, warn

SHORTEST_PERIOD = 60.0  # Events closer together than this are one burst, and give no rate.
_UNITS = {"w": 7 * DAY, "d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_PLURALS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds"}


def duration(option: str, text: str) -> float:
    match = re.fullmatch(
        r"(\d{1,9}(?:\.\d+)?) *(w|d|h|m|s|weeks?|days?|hours?|min|minutes?|seconds?)", str(text).strip()
    )
    if not match or float(match[1]) == 0:
        raise InputError(
            f"{option} takes a duration above zero with a unit, such as 30m, 24h or 7d, not {quoted(str(text))}."
        )
    return float(match[1]) * _UNITS[match[2][0]]


def spelt(seconds: float) -> str:
    unit = next((unit for unit in "dhm" if seconds >= 2 * _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit], 1):,g} {_PLURALS[unit]}"


class Window(NamedTuple):
    """The observation period as stated. An end that is not stated is taken from each file's events."""

    since: float | None
    until: float | None

    def meets(self, start: float, end: float) -> bool:
        return (self.since is None or self.since <= end) and (self.until is None or start <= self.until)

    def period(self, label: str, first: float, last: float, shortest: float = SHORTEST_PERIOD) -> tuple[float, str]:
        """Its length for a file whose events run from ``first`` to ``last``, and that in words."""
        start, end = first if self.since is None else self.since, last if self.until is None else self.until
        dates = f"{_day(start)} to {_day(end)}" if end > start else ""
        if None not in self:
            return end - start, f"{spelt(end - start)}, {dates}"
        advice = "State the observation period with `since` and `until`."
        if not end - start >= shortest:
            warn(f"{label} spans too little time to give a rate, so it is taken to cover one day. {advice}")
            return DAY, "an assumed 24 hours"
        warn(f"{label} is taken to cover just the {spelt(end - start)} that its events span, {dates}. {advice}")
        return end - start, f"the {spelt(end - start)} that its events span, {dates}"


def window(since: str | None, until: str | None) -> Window:
    ends = []
    for option, text in (("`since`", since), ("`until`", until)):
        try:
            ends.append(None if text is None else moment(text))
        except ValueError as error:
            raise InputError(f"{option}: {quoted(str(text))} {error}.") from None
    start, end = ends
    if start is not None and end is not None and end <= start:
        raise InputError("`until` must be later than `since`.")
    return Window(start, end)


def _day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()
