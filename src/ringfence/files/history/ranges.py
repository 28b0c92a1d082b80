"""A history from a saved Prometheus range query."""

import numpy as np

from ringfence.files.history.periods import Timed, history_over, periods_at
from ringfence.files.prometheus.routers import with_tenants_names
from ringfence.files.prometheus.series import (
    Series,
    described_series,
    increases,
    tenant_label,
    warn_of_doubts,
    with_counters_marked,
)
from ringfence.files.reading import Reading
from ringfence.model.errors import InputError, quoted, warn
from ringfence.model.history import require_history_size

_ADVICE = "save the reply of one query to /api/v1/query_range, with a start, an end and a step"


def range_history(file: str, series: list[Series], reading: Reading) -> Timed:
    if not all(each.is_range for each in series):
        raise InputError(f"{file} is an instant vector, which has only one moment; {_ADVICE}.")
    if not any(len(each.moments) for each in series):
        raise InputError(f"{file} has no samples; check the query and its range.")
    label = tenant_label(file, [each.labels for each in series], reading.hints.label, reading)
    series = with_tenants_names(file, _named(file, series, label), label, reading.tenants)
    if not series:
        raise InputError(f"{file} has no samples for any tenant; check the query and its range.")
    series = with_counters_marked(file, series, reading)
    warn_of_doubts(file, series)

    distinct = {id(each.moments): each.moments for each in series}
    moments = np.unique(np.concatenate(list(distinct.values())))
    row_of = {name: row for row, name in enumerate(dict.fromkeys(each.labels[label] for each in series))}
    require_history_size(len(row_of), len(moments))
    periods = periods_at(moments, file, lambda _, problem: InputError(f"{file}: {problem}, or {_ADVICE}."))
    require_history_size(len(row_of), len(periods.labels))

    traffic = np.zeros((len(row_of), len(periods.labels)))
    placed = moments[:0]
    columns = periods.columns[:0]
    for each in series:
        when, values = each.finite()
        row = traffic[row_of[each.labels[label]]]
        if not np.array_equal(when, placed):  # Most series have the same moments as the one before.
            placed = when
            columns = periods.columns[np.searchsorted(moments, when)]
            if not np.diff(columns).all():
                raise InputError(f"{file}: {described_series(each)} has two samples for one moment; {_ADVICE}.")
        if not each.is_counter:
            row[columns] += values
        elif len(columns):
            # A counter goes on counting while samples are missing.
            row[columns[0] + 1 : columns[-1] + 1] += np.repeat(increases(values) / np.diff(when), np.diff(columns))
    if not any(each.is_counter for each in series):
        return history_over(periods, row_of, traffic)
    if len(periods.labels) == 1:
        raise InputError(f"{file} holds counters at only one moment, which give no rate; {_ADVICE}.")
    return history_over(periods._replace(whole=slice(1, periods.whole.stop)), row_of, traffic)  # The first has no rate.


def _named(file: str, series: list[Series], label: str) -> list[Series]:
    named = [each for each in series if each.labels.get(label) and len(each.moments)]
    if not named:
        raise InputError(f"{file} has no samples with a value of {quoted(label)}; check `label` and the query.")
    if nameless := sum(not each.labels.get(label) for each in series):
        warn(f"{file}: {nameless:,} of its series had no {quoted(label)} to name a tenant, and did not count.")
    return named
