"""Moments as people write them, in seconds since 1970. A moment with no offset is in UTC."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

HOUR = 3600.0
DAY = 24 * HOUR
LATEST = 2**32 - 1  # Episodes keep a moment in 32 bits.
EARLIEST_EPOCH = 1e8  # In 1973. Smaller numbers are something else.
EPOCH_UNITS = (1.0, 1e3, 1e6, 1e9)

AGAIN = " (again)"
"""Ends the label of a time in the hour that comes twice when clocks go back."""

_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})((?:[,T ].*)?)")
_COMPACT_TIME = re.compile(r"(20\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:\d\d){1,3})")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_SPREADSHEET_1970 = 25_569  # A spreadsheet counts days from the end of 1899.
# CST, IST and BST are left out, since each names several zones.
_ZONE_HOURS = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4, "CET": 1, "CEST": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_NO_DATE = "is not a date from 1970 to 2105; write it like 2026-01-31 or 2026-01-31T14:00:00Z"


class _AmbiguousError(ValueError):
    pass


def iso_moment(text: str) -> float:
    return _seconds(datetime.fromisoformat(text))


def is_day_first(texts: Sequence[str]) -> bool | None:
    """How to read 01/02/2024, if the other dates show it."""
    parts = [match for text in texts if (match := _NUMERIC_DATE.fullmatch(text)) and len(match[1]) <= 2]
    orders = {int(match[1]) > 12 for match in parts if max(int(match[1]), int(match[3])) > 12}
    return orders.pop() if len(orders) == 1 else None


def moment(text: str, day_first: bool | None = None) -> float:
    """ISO 8601, an epoch time, or a date as people write it. A ``ValueError`` says what is wrong."""
    text = text.removesuffix(AGAIN)
    try:
        if compact := _COMPACT_TIME.fullmatch(text):
            return iso_moment(f"{compact[1]}T{compact[2]}")
        if re.fullmatch(r"(?:\d{5}|\d{9,19})(?:\.\d+)?", text):
            return _counted(float(text))
        with suppress(ValueError):
            return iso_moment(text)
        if numeric := _NUMERIC_DATE.fullmatch(text):
            return _parsed(_year_first(numeric, day_first) + numeric[5])
        if _MONTH_NAME.search(text):
            return _parsed(text)
    except _AmbiguousError:
        raise
    except (ValueError, OverflowError):
        pass
    raise ValueError(_NO_DATE)


def is_moment(text: str) -> bool:
    try:
        moment(text, day_first=bool(is_day_first([text])))
    except ValueError:
        return False
    return True


def _seconds(parsed: datetime) -> float:
    seconds = (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()
    if not 0 <= seconds <= LATEST:
        raise ValueError("out of range")
    return seconds


def _counted(number: float) -> float:
    if 0 <= (days := number - _SPREADSHEET_1970) <= LATEST / DAY:
        return round(days * DAY)
    for unit in EPOCH_UNITS:
        if EARLIEST_EPOCH <= number / unit <= LATEST:
            return number / unit
    raise ValueError("out of range")


def _year_first(date: re.Match[str], day_first: bool | None) -> str:
    first, separator, middle, last = date.group(1, 2, 3, 4)
    if len(first) > 2:
        return _date_text(int(first), int(middle), int(last))
    if len(last) not in (2, 4) or (len(last) == 2 and separator == "-"):
        raise _AmbiguousError("could have the year first or last; write dates like 2026-01-31")
    if day_first is None and separator != "." and int(first) != int(middle):
        if max(int(first), int(middle)) <= 12:
            raise _AmbiguousError("could have the day or the month first; write dates like 2026-01-31")
        day_first = int(first) > 12
    day, month = (first, middle) if day_first or separator == "." else (middle, first)
    return _date_text(int(last) if len(last) == 4 else 2000 + int(last), int(month), int(day))


def _date_text(year: int, month: int, day: int) -> str:
    return datetime(year, month, day).date().isoformat()


def _parsed(text: str) -> float:
    from dateutil import parser

    text = re.sub(r"(?<=/\d{4}):| @ ", " ", text)  # As web servers log it, and as Kibana shows it.
    text = re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", text)  # The parser would reverse the sign, as POSIX does.
    text = re.sub(r"(?<=[+-]\d{4}) \(?[A-Z][\w ]+\)?$", "", text)  # An offset settles what a zone's name does not.
    # The parser fills in whatever is missing, so two defaults show whether the year and the month were given.
    one, other = (
        parser.parse(text, default=datetime(year, month, 1), tzinfos=_zone) for year, month in ((2000, 1), (2004, 3))
    )
    if one != other:
        raise ValueError("incomplete")
    return _seconds(one)


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    if name is not None and name not in _ZONE_HOURS:
        raise _AmbiguousError(f"has the zone {name}, which may mean several; write an offset such as +05:30")
    return None if name is None else timezone(timedelta(hours=_ZONE_HOURS[name]))
