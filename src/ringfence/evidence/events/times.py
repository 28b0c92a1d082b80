"""Durations and the observation period, in seconds."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.times import DAY, is_day_first, moment
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, quoted, warn

SHORTEST_PERIOD = 60.0  # Events closer together than this are one burst, and give no rate.
_UNITS = {"w": 7 * DAY, "d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_LENGTH = re.compile(r"(\d{1,9}(?:\.\d+)?) *(weeks?|days?|hours?|minutes?|mins?|seconds?|[wdhms])(?![a-z])")
_PLURALS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds"}


def duration(option: str, text: str) -> float:
    match = _LENGTH.fullmatch(str(text).strip())
    if not match or float(match[1]) == 0:
        raise InputError(
            f"{option} takes a duration above zero with a unit, such as 30m, 24h or 7d, not {quoted(str(text))}."
        )
    return float(match[1]) * _UNITS[match[2][0]]


def lengths_in(table: Table, column: str) -> Floats:
    """Durations such as ``90m``, ``1h 30m`` or ``1:30:00``, in seconds. A blank is 0."""
    lengths = np.zeros(len(table))
    for row, text in enumerate(table.texts(column)):
        if clock := re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)", text):
            lengths[row] = float(clock[1]) * _UNITS["h"] + float(clock[2]) * _UNITS["m"] + float(clock[3])
        elif _LENGTH.sub("", text).strip(", "):
            raise table.error(row, column, f"{quoted(text)} is no duration; write it like 90m, 1h 30m or 1:30:00")
        else:
            lengths[row] = sum(float(number) * _UNITS[unit[0]] for number, unit in _LENGTH.findall(text))
    return lengths


def moments_in(table: Table, *columns: str) -> Floats:
    """A row for each of ``columns``, with NaN for a blank. Together they settle whether the day comes first."""
    day_first = is_day_first([text for column in columns for text in table.texts(column)])
    moments = np.full((len(columns), len(table)), np.nan)
    for column, own in zip(columns, moments, strict=True):
        for row, text in enumerate(table.texts(column) if column in table else ()):
            try:
                own[row] = moment(text, day_first) if text else np.nan
            except ValueError as error:
                raise table.error(row, column, f"{quoted(text)} {error}") from None
    return moments


def share_since(arrivals: Floats, end: float, seconds: float) -> Floats:
    """For each row, the share of the ``seconds`` up to ``end`` that came after its arrival."""
    return np.clip((end - arrivals) / seconds, 0, 1) if end > 0 else np.ones(len(arrivals))


def spelt(seconds: float) -> str:
    unit = next((unit for unit in "dhm" if seconds >= 2 * _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit], 1):,g} {_PLURALS[unit]}"


class Window(NamedTuple):
    """The observation period as stated. An end that is not stated is taken from each file's events."""

    since: float | None
    until: float | None

    def meets(self, start: float, end: float) -> bool:
        return (self.since is None or self.since <= end) and (self.until is None or start <= self.until)

    def end(self, last: float) -> float:
        return last if self.until is None else self.until

    def period(self, label: str, first: float, last: float, shortest: float = SHORTEST_PERIOD) -> tuple[float, str]:
        """Its length for a file whose events run from ``first`` to ``last``, and that in words."""
        start = first if self.since is None else self.since
        end = self.end(last)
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
