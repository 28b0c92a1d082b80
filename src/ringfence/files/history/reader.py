"""The one reader of histories. The content tells the three shapes of table and a Prometheus reply apart."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ringfence.files.disk.source import FilePath, Source, bulk_reading, name_of
from ringfence.files.formats.frames import Frame
from ringfence.files.formats.header import Columns, is_misspelt
from ringfence.files.history.calendar import UNITS
from ringfence.files.history.doubts import question_history, warn_of_counters
from ringfence.files.history.incidents import incidents_source, with_incidents
from ringfence.files.history.long import long_history
from ringfence.files.history.periods import Timed
from ringfence.files.history.ranges import range_history
from ringfence.files.history.turned import is_period, turned_history
from ringfence.files.history.wide import wide_history
from ringfence.files.prometheus.queries import range_for, saved_or_fetched, warn_of_late_start
from ringfence.files.prometheus.reply import is_meant_as_reply
from ringfence.files.prometheus.series import increases, nearly_always_rise, read_series
from ringfence.files.reading import Reading, reading_with
from ringfence.files.tables.table import Table, table_parts
from ringfence.files.understood import of_history
from ringfence.model.errors import InputError, counted, quoted, refuse_given
from ringfence.model.history import History
from ringfence.model.settings.fields import picked
from ringfence.model.settings.hints import Hints, Titles

_log = logging.getLogger(__name__)

_ARGUMENT = "`history`"
_ALIASES = {
    "name": ["tenant", "access_point"],
    "period": ["time", "timestamp", "datetime", "date", "month", "week", "day", "hour"],
    "traffic": ["value"],
}
_LONG_TITLES = ("name", "tenant", "access_point", "traffic", "incidents")
_MOST_LONG_COLUMNS = 6  # Among more titles, a tenant's name may resemble one of those by chance.
_WIDE = Columns(["period"], aliases={"period": _ALIASES["period"]}, any_unit=["period"], keeps_others=True)
_TURNED = Columns(["name"], aliases={"name": _ALIASES["name"]}, keeps_others=True)
_TELLING_TENANTS = 200  # Enough to tell counters by.


class _ByShape(Columns):
    def given(self, titles: Sequence[str]) -> Columns:
        shape = self._shape(titles)
        typed = set(map(str.lower, titles))
        coarser = [unit for unit in UNITS if unit in typed][1:]
        if not coarser or shape is _TURNED:
            return shape if shape is self else shape.with_hints(self.hints)
        aliases = {column: [each for each in own if each not in coarser] for column, own in shape.aliases.items()}
        return replace(shape, aliases=aliases, hints=self.hints)

    def _shape(self, titles: Sequence[str]) -> Columns:
        """Any sign of a long table makes it one, so that a misspelt column is never taken for a tenant."""
        meant = list(map(self.named_by, titles))
        if "period" not in meant and "traffic" not in meant and sum(map(is_period, titles)) >= max(2, len(titles) / 2):
            return _TURNED
        others = [title for title, column in zip(titles, meant, strict=True) if title and column != "period"]
        if not others or set(meant) - {"period", None}:
            return self
        suspects = [title for title in others if not any(map(str.isdigit, title))]  # tenant1 is a tenant.
        if len(titles) <= _MOST_LONG_COLUMNS and any(
            is_misspelt(title, meant) for title in suspects for meant in _LONG_TITLES
        ):
            return self
        return _WIDE


_COLUMNS = _ByShape(["name", "period", "traffic"], ["incidents"], _ALIASES, any_unit=["period", "traffic"])


def read_history(
    path: FilePath | Frame,
    *,
    label: str | None = None,
    columns: Titles | None = None,
    metric_type: str | None = None,
    decimal_mark: str | None = None,
    incidents: FilePath | None = None,
    query: str | None = None,
    since: str | None = None,
    until: str | None = None,
    step: str | None = None,
    http_header: str | Sequence[str] = (),
    bearer_token_file: FilePath | None = None,
    basic_auth_file: FilePath | None = None,
    ca_file: FilePath | None = None,
    http_timeout: float | None = None,
) -> History:
    """Read a file (``-`` is standard input), a data frame, a mapping of columns, or a Prometheus URL.

    ``label`` is the Prometheus label that names the tenant, needed only if there are several that could.
    ``metric_type`` is ``counter`` or ``gauge``, where the values should not decide. ``columns`` has your titles.
    ``decimal_mark`` is ``point`` or ``comma``, and settles numbers such as 54,700.
    ``incidents`` is a second file or query. The arguments from ``query`` on are for a URL; see docs/operating.md.
    """
    with reading_with(picked(Hints, locals())) as reading:
        return history_in(path, reading)


def is_time_title(title: str, hints: Hints) -> bool:
    return _WIDE.with_hints(hints).named_by(title) is not None


def history_in(path: FilePath | Source | Frame, reading: Reading) -> History:
    started = time.monotonic()
    file = _label(path)
    with bulk_reading(file):
        (history, length), is_saved_reply = _read(path, reading)
    if not history.traffic.any():
        raise InputError(f"{file} has no traffic: every value is 0. Check the query or the export.")
    question_history(file, history)
    if reading.tell:
        reading.tell(of_history(file, history, length))
    if (incidents := reading.hints.incidents) is not None:
        reading.used.add("incidents")
        source = incidents_source(os.fspath(incidents), path, reading)
        history = with_incidents(history, source, reading, is_named_by_ends=is_saved_reply)
    _log.info(
        "%s is a history of %s over %s, from %s to %s, %s incidents. It took %.2f s in all.",
        file,
        counted(len(history.names), "tenant"),
        counted(len(history.periods), "period"),
        quoted(history.periods[0]),
        quoted(history.periods[-1]),
        "without" if history.incidents is None else "with",
        time.monotonic() - started,
    )
    return history


def _label(path: FilePath | Source | Frame) -> str:
    if isinstance(path, str | os.PathLike):
        return name_of(path)
    return path.label if isinstance(path, Source) else _ARGUMENT


def _read(path: FilePath | Source | Frame, reading: Reading) -> tuple[Timed, bool]:
    """And whether it is a saved reply."""
    given = saved_or_fetched(path, reading) if isinstance(path, str | os.PathLike) else path
    # The file's bytes are let go as soon as they are read, because they may be most of the memory in use.
    if isinstance(given, Source) and is_meant_as_reply(given.data):
        series = read_series(given)
        given = given._replace(data=b"")
        if given.covers and (firsts := [each.moments[0] for each in series if len(each.moments)]):
            warn_of_late_start(given, min(firsts), range_for(reading.hints))
        return range_history(given.label, series, reading), not given.covers
    parts = table_parts(given, _COLUMNS, reading, _ARGUMENT)
    del given
    history, length = _table_history(parts, reading)
    return Timed(_as_amounts(history, _label(path), reading), length), False


def _as_amounts(history: History, file: str, reading: Reading) -> History:
    """A table's traffic may grow steadily by itself, so it is taken for counters only on the user's word."""
    reading.used.add("metric_type")
    told = reading.hints.metric_type
    if told is None and nearly_always_rise([row[row > 0] for row in history.traffic[:_TELLING_TENANTS]]):
        warn_of_counters(file)
    if told != "counter":
        return history
    if len(history.periods) == 1:
        raise InputError(f"{file} holds counters at only one moment, which give no rate; give at least two periods.")
    traffic = np.zeros((len(history.names), len(history.periods) - 1))
    for row, counts in zip(traffic, history.traffic, strict=True):
        columns = np.flatnonzero(counts)  # A counter goes on counting while rows are missing.
        if len(columns):
            row[columns[0] : columns[-1]] = np.repeat(increases(counts[columns]) / np.diff(columns), np.diff(columns))
    incidents = None if history.incidents is None else history.incidents[:, 1:]
    return History(history.names, history.periods[1:], traffic, incidents)


def _table_history(parts: Iterator[Table], reading: Reading) -> Timed:
    first = next(parts)
    if len(first) == 0:
        first = next(filter(len, parts), first)
    if len(first) == 0:
        raise InputError(f"{first.label} has no rows under its header; give the traffic of each tenant and period.")
    filled = chain([first], filter(len, parts))
    if "name" not in first:
        _log.info("%s has a row for each period, and a column for each tenant.", first.label)
        return wide_history(first, filled, reading)
    refuse_given(f"to {first.label}, which has a column of names", label=reading.hints.label)
    if "period" not in first:
        _log.info("%s has a row for each tenant, and a column for each period.", first.label)
        return turned_history(first, filled)
    _log.info("%s has a row for each tenant and period.", first.label)
    return long_history(first, filled)
