"""The observation period, in seconds."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.durations import date_or_before, spelt, total_length
from ringfence.files.cells.times import DAY
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, warn

SHORTEST_PERIOD = 60.0  # Events closer together than this are one burst, and give no rate.


def share_since(arrivals: Floats, end: float, seconds: float) -> Floats:
    """For each row, the share of the ``seconds`` up to ``end`` that came after its arrival."""
    return np.clip((end - arrivals) / seconds, 0, 1) if end > 0 else np.ones(len(arrivals))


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
    end = None if until is None else date_or_before("`until`", until)
    start = None if since is None else date_or_before("`since`", since, end)
    if end is None and since is not None and total_length(since):
        end = time.time()
    if start is not None and end is not None and end <= start:
        raise InputError("`until` must be later than `since`.")
    return Window(start, end)


def _day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()
