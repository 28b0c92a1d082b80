"""When each target was down: from a table of outages, or a range of ``up``."""

import os
import time
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.durations import date_or_before, spelt, total_length
from ringfence.files.disk.source import FilePath, Source, is_url
from ringfence.files.disk.streams import read_unzipped
from ringfence.files.formats.frames import Frame
from ringfence.files.prometheus.health import fetch_health, meaning_up, series_by_target, with_values
from ringfence.files.prometheus.queries import fetch_range, range_for
from ringfence.files.prometheus.reply import is_meant_as_reply
from ringfence.files.prometheus.series import Series
from ringfence.files.reading import Reading
from ringfence.files.tables.links import names_in
from ringfence.files.tables.table import Columns, table_of
from ringfence.files.tables.time_columns import lengths_in, moments_in
from ringfence.model.arrays import Flags, Floats
from ringfence.model.errors import InputError, counted, listed, unknown_name, warn
from ringfence.model.network import Targets

_COLUMNS = Columns(
    ["target", "start"],
    ["end", "duration"],
    {"target": ["worker", "name", "targets", "workers"], "start": ["started"], "end": ["ended", "resolved"]},
    with_lists=["target"],
)
_USUAL_STEP = "1m"
_COARSE_STEP = 900.0  # Seconds. With more, separate outages run together, and short ones may be missed.
_OVER_EACH_STEP = "avg_over_time({}[$__interval])"


class Fall(NamedTuple):
    start: float
    end: float
    target: int


class Downtime(NamedTuple):
    """The ``falls`` are in order of time, and are all that there were in the spans that were ``watched``."""

    falls: list[Fall]
    watched: list[tuple[float, float]]


def read_outages(
    given: FilePath | Frame, targets: Targets, reading: Reading, query: str | None, step: str | None
) -> Downtime:
    """``query`` and ``step`` are for a URL."""
    source: Source | Frame
    if is_url(given):
        whole = range_for(replace(reading.hints, step=step), _USUAL_STEP)
        source = fetch_health(
            lambda each: fetch_range(str(given), each, whole, reading), query, targets, _OVER_EACH_STEP
        )
    else:
        source = read_unzipped(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(source, Source) and is_meant_as_reply(source.data):
        found = _from_range(source, targets)
    else:
        found = _from_table(source, targets, reading)
    if reading.tell:
        seconds = sum(end - start for start, end in found.watched)
        label = source.label if isinstance(source, Source) else "`outages`"
        reading.tell(f"Read {label}: {counted(len(found.falls), 'fall')} of a target, in {spelt(seconds)}.")
    return found._replace(falls=sorted(found.falls))


def _from_table(source: Source | Frame, targets: Targets, reading: Reading) -> Downtime:
    table = table_of(source, _COLUMNS, reading, "`outages`")
    if "end" not in table and "duration" not in table:
        raise table.error(None, "end", "is missing. Add it, or a column 'duration'")
    starts, ends = moments_in(table, "start", "end")
    table.refuse("start", np.isnan(starts), "is not a date; give the start of every outage")
    table.refuse("end", ends < starts, "is before the start; correct one of them")
    lengths = lengths_in(table, "duration")
    ends = np.where(np.isnan(ends) & (lengths > 0), starts + lengths, ends)
    watched = _covered(table.label, starts, np.fmax(starts, ends), reading)
    if open_ended := int(np.isnan(ends).sum()):
        warn(f"{table.label} has no end in {counted(open_ended, 'row')}, so the table's last moment was taken.")
    if others := list(table.other_titles().values()):
        warn(f"{table.label}: every row counts as an outage, whatever it has under {listed(others)}.")

    falls = set()
    strangers = dict[str, int]()
    for row, cell in enumerate(table.texts("target")):
        for name in names_in(cell, targets.position) or [""]:
            if name in targets.position:
                falls.add(Fall(float(starts[row]), float(np.fmin(ends[row], watched[1])), targets.position[name]))
            else:
                strangers.setdefault(name, row)
    for name, row in strangers.items():
        if not falls or not name:
            raise table.error(row, "target", unknown_name("target", name, targets.names))
    if strangers:
        warn(f"{table.label}: the plan has no target named {listed(list(strangers))}, so those rows did not count.")
    return Downtime(list(falls), [watched])


def _covered(file: str, starts: Floats, ends: Floats, reading: Reading) -> tuple[float, float]:
    """From the first start to the last end, and further if the user says so."""
    since = reading.hints.since
    until = reading.hints.until
    reading.used.update(["since", "until"])
    if not len(starts) and since is None:
        raise InputError(f"{file} lists no outage. To learn from a quiet time, say how long it was with `since`.")
    last = float(ends.max()) if len(ends) else time.time()
    if until is not None:
        last = max(date_or_before("`until`", until), ends.max(initial=0.0))
    elif since is not None and time.time() - (total_length(since) or 0) < last:
        last = max(last, time.time())  # A length reaches up to now, unless the whole table is older than that.
    first = min(float(starts.min(initial=last)), last if since is None else date_or_before("`since`", since, last))
    if first >= last:
        raise InputError(f"{file} covers no time; give an earlier `since`.")
    return first, last


def _from_range(source: Source, targets: Targets) -> Downtime:
    series = meaning_up(source.label, with_values(source))
    moments = np.unique(np.concatenate([[], *(each.finite()[0] for each in series)]))
    if len(moments) < 2 or not all(each.is_range for each in series):
        raise InputError(f"{source.label} has no range of samples; check the query, which must go to query_range.")
    if max(np.nanmax(each.values) for each in series) > 1:
        raise InputError(f"{source.label} has values above 1, which up never has; check the query.")
    step = source.covers or float(np.median(np.diff(moments)))
    if step > _COARSE_STEP:
        warn(f"{source.label} has a step of {spelt(step)}, which hides who fell with whom. A minute is better.")
    by_target = series_by_target(source.label, series, targets)
    if unseen := [name for name in targets.names if name not in by_target]:
        warn(f"{source.label} has no series for {listed(unseen)}, so they were taken never to be down.")
    follows = np.diff(moments, prepend=-np.inf) < 1.5 * step
    falls = []
    for name, own in by_target.items():
        down = 1 - _share_up(own, moments)
        for first, last in _runs(down > 0, follows):
            start = float(moments[first])
            falls.append(Fall(start, start + step * float(down[first : last + 1].sum()), targets.position[name]))
    spans = _runs(np.ones(len(moments), np.bool_), follows)
    return Downtime(falls, [(float(moments[first]), float(moments[last]) + step) for first, last in spans])


def _share_up(series: list[Series], moments: Floats) -> Floats:
    """As for one moment: the best of a job's series, and the worst of the jobs. In a gap, a target had vanished."""
    by_job = defaultdict[str, Floats](lambda: np.full(len(moments), np.nan))
    for each in series:
        when, values = each.finite()
        np.fmax.at(by_job[each.labels.get("job", "")], np.searchsorted(moments, when), values)
    share: Floats = np.fmin.reduce(list(by_job.values()))
    seen = np.flatnonzero(~np.isnan(share))
    share[: seen[0]] = share[seen[-1] + 1 :] = 1.0
    return np.nan_to_num(share)


def _runs(is_in: Flags, follows: Flags) -> list[tuple[int, int]]:
    """The first and last index of each run. One ends too where the next moment does not follow on."""
    goes_on = is_in & follows & np.append(False, is_in[:-1])
    firsts = np.flatnonzero(is_in & ~goes_on)
    lasts = np.flatnonzero(is_in & ~np.append(goes_on[1:], False))
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))
