"""Periods that a calendar or a clock writes in a way of its own: with the year apart, or twice in autumn."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from ringfence.files.cells.times import AGAIN, HOUR, is_day_first, moment
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Flags, Floats, Ints
from ringfence.model.errors import quoted

_YEAR = re.compile(r"(?:19|20)\d\d")
_PART_OF_A_YEAR = re.compile(r"[Ww]?(\d{1,3})|[A-Za-z]{3,9}")
_MOST_YEARS = 10
_UNITS = ("week", "month", "day")
_LOCAL_NIGHT = re.compile(r".*[ T]0?[123]:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[aA][mM])?")
_SUNDAY = 6
_AUTUMN = (3, 4, 10, 11)  # Months, in either half of the world.


def year_column(table: Table) -> int | None:
    """The position of a column of years, beside periods that are only numbers within a year."""
    periods = set(table.cells("period"))
    if not all(map(_PART_OF_A_YEAR.fullmatch, periods)):
        return None
    for position, title in table.other_titles().items():
        years = sorted(set(table.cells(position)))
        if not (all(map(_YEAR.fullmatch, years)) and int(years[-1]) - int(years[0]) == len(years) - 1 < _MOST_YEARS):
            continue
        is_long = "name" in table  # In a wide table, a steady tenant's traffic may look like years.
        is_titled_so = "year" in title.lower()
        if _unit_of(table) and (is_long or is_titled_so or position < table.position("period")):
            return position
        if is_titled_so or (is_long and len(years) > 1):
            advice = f"rename {quoted(table.title('period'))} to week, month or day, whichever it counts"
            raise table.error(None, position, f"it holds years, so the periods are parts of a year; {advice}")
    return None


def period_cells(table: Table, years: int | None) -> list[str]:
    """As dates, if there is a column of ``years``."""
    if years is None:
        return table.cells("period")
    pairs = list(zip(table.cells(years), table.cells("period"), strict=True))
    dates = {}
    for pair in dict.fromkeys(pairs):
        try:
            dates[pair] = _first_day(*pair, _unit_of(table))
        except (ValueError, TypeError, OverflowError):
            problem = f"{quoted(pair[1])} is no {_unit_of(table)} of the year {quoted(pair[0])}"
            raise table.error(pairs.index(pair), "period", problem) from None
    return [dates[pair] for pair in pairs]


def _unit_of(table: Table) -> str:
    return next((unit for unit in _UNITS if unit in table.title("period").lower()), "")


def _first_day(year: str, part: str, unit: str) -> str:
    if unit == "month":
        month = int(part) if part.isdigit() else datetime.strptime(part[:3], "%b").month
        return date(int(year), month, 1).isoformat()[:7]
    number = int(part.lstrip("Ww"))
    if number > (53 if unit == "week" else 366):
        raise ValueError(part)
    if unit == "week":
        return (date.fromisocalendar(int(year), 1, 1) + timedelta(weeks=number - 1)).isoformat()
    return (date(int(year), 1, 1) + timedelta(days=number - 1)).isoformat()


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
