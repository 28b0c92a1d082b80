"""Lists of incidents in their several forms: a table, a table of counts, Statuspage's JSON, or a Prometheus reply."""

import os
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ringfence.evidence.options import Options
from ringfence.files.cells.durations import duration
from ringfence.files.cells.times import LATEST
from ringfence.files.disk.source import Source, is_url
from ringfence.files.formats.header import MissingColumnError
from ringfence.files.formats.json_text import opening_of
from ringfence.files.formats.records import is_records
from ringfence.files.history.incidents import incidents_source
from ringfence.files.prometheus.queries import saved_or_fetched
from ringfence.files.prometheus.reply import METRIC_NAME, is_prometheus
from ringfence.files.prometheus.series import Series, increases, label_naming, names_counter, read_series, tenant_label
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Columns, Table, read_table
from ringfence.files.tables.time_columns import lengths_in, moments_in
from ringfence.files.tables.totals import refuse_totals
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, quoted, refuse_given, unknown_choice, warn

FIELDS = ("name", "kind", "start", "end", "duration", "count")
_ALIASES = {
    "name": ["tenant", "access_point"],
    "count": ["incidents"],
    "end": ["ended", "ended_at", "resolved", "resolved_at"],
}
_STATUSPAGE = {"name": "components", "kind": "impact", "start": "created_at", "end": "resolved_at"}
_SHORT_STEP = 900  # Seconds. Samples that are this close are one incident, whatever the step.
_GAPS_TO_TELL = 3  # So many seldom have a longer step in common by chance.
_ABOUT_ALERTS = (METRIC_NAME, "alertname", "alertstate", "severity")


class IncidentList(NamedTuple):
    """``ends`` equal ``starts`` where no length is known. With ``counts``, each entry stands for so many incidents,
    and need have no time. Without ``has_kinds``, the list does not say what kind its incidents are.
    """

    label: str
    names: list[str]
    kinds: list[str]
    has_kinds: bool
    starts: Floats
    ends: Floats
    counts: Floats | None = None
    has_labels: bool = False


def read_list(options: Options, reading: Reading, names: Collection[str]) -> IncidentList:
    """``names`` help to find the ``label`` of a series."""
    assert options.incidents is not None
    columns = options.incident_columns or {}
    for field in columns:
        if field not in FIELDS:
            raise InputError(unknown_choice("A field of `incident_columns`", field, FIELDS))
    if is_url(options.incidents) and options.server is options.incidents:
        source = saved_or_fetched(options.incidents, reading)
    else:
        source = incidents_source(os.fspath(options.incidents), options.server, reading)
    own_step = None if options.server else options.step
    if is_prometheus(source.data):
        refuse_given("to a Prometheus reply, which takes `label`", incident_columns=columns or None)
        return _from_series(source, reading, names, f"{source.covers:.0f}s" if source.covers else own_step)
    refuse_given("to a table of incidents", step=own_step)
    is_statuspage = is_records(source.data) and all(key in opening_of(source.data) for key in (b'"page"', b'"impact"'))
    return _from_table(source, {**_STATUSPAGE, **columns} if is_statuspage else columns, reading)


def _from_table(source: Source, columns: Mapping[str, str], reading: Reading) -> IncidentList:
    title = {field: columns.get(field, field) for field in FIELDS}
    required = [title[field] for field in FIELDS if field == "name" or field in columns]
    aliases = {field: others for field, others in _ALIASES.items() if field not in columns}
    advice = "Name its columns with `incident_columns`, as in name=host,start=opened."
    try:
        table = read_table(
            source,
            Columns(required, [each for each in title.values() if each not in required], aliases, with_lists=required),
            reading,
        )
    except MissingColumnError as error:
        raise InputError(f"{error.problem} {advice}") from None
    if title["start"] not in table and title["count"] not in table:
        raise InputError(f"{table.label} has no column 'start', nor 'count' for a table of counts. {advice}")

    starts, ends = moments_in(table, title["start"], title["end"])
    if title["start"] in table:
        table.refuse(title["start"], np.isnan(starts), "is not a date; give the start of every incident")
    table.refuse(title["end"], ends < starts, "is before the start; correct one of them")
    lengths = lengths_in(table, title["duration"])
    table.refuse(title["duration"], starts + lengths > LATEST, "is too long; correct it")
    ends = np.where(np.isnan(ends), starts + lengths, ends)
    names = table.texts(title["name"])
    kinds = table.texts(title["kind"])
    return IncidentList(table.label, names, kinds, title["kind"] in table, starts, ends, _counts(table, title))


def _counts(table: Table, title: Mapping[str, str]) -> Floats | None:
    if title["count"] not in table:
        return None
    for field in filter(table.__contains__, (title["end"], title["duration"])):
        raise table.error(
            None, field, "does not go with a column of counts; give a row for each incident, or remove it"
        )
    refuse_totals(table, title["name"], [title["count"]])
    counts = table.numbers(title["count"], 0.0)
    table.refuse(title["count"], counts < 0, "is negative; give 0 or more")
    return counts


def _from_series(source: Source, reading: Reading, names: Collection[str], told_step: str | None) -> IncidentList:
    """In a range, each sample above 0 is a step spent in an incident. A vector holds counts."""
    series = [each for each in read_series(source) if each.labels.get("alertstate") != "pending"]
    label = _naming_label(source.label, series, reading, names)
    if all(each.is_range for each in series):
        step = _step(source.label, series, told_step)
        runs = [_runs(each, step) for each in series]
        owners = [each for each, own in zip(series, runs, strict=True) for _ in own]
        starts, ends = np.concatenate([np.empty((0, 2)), *runs]).T
        counts = None
    elif any(each.labels.get(METRIC_NAME) == "ALERTS" for each in series):
        raise InputError(f"{source.label} has the alerts of one moment; save a range from /api/v1/query_range.")
    else:
        refuse_given("to an instant vector", step=told_step)
        owners = series
        starts, ends = np.full((2, len(series)), np.nan)
        counts = np.array([np.nansum(each.values) for each in series])
    tenants = [each.labels.get(label, "") for each in owners]
    kinds = [each.labels.get("alertname", "") for each in owners]
    return IncidentList(source.label, tenants, kinds, False, starts, ends, counts, has_labels=True)


def _naming_label(file: str, series: list[Series], reading: Reading, names: Collection[str]) -> str:
    if not series:
        return ""
    own_labels = [{name: value for name, value in each.labels.items() if name not in _ABOUT_ALERTS} for each in series]
    return tenant_label(file, own_labels, reading.hints.label or label_naming(series, names), reading)


def _step(file: str, series: list[Series], told: str | None) -> float:
    """A range has samples only while an alert fires, so a few may lie many steps apart. 0 if it is not known."""
    moments = np.unique(np.concatenate([[], *(each.moments for each in series)]))
    if len(moments) and not 0 <= moments[0] <= 2 * moments[-1] - moments[0] <= LATEST:
        raise InputError(f"{file} has times that are not seconds from 1970 to 2105; check the query.")
    gaps = np.rint(np.diff(moments)).astype(np.int64)
    if told is not None:
        step = duration("`step`", told)
        if (gaps % step).any():
            raise InputError(f"{file} has samples that are no whole number of {quoted(told)} apart; check `step`.")
        return step
    longest = float(np.gcd.reduce(gaps))
    if longest <= _SHORT_STEP or len(gaps) >= _GAPS_TO_TELL:
        return longest
    warn(
        f"{file} has too few samples to show the query's step, so each counts as an incident of unknown length. "
        "Give the step with `step`, such as 5m."
    )
    return 0.0


def _runs(series: Series, step: float) -> Floats:
    """Starts and ends. A value below 1, as from avg_over_time, is that share of its step."""
    moments, values = series.finite()
    if names_counter(series.labels):
        moments = moments[:-1]
        values = increases(values)
    starts = moments[values > 0]
    ends = (moments + step * np.minimum(values, 1))[values > 0]
    is_break = starts[1:] > ends[:-1]
    return np.column_stack([starts[:1].tolist() + starts[1:][is_break].tolist(), [*ends[:-1][is_break], *ends[-1:]]])
