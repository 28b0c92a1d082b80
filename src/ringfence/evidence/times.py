"""Moments and durations, in seconds. A moment with no offset is in UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from ringfence.model.errors import InputError, quoted, warn

DAY = 86400.0
SHORTEST_PERIOD = 60.0  # Events closer together than this are one burst, and give no rate.
_UNITS = {"w": 7 * DAY, "d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_PLURALS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds"}
_LOCAL_DATE = re.compile(r"(\d{1,4})([./])(\d{1,2})\2(\d{1,4})(?:,? +(\d{1,2}):(\d\d)(?::(\d\d))? *([AaPp][Mm])?)?")
_LATEST = 2**32 - 1  # Episodes keep a moment in 32 bits.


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


def iso_moment(text: str) -> float:
    parsed = datetime.fromisoformat(text)
    seconds = (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()
    if not 0 <= seconds <= _LATEST:
        raise ValueError("out of range")
    return seconds


def is_day_first(texts: Sequence[str]) -> bool | None:
    """How to read 01/02/2024, if the other dates show it."""
    parts = [match for text in texts if (match := _LOCAL_DATE.fullmatch(text)) and len(match[1]) <= 2]
    orders = {int(match[1]) > 12 for match in parts if max(int(match[1]), int(match[3])) > 12}
    return orders.pop() if len(orders) == 1 else None


def moment(text: str, day_first: bool | None = None) -> float:
    """ISO 8601, or a date as a spreadsheet shows it. The ``ValueError`` says what is wrong."""
    match = _LOCAL_DATE.fullmatch(text)
    if match and len(match[1]) <= 2 and match[2] == "/" and day_first is None and int(match[1]) != int(match[3]):
        raise ValueError("could have the day or the month first; write dates like 2026-01-31")
    try:
        if not match:
            return iso_moment(text.removesuffix(" UTC"))
        first, middle, last, hour, minute, second = (int(match[index] or 0) for index in (1, 3, 4, 5, 6, 7))
        if len(match[1]) > 2:
            year, month, day = first, middle, last
        elif day_first or match[2] == ".":
            day, month, year = first, middle, last
        else:
            month, day, year = first, middle, last
        if match[8]:
            hour = hour % 12 + (12 if match[8].lower() == "pm" else 0)
        return iso_moment(datetime(year, month, day, hour, minute, second).isoformat())
    except ValueError:
        raise ValueError("is not a date from 1970 to 2105; write it like 2026-01-31 or 2026-01-31T14:00:00Z") from None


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
