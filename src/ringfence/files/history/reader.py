"""The one reader of histories. The content tells a long table, a wide one and a Prometheus reply apart."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ringfence.files.disk.source import FilePath, Source, bulk_reading, name_of
from ringfence.files.disk.streams import read_unzipped
from ringfence.files.formats.frames import Frame
from ringfence.files.formats.header import Columns, is_misspelt
from ringfence.files.history.long import long_history
from ringfence.files.history.ranges import range_history
from ringfence.files.history.wide import wide_history
from ringfence.files.prometheus.reply import is_meant_as_reply
from ringfence.files.prometheus.series import read_series
from ringfence.files.reading import Reading, reading_with
from ringfence.files.tables.table import Table, table_parts
from ringfence.files.tables.totals import TOLERANCE, named_like_totals
from ringfence.model.checks.spelling import first_lookalikes
from ringfence.model.errors import InputError, counted, quoted, refuse_given, warn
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


class _LongOrWide(Columns):
    def given(self, titles: Sequence[str]) -> Columns:
        """Any sign of a long table makes it one, so that a misspelt column is never taken for a tenant."""
        others = [title for title in titles if title and self.named_by(title) != "period"]
        if not others or any(map(self.named_by, others)):
            return self
        suspects = [title for title in others if not any(map(str.isdigit, title))]  # tenant1 is a tenant.
        if len(titles) <= _MOST_LONG_COLUMNS and any(
            is_misspelt(title, meant) for title in suspects for meant in _LONG_TITLES
        ):
            return self
        return _WIDE.with_hints(self.hints)


_COLUMNS = _LongOrWide(["name", "period", "traffic"], ["incidents"], _ALIASES, any_unit=["period", "traffic"])


def read_history(
    path: FilePath | Frame, *, label: str | None = None, columns: Titles | None = None, metric_type: str | None = None
) -> History:
    """Read a file (``-`` is standard input), a data frame or a mapping of columns.

    ``label`` is the Prometheus label that names the tenant, needed only if there are several that could.
    ``metric_type`` is ``counter`` or ``gauge``, where the values should not decide. ``columns`` has your titles.
    """
    with reading_with(picked(Hints, locals())) as reading:
        return history_in(path, reading)


def is_time_title(title: str, hints: Hints) -> bool:
    return _WIDE.with_hints(hints).named_by(title) is not None


def history_in(path: FilePath | Source | Frame, reading: Reading) -> History:
    started = time.monotonic()
    file = _label(path)
    with bulk_reading(file):
        history = _read(path, reading)
    if not history.traffic.any():
        raise InputError(f"{file} has no traffic: every value is 0. Check the query or the export.")
    _question_totals(history, file)
    _question_lookalikes(history.names, file)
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


def _read(path: FilePath | Source | Frame, reading: Reading) -> History:
    given = read_unzipped(path) if isinstance(path, str | os.PathLike) else path
    # The file's bytes are let go as soon as they are read, because they may be most of the memory in use.
    if isinstance(given, Source) and is_meant_as_reply(given.data):
        file = given.label
        series = read_series(given)
        del given
        return range_history(file, series, reading)
    parts = table_parts(given, _COLUMNS, reading, _ARGUMENT)
    del given
    return _table_history(parts, reading)


def _table_history(parts: Iterator[Table], reading: Reading) -> History:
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
    _log.info("%s has a row for each tenant and period.", first.label)
    return long_history(first, filled)


def _question_lookalikes(names: Sequence[str], file: str) -> None:
    """A slip in one row would split a tenant in two."""
    if pair := first_lookalikes(names):
        warn(
            f"{file}: {quoted(pair[0])} and {quoted(pair[1])} were read as two tenants; if they are one, use one name."
        )


def _question_totals(history: History, file: str) -> None:
    traffic = history.traffic

    def adds_up_the_rest(row: int) -> bool:
        return bool(np.allclose(traffic.sum(axis=0) - traffic[row], traffic[row], rtol=TOLERANCE, atol=0))

    for row, is_telling in named_like_totals(history.names):
        name = quoted(history.names[row])
        if adds_up_the_rest(row):
            raise InputError(f"{file}: {name} adds up the other tenants; remove it.")
        if is_telling:
            warn(f"{file}: {name} was read as a tenant; remove it if it is a total.")
    largest = int(traffic.sum(axis=1).argmax())
    if len(history.names) > 2 and adds_up_the_rest(largest):  # Of two tenants, one may well equal the other.
        warn(
            f"{file}: {quoted(history.names[largest])} equals the sum of the other tenants; remove it if it is a total."
        )
