"""Moments as people write them, in seconds since 1970. A moment with no offset is in UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

HOUR = 3600.0
DAY = 24 * HOUR
_LOCAL_DATE = re.compile(r"(\d{1,4})([./])(\d{1,2})\2(\d{1,4})(?:,? +(\d{1,2}):(\d\d)(?::(\d\d))? *([AaPp][Mm])?)?")
LATEST = 2**32 - 1  # Episodes keep a moment in 32 bits.


def iso_moment(text: str) -> float:
    parsed = datetime.fromisoformat(text)
    seconds = (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()
    if not 0 <= seconds <= LATEST:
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
