"""Traffic from a saved Prometheus query result."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from msgspec import Struct

from ringfence.evidence.inventory import Inventory, without_port
from ringfence.evidence.tool_json import decoded, reason_of
from ringfence.files.source import FilePath
from ringfence.files.streams import read_unzipped
from ringfence.model.errors import InputError, counted, listed, quoted, warn

_COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket")
_FEWEST_RISING = 8  # Fewer samples may well all rise by chance.
_MOST_LABELS_SHOWN = 10  # The user picks one, so more are shown than in other lists.
_LONGEST_QUOTE = 200  # Prometheus's messages and label sets are longer than names.
_WHAT = "a Prometheus vector or matrix"

Samples = list[tuple[float, float]]


class _Series(Struct):
    metric: dict[str, str] = {}
    value: tuple[float, str | float] | None = None
    values: list[tuple[float, str | float]] = []


class _Data(Struct):
    result: list[_Series]


class _Response(Struct):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] = []


class Traffic(NamedTuple):
    amounts: list[float]
    notes: list[str]


def read_traffic(path: FilePath, label: str, inventory: Inventory) -> Traffic:
    """Each row's traffic, and notes. A series belongs to the row whose name, or else address, its ``label`` has."""
    file, series = _read_series(path)
    if not any(label in each.metric for each in series):
        labels = listed(sorted({name for each in series for name in each.metric}), _MOST_LABELS_SHOWN)
        raise InputError(
            f"{file} has no label {quoted(label)}; give `label` one of {labels}."
            if labels
            else f"{file} has no series with labels; check the query."
        )
    row_of, moments = _matcher(inventory, file), [when for each in series for when, _ in each.values]
    span = max(moments) - min(moments) if moments else 0.0
    step = min(filter(None, map(_step, series)), default=0.0)
    by_row, strangers, dropped = defaultdict[int, float](float), dict[str, None](), 0
    for each in series:
        value, (samples, unusable) = each.metric.get(label, ""), _samples(each, file)
        row, dropped = row_of(value), dropped + unusable
        if row is None:
            strangers[value] = None
        elif samples:
            by_row[row] += _mean(each, samples, span, _step(each) or step)

    traffic = [by_row.get(row, 0.0) for row in range(len(inventory.names))]
    if not any(traffic) or not math.isfinite(sum(traffic)):
        found = f"; its values of {quoted(label)} are {listed(list(strangers))}" if strangers else ""
        raise InputError(
            f"{file} has no usable traffic for anyone in the inventory{found}. Check `label` and the query."
        )
    if strangers:
        warn(f"{file}: the inventory lacks {listed(list(strangers))}, so their traffic did not count.")
    if lacking := [name for row, name in enumerate(inventory.names) if row not in by_row]:
        warn(f"{file} has no series for {listed(lacking)}, so their traffic is 0.")
    if dropped:
        warn(f"{file}: {counted(dropped, 'sample')} with no finite value did not count.")
    if any(each.value and _is_counter(each) for each in series):
        warn(f"{file} holds raw counters, which count from each process's start; query their rate() instead.")
    if rising := sum(map(_only_rises, series)):
        warn(
            f"{file}: {rising:,} of its series only rise, like counters, but were averaged as they are; if they are "
            "counters, query their rate()."
        )
    notes = [f"Traffic is the sum of the series with each value of {quoted(label)}."]
    if moments:
        notes.append("A range is averaged, and a series counts as 0 while it is absent.")
    if any(each.values and _is_counter(each) for each in series):
        notes.append("Counters become rates, allowing for resets.")
    return Traffic(traffic, notes)


def _matcher(inventory: Inventory, file: str) -> Callable[[str], int | None]:
    by_name, by_address = {name: row for row, name in enumerate(inventory.names)}, defaultdict[str, set[int]](set)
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


def _read_series(path: FilePath) -> tuple[str, list[_Series]]:
    source = read_unzipped(path)
    response: _Response = decoded(source, _Response, _WHAT)
    if response.status != "success" or response.data is None:
        reason = quoted(response.error or response.status, _LONGEST_QUOTE)
        raise InputError(f"{source.label} holds a failed query ({reason}); run it again.")
    for warning in response.warnings:
        warn(f"{source.label} may be partial; Prometheus warned: {quoted(warning, _LONGEST_QUOTE)}.")
    return source.label, response.data.result


def _is_counter(series: _Series) -> bool:
    """Functions such as rate() drop the metric's name, so a name like this means raw values."""
    return series.metric.get("__name__", "").endswith(_COUNTER_SUFFIXES)


def _samples(series: _Series, file: str) -> tuple[Samples, int]:
    try:
        samples = [(when, float(text)) for when, text in ([series.value] if series.value else series.values)]
    except ValueError as error:
        raise InputError(f"{file} is not {_WHAT}: {reason_of(error)}.") from None
    finite = sorted(sample for sample in samples if math.isfinite(sample[1]))
    if any(value < 0 for _, value in finite):
        labels = quoted(str(series.metric), _LONGEST_QUOTE)
        raise InputError(f"{file}: the series {labels} is negative, so it is not traffic; check the query.")
    return finite, len(samples) - len(finite)


def _step(series: _Series) -> float:
    gaps = [later[0] - earlier[0] for earlier, later in pairwise(series.values) if later[0] > earlier[0]]
    return median_low(gaps) if gaps else 0.0


def _only_rises(series: _Series) -> bool:
    """An aggregation drops the name, so a counter may not be known as one."""
    values = [float(value) for _, value in series.values]
    return not _is_counter(series) and len(values) >= _FEWEST_RISING and all(a < b for a, b in pairwise(values))


def _mean(series: _Series, samples: Samples, span: float, step: float) -> float:
    """Over the whole file's ``span``, so that a pod and its replacement add up to one."""
    values = [value for _, value in samples]
    if series.values and _is_counter(series):
        return sum(later - earlier if later >= earlier else later for earlier, later in pairwise(values)) / (span or 1)
    presence = min(len(series.values) * step / (span + step), 1) if series.values and step else 1
    return sum(values) / len(values) * presence
