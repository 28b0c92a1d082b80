"""Each row's traffic, from a saved Prometheus query result or a dashboard's table."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.evidence.inventory import Inventory, without_port
from ringfence.files.cells.times import is_day_first, moment
from ringfence.files.disk.source import FilePath, bulk_reading, name_of
from ringfence.files.formats.json_text import opening_of
from ringfence.files.history.reader import history_in
from ringfence.files.prometheus.queries import saved_or_fetched
from ringfence.files.prometheus.reply import is_meant_as_reply
from ringfence.files.prometheus.routers import with_tenants_names
from ringfence.files.prometheus.series import (
    Series,
    increases,
    label_naming,
    read_series,
    tenant_label,
    warn_of_doubts,
    with_counters_marked,
)
from ringfence.files.reading import Reading
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, listed, quoted, warn
from ringfence.model.history import History, rows_for

_SHORTEST_EVIDENT_STEP = 60.0  # Raw samples may lie on a finer grid by chance.
_TRUSTED_SHARE = 0.25  # Of the range. A shorter span may be all peak or all lull.


class Traffic(NamedTuple):
    """``arrivals`` has the moment at which each newcomer's traffic begins, and 0 for the others."""

    amounts: list[float]
    notes: list[str]
    arrivals: Floats


class _Range(NamedTuple):
    """All zeros for an instant vector. A range query has all samples on one grid; raw ones keep their own pace."""

    start: float
    end: float
    step: float
    is_grid: bool


class _Measured(NamedTuple):
    """``trust`` is the weight of ``amount`` against the mean of all rows."""

    amount: float
    trust: float = 1.0
    arrival: float | None = None


def labelled_series(path: FilePath, reading: Reading, names: Collection[str] = ()) -> tuple[list[Series], str]:
    """The series, and the label that names their rows. Of several labels, the one that has ``names`` is taken."""
    label = reading.hints.label
    source = saved_or_fetched(path, reading)
    with bulk_reading(source.label):
        if is_meant_as_reply(source.data):
            series = with_counters_marked(source.label, read_series(source), reading)
            label = label or label_naming(series, names)
            label = tenant_label(source.label, [each.labels for each in series], label, reading)
            return with_tenants_names(source.label, series, label, names), label
        if label is not None and b"{" not in opening_of(source.data).partition(b"\n")[0]:
            warn(f"{source.label} is a table that names its tenants, so `label` was not needed.")
            reading = replace(reading, hints=replace(reading.hints, label=None))
        history = history_in(source, reading)
    if history.incidents is not None:
        warn(f"{source.label}: its incidents were not used; to use them, give it as `history`.")
    return _series_of(history), "name"


def _series_of(history: History) -> list[Series]:
    """Each begins with its tenant's first traffic."""
    moments = _moments_of(history)
    firsts = (history.traffic > 0).argmax(axis=1)
    return [
        Series({"name": name}, moments[first:], values[first:], is_range=True)
        for name, values, first in zip(history.names, history.traffic, firsts, strict=True)
    ]


def _moments_of(history: History) -> Floats:
    """Periods that are no times are counted from 0, which puts them before any event."""
    day_first = is_day_first(history.periods)
    with suppress(ValueError):
        return np.array([moment(period, day_first) for period in history.periods])
    return np.arange(len(history.periods), dtype=np.float64)


def arrivals_in(history: History, names: Sequence[str]) -> Floats:
    first = (rows_for(history, history.traffic, names) > 0).argmax(axis=1)
    return np.where(first > 0, _moments_of(history)[first], 0.0)


def read_traffic(path: FilePath, reading: Reading, inventory: Inventory) -> Traffic:
    """Each row's traffic, and notes. A series belongs to the row whose name, or else address, its ``label`` has."""
    file = name_of(path)
    series, label = labelled_series(path, reading, set(inventory.names))
    row_of = _matcher(inventory, file)
    whole = _range_of(series)
    by_row = defaultdict[int, list[Series]](list)
    strangers = dict[str, None]()
    for each in series:
        value = each.labels.get(label, "")
        if (row := row_of(value)) is None:
            strangers[value] = None
        elif not np.isnan(each.values).all():
            by_row[row].append(each)

    seen = {row: measured for row, own in by_row.items() if (measured := _measured(own, whole)).amount > 0}
    total = sum(measured.amount for measured in seen.values())
    if not 0 < total < math.inf:
        found = f"; its values of {quoted(label)} are {listed(list(strangers))}" if strangers else ""
        raise InputError(
            f"{file} has no usable traffic for anyone in the inventory{found}. Check `label` and the query."
        )
    typical = total / len(seen)
    traffic = [typical] * len(inventory.names)
    arrivals = np.zeros(len(inventory.names))
    for row, measured in seen.items():
        traffic[row] = measured.trust * measured.amount + (1 - measured.trust) * typical
        arrivals[row] = measured.arrival or 0.0

    if strangers:
        warn(f"{file}: the inventory lacks {listed(list(strangers))}, so their traffic did not count.")
    if unseen := [name for row, name in enumerate(inventory.names) if row not in seen]:
        warn(f"{file} shows no traffic for {listed(unseen)}, so they get the mean of the others, {typical:g}.")
    if any(each.is_counter and not each.is_range for each in series):
        warn(f"{file} holds raw counters, which count from each process's start; query their rate() instead.")
    warn_of_doubts(file, series)
    return Traffic(traffic, _notes(series, label, any(each.arrival is not None for each in seen.values())), arrivals)


def _notes(series: list[Series], label: str, has_newcomers: bool) -> list[str]:
    notes = [f"Traffic is the sum of the series with each value of {quoted(label)}."]
    if any(each.is_range for each in series):
        notes.append("A range is averaged, and a series counts as 0 while it is absent.")
    if has_newcomers:
        notes.append(
            "One that arrived during the range is averaged over its own span, and pulled toward the mean of all if "
            f"that is under {_TRUSTED_SHARE:.0%} of the range."
        )
    if any(each.is_range and each.is_counter for each in series):
        notes.append("Counters become rates, allowing for resets (`metric_type`).")
    if not all(each.is_counter for each in series):
        notes.append("Values that are rates or gauges are taken as they are (`metric_type`).")
    notes.append("The traffic figures are last period's; `hedge` or `history` guards a plan against their drift.")
    return notes


def _matcher(inventory: Inventory, file: str) -> Callable[[str], int | None]:
    by_name = {name: row for row, name in enumerate(inventory.names)}
    by_address = defaultdict[str, set[int]](set)
    for row, text in enumerate(inventory.addresses):
        for part in text.replace(",", " ").split():
            by_address[part].add(row)
            by_address[without_port(part)].add(row)

    def row_of(value: str) -> int | None:
        host = without_port(value)
        if value in by_name or (host in by_name and value not in by_address):
            return by_name.get(value, by_name.get(host))
        rows = sorted(by_address.get(value) or by_address.get(host) or inventory.rows_at(host))
        if len(rows) > 1:
            names = listed([inventory.names[row] for row in rows])
            raise InputError(f"{file}: {quoted(value)} could be any of {names}; use a label that holds their names.")
        return rows[0] if rows else None

    return row_of


def _range_of(series: list[Series]) -> _Range:
    ranges = [each for each in series if each.is_range and len(each.moments)]
    start = min((float(each.moments[0]) for each in ranges), default=0.0)
    end = max((float(each.moments[-1]) for each in ranges), default=0.0)
    distinct = list({id(each.moments): each.moments for each in ranges}.values())
    # Every series may be sparse, so the grid's step is what divides all their times. Prometheus counts milliseconds.
    grid = np.gcd.reduce(np.rint((np.concatenate([[start], *distinct]) - start) * 1000).astype(np.int64)) / 1000
    usual = min(filter(None, map(_step, ranges)), default=0.0)
    is_grid = grid >= min(usual, _SHORTEST_EVIDENT_STEP) > 0
    return _Range(start, end, float(grid) if is_grid else usual, bool(is_grid))


def _step(series: Series) -> float:
    gaps = np.diff(np.unique(series.moments))
    return float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 0.0


def _measured(series: list[Series], whole: _Range) -> _Measured:
    """One row's series are taken together, so that a pod's replacement is not a newcomer."""
    own = _range_of(series)
    # Raw samples are scraped at different moments within a step.
    is_newcomer = 0 < whole.step <= own.start - whole.start and whole.end - own.end < whole.step
    span = whole.end - (own.start if is_newcomer else whole.start)
    amount = sum(_mean(each, span, whole.step if whole.is_grid else _step(each) or whole.step) for each in series)
    if not is_newcomer:
        return _Measured(amount)
    share = (span + whole.step) / (whole.end - whole.start + whole.step)
    return _Measured(amount, min(share / _TRUSTED_SHARE, 1.0), own.start)


def _mean(series: Series, span: float, step: float) -> float:
    """Over all of ``span``, so that a pod and its replacement add up to one."""
    _, values = series.finite()
    if series.is_range and series.is_counter:
        return float(sum(increases(values).tolist())) / (span or 1)
    presence = min(len(series.values) * step / (span + step), 1) if series.is_range and step else 1
    return float(sum(values.tolist())) / len(values) * presence
