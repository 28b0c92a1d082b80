"""Incidents from a second file or query, joined to a history by tenant and period."""

import os
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.times import is_day_first, moment
from ringfence.files.disk.source import Source, is_url
from ringfence.files.disk.streams import read_unzipped
from ringfence.files.prometheus.queries import fetch_range, range_for
from ringfence.files.prometheus.reply import is_meant_as_reply
from ringfence.files.prometheus.series import increases, label_naming, names_counter, read_series
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, Table, read_table
from ringfence.files.tables.time_columns import moments_in
from ringfence.model.arrays import Floats, Ints
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.history import History

_COLUMNS = Columns(
    ["name", "period"],
    ["incidents", "end"],
    {
        "name": ["tenant", "access_point"],
        "period": ["start", "time", "timestamp", "datetime", "date", "month", "week", "day", "hour"],
        "incidents": ["count", "value"],
    },
)
_A_MOMENT = 0.001  # Seconds. A sample describes the time just before it.
_OUTSIDE = -1


class _Found(NamedTuple):
    """For each tenant's name, periods and the incidents in each."""

    name: str
    periods: Ints
    counts: Floats


def incidents_source(given: str, url: object, reading: Reading) -> Source:
    """A file; or else a query, for the same server and range as the traffic's ``url``."""
    if is_url(given):
        raise InputError("With a URL for the traffic, give `incidents` the query alone. Otherwise save its reply.")
    if (
        is_url(url)
        and given != "-"
        and not os.access(given, os.F_OK)
        and not given.endswith((".csv", ".json", ".xlsx"))
    ):
        source = fetch_range(str(url), given, range_for(reading.hints), reading)
        return source._replace(label=f"The incidents from {source.label}")
    return read_unzipped(given)


def with_incidents(history: History, source: Source, reading: Reading, *, is_named_by_ends: bool) -> History:
    """The periods of a saved reply are ``named_by_ends``, and all others by their starts."""
    if history.incidents is not None:
        raise InputError("The history has incidents of its own; leave out that column, or `incidents`.")
    if is_meant_as_reply(source.data):
        found = _in_a_range(source, history, reading, _edges_of(history, source, is_named_by_ends))
    else:
        found = _in_a_table(source, history, reading, is_named_by_ends)
    incidents = np.zeros(history.traffic.shape)
    outside = 0
    for name, periods, counts in found:
        if name in history.position:
            np.add.at(incidents[history.position[name]], periods[periods != _OUTSIDE], counts[periods != _OUTSIDE])
            outside += bool(counts[periods == _OUTSIDE].any())
    if strangers := list(dict.fromkeys(each.name for each in found if each.name not in history.position)):
        warn(f"{source.label}: the history lacks {listed(strangers)}, so those incidents did not count.")
    if outside:
        warn(f"{source.label}: {counted(outside, 'incident')} fell outside the history's periods, and did not count.")
    if reading.tell:
        hit = counted(int(incidents.any(axis=1).sum()), "tenant")
        reading.tell(
            f"Read {source.label}: incidents of {hit}, in {counted(int(incidents.any(axis=0).sum()), 'period')}."
        )
    return History(history.names, history.periods, history.traffic, incidents)


def _edges_of(history: History, source: Source, is_named_by_ends: bool) -> Floats:
    labels = history.periods
    day_first = is_day_first(labels)
    try:
        moments = np.array(
            [moment(f"{each}-01" if len(each) == len("2026-01") else each, day_first) for each in labels]
        )
    except ValueError:
        moments = np.empty(0)
    if len(moments) < 2:
        raise InputError(
            f"{source.label} has times, and the history's periods, such as {quoted(labels[0])}, do not show when each "
            "began and ended. Give both with times, or both with the same periods."
        )
    step = np.median(np.diff(moments))
    return np.append(moments[0] - step, moments) if is_named_by_ends else np.append(moments, moments[-1] + step)


def _periods_at(moments: Floats, edges: Floats) -> Ints:
    periods = np.searchsorted(edges, moments, side="right") - 1
    return np.where(periods < len(edges) - 1, periods, _OUTSIDE)


def _in_a_range(source: Source, history: History, reading: Reading, edges: Floats) -> list[_Found]:
    """A counter's increases add up. An alert has many samples, so in each period only the highest counts."""
    series = [each for each in read_series(source) if each.labels.get("alertstate") != "pending"]
    if not all(each.is_range for each in series):
        raise InputError(f"{source.label} has only one moment; save a range from /api/v1/query_range.")
    hinted = reading.hints.label
    label = hinted if any(hinted in each.labels for each in series) else label_naming(series, history.position)
    if series and label is None:
        raise InputError(f"{source.label} has no one label with the history's names; use sum by (that label).")
    found = []
    for each in series:
        moments, values = each.finite()
        is_counter = names_counter(each.labels)
        if is_counter:
            moments = moments[1:]
            values = increases(values)
        periods, place = np.unique(_periods_at(moments + source.covers - _A_MOMENT, edges), return_inverse=True)
        counts = np.zeros(len(periods))
        (np.add if is_counter else np.maximum).at(counts, place, values)
        found.append(_Found(each.labels.get(label or "", ""), periods, counts))
    return found


def _in_a_table(source: Source, history: History, reading: Reading, is_named_by_ends: bool) -> list[_Found]:
    table = read_table(source, _COLUMNS, reading)
    counts = table.numbers("incidents", 0.0 if "incidents" in table else 1.0)
    table.refuse("incidents", counts < 0, "is negative; give 0 or more")
    if others := list(table.other_titles().values()):
        warn(f"{table.label}: every row counts as a compromise, whatever it has under {listed(others)}.")
    spans = _spans_in(table, source, history, is_named_by_ends)
    return [
        _Found(name, periods, np.full(len(periods), count))
        for name, periods, count in zip(table.texts("name"), spans, counts, strict=True)
    ]


def _spans_in(table: Table, source: Source, history: History, is_named_by_ends: bool) -> list[Ints]:
    """The periods of each row: one that is named as in the history, or those that it lasted into."""
    place = {label: index for index, label in enumerate(history.periods)}
    texts = table.texts("period")
    are_numbers = all(
        len(text) < len("45000") and text.isdigit() for text in texts
    )  # A spreadsheet's dates are longer.
    if "end" not in table and (are_numbers or all(text in place for text in texts)):
        return [np.array([place.get(text, _OUTSIDE)]) for text in texts]
    edges = _edges_of(history, source, is_named_by_ends)
    starts, ends = moments_in(table, "period", "end")
    table.refuse("period", np.isnan(starts), "is not a date; give the start of every incident")
    table.refuse("end", ends < starts, "is before the start; correct one of them")
    spans = (
        np.flatnonzero((edges[1:] > start) & (edges[:-1] <= end))
        for start, end in zip(starts, np.fmax(starts, ends - _A_MOMENT), strict=True)
    )
    return [span if len(span) else np.array([_OUTSIDE]) for span in spans]
