"""Lengths of time, in seconds."""

import re
import time

from ringfence.files.cells.times import DAY, moment
from ringfence.model.errors import InputError, quoted

_UNITS = {"y": 365 * DAY, "w": 7 * DAY, "d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_LENGTH = re.compile(r"(\d{1,9}(?:\.\d+)?) *(years?|weeks?|days?|hours?|minutes?|mins?|seconds?|[ywdhms])(?![a-z])")
_PLURALS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds"}


def duration(option: str, text: str) -> float:
    match = _LENGTH.fullmatch(str(text).strip())
    if not match or float(match[1]) == 0:
        raise InputError(
            f"{option} takes a duration above zero with a unit, such as 30m, 24h or 7d, not {quoted(str(text))}."
        )
    return float(match[1]) * _UNITS[match[2][0]]


def total_length(text: str) -> float | None:
    """Of ``90m``, ``1h 30m`` or ``1:30:00``. A blank is 0."""
    if clock := re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)", text):
        return float(clock[1]) * _UNITS["h"] + float(clock[2]) * _UNITS["m"] + float(clock[3])
    if _LENGTH.sub("", text).strip(", "):
        return None
    return sum(float(number) * _UNITS[unit[0]] for number, unit in _LENGTH.findall(text))


def date_or_before(option: str, text: str, end: float | None = None) -> float:
    """A date, or a length of time before the ``end``, which by default is now."""
    if length := total_length(str(text)):
        return max((time.time() if end is None else end) - length, 0.0)
    try:
        return moment(text)
    except ValueError as error:
        raise InputError(f"{option}: {quoted(str(text))} {error}, or as a length such as 28d.") from None


def spelt(seconds: float) -> str:
    unit = next((unit for unit in "dhm" if seconds >= 2 * _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit], 1):,g} {_PLURALS[unit]}"
