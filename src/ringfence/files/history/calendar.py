"""Periods that a calendar or a clock writes in a way of its own: over several columns, or twice in autumn."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from ringfence.files.cells.times import AGAIN, HOUR, is_day_first, moment
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.errors import listed

UNITS = ("hour", "date", "day", "week", "month")
"""Titles of columns that may each be a part of the period. Of several, the first counts as the period."""

_YEAR = re.compile(r"(?:19|20)\d\d")
_PART = re.compile(r"[Ww]?\d{1,3}(?::00)*|[A-Za-z]{3,9}")
_MOST_YEARS = 10
_JOIN = "write each period as one date, such as 2026-01-31"
_LOCAL_NIGHT = re.compile(r".*[ T]0?[123]:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[aA][mM])?")
_SUNDAY = 6
_AUTUMN = (3, 4, 10, 11)  # Months, in either half of the world.


def calendar_columns(table: Table) -> dict[str, int]:
    """By unit, the positions of the other columns that tell of the period."""
    titles = table.other_titles()
    found = {title.lower(): position for position, title in titles.items() if title.lower() in UNITS}
    if not _unit_of(table) and "name" not in table:
        found = {}  # Beside a whole time, they may be tenants.
    for position, title in titles.items() if _has_parts(table) else ():
        years = sorted(set(table.cells(position)))
        if not (all(map(_YEAR.fullmatch, years)) and int(years[-1]) - int(years[0]) == len(years) - 1 < _MOST_YEARS):
            continue
        is_long = "name" in table  # In a wide table, a steady tenant's traffic may look like years.
        is_titled_so = "year" in title.lower()
        if _unit_of(table) and (is_long or is_titled_so or position < table.position("period")):
            return found | {"year": position}
        if is_titled_so or (is_long and len(years) > 1):
            raise table.error(None, position, f"it holds years, so the periods are parts of a year; {_JOIN}")
    return found


def period_cells(table: Table, calendar: Mapping[str, int]) -> list[str]:
    """As dates, if the periods are only parts of those."""
    if not (calendar and _unit_of(table) and _has_parts(table)):
        return table.cells("period")
    units = [*calendar, _unit_of(table)]
    rows = list(zip(*map(table.cells, calendar.values()), table.cells("period"), strict=True))
    day_first = is_day_first(list(set(table.cells(calendar["date"])))) if "date" in calendar else None
    dates = {}
    for row in dict.fromkeys(rows):
        try:
            dates[row] = _date_of(dict(zip(units, row, strict=True)), day_first)
        except (ValueError, KeyError, OverflowError):
            raise table.error(rows.index(row), "period", f"{listed(row)} do not make a date; {_JOIN}") from None
    return [dates[row] for row in rows]


def _has_parts(table: Table) -> bool:
    return all(map(_PART.fullmatch, set(table.cells("period"))))


def _unit_of(table: Table) -> str:
    return next((unit for unit in UNITS if unit in table.title("period").lower()), "")


def _date_of(parts: Mapping[str, str], day_first: bool | None) -> str:
    if "date" in parts:
        day = datetime.fromtimestamp(moment(parts["date"], day_first), UTC).date()
    elif "month" in parts and ("day" in parts or "week" not in parts):
        month = int(parts["month"]) if parts["month"].isdigit() else datetime.strptime(parts["month"][:3], "%b").month
        day = date(int(parts["year"]), month, int(parts.get("day", 1)))
        if parts.keys() <= {"year", "month"}:
            return day.isoformat()[:7]
    elif "week" in parts:
        weeks = int(parts["week"].lstrip("Ww")) - 1
        day = date.fromisocalendar(int(parts["year"]), 1, int(parts.get("day", 1))) + timedelta(weeks=weeks)
    else:
        day = date(int(parts["year"]), 1, 1) + timedelta(days=int(parts["day"]) - 1)
    return f"{day} {int(parts['hour'].partition(':')[0]):02}:00" if "hour" in parts else day.isoformat()


def may_come_twice(texts: Sequence[str]) -> Flags:
    """Local times in the small hours of a Sunday on which clocks may go back."""
    day_first = is_day_first(texts)
    flags = np.zeros(len(texts), np.bool_)
    for index, text in enumerate(texts):
        if _LOCAL_NIGHT.fullmatch(text):
            with suppress(ValueError):
                when = datetime.fromtimestamp(moment(text, day_first), UTC)
                flags[index] = when.weekday() == _SUNDAY and when.month in _AUTUMN
    return flags


def is_repeat(keys: Ints) -> Flags:
    flags = np.ones(len(keys), np.bool_)
    flags[np.unique(keys, return_index=True)[1]] = False
    return flags


def with_clocks_put_back(moments: Floats, texts: Sequence[str]) -> Floats:
    """From each hour that comes again, local times are an hour later than they say."""
    is_again = np.array([text.endswith(AGAIN) for text in texts])
    hours = moments // HOUR
    later: Floats = moments + HOUR * (np.searchsorted(np.unique(hours[is_again]), hours) + is_again)
    return later
