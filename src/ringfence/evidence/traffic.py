"""Traffic from a saved Prometheus query result."""

import math
from collections import defaultdict
from itertools import pairwise

from msgspec import Struct

from ringfence.evidence.documents import decoded
from ringfence.evidence.inventory import Inventory, without_port
from ringfence.files.source import FilePath, warn
from ringfence.files.streams import read_unzipped
from ringfence.model.errors import InputError, counted, listed, quoted

_COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket")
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


def read_traffic(path: FilePath, label: str, inventory: Inventory) -> tuple[list[float], list[str]]:
    """Each row's traffic, and notes. A series belongs to the row whose name, or else address, its ``label`` has."""
    file, series = _read_series(path)
    if not any(label in each.metric for each in series):
        labels = listed(sorted({name for each in series for name in each.metric}), 10)
        raise InputError(
            f"{file} has no label {quoted(label)}; give --label one of {labels}."
            if labels
            else f"{file} has no series with labels; check the query."
        )
    row_of = {
        host: row
        for row, text in enumerate(inventory.addresses)
        for part in text.split()
        for host in (part, without_port(part))
    }
    row_of |= {name: row for row, name in enumerate(inventory.names)}
    by_row, strangers, dropped = defaultdict[int, list[tuple[bool, Samples]]](list), dict[str, None](), 0
    for each in series:
        value, (samples, unusable) = each.metric.get(label, ""), _samples(each, file)
        row, dropped = row_of.get(value, row_of.get(without_port(value))), dropped + unusable
        if row is None:
            strangers[value] = None
        elif samples:
            by_row[row].append((each.value is None and _is_counter(each), samples))

    traffic = [_mean_total(by_row[row]) if row in by_row else 0.0 for row in range(len(inventory.names))]
    if not any(traffic) or not math.isfinite(sum(traffic)):
        found = f"; its values of {quoted(label)} are {listed(list(strangers))}" if strangers else ""
        raise InputError(
            f"{file} has no usable traffic for anyone in the inventory{found}. Check --label and the query."
        )
    if strangers:
        warn(f"{file}: the inventory lacks {listed(list(strangers))}, so their traffic did not count.")
    if lacking := [name for row, name in enumerate(inventory.names) if row not in by_row]:
        warn(f"{file} has no series for {listed(lacking)}, so their traffic is 0.")
    if dropped:
        warn(f"{file}: {counted(dropped, 'sample')} with no finite value did not count.")
    if any(each.value and _is_counter(each) for each in series):
        warn(f"{file} holds raw counters, which count from each process's start; query their rate() instead.")
    how = (
        "counters become rates, allowing for resets"
        if any(map(_is_counter, series)) and not series[0].value
        else "a range is averaged over time"
    )
    return traffic, [f"Traffic is the sum of the series with each value of {quoted(label)}; {how}."]


def _read_series(path: FilePath) -> tuple[str, list[_Series]]:
    source = read_unzipped(path)
    response: _Response = decoded(source, _Response, _WHAT)
    if response.status != "success" or response.data is None:
        raise InputError(
            f"{source.label} holds a failed query ({quoted(response.error or response.status, 200)}); run it again."
        )
    for warning in response.warnings:
        warn(f"{source.label} may be partial; Prometheus warned: {quoted(warning, 200)}.")
    return source.label, response.data.result


def _is_counter(series: _Series) -> bool:
    """Functions such as rate() drop the metric's name, so a name like this means raw values."""
    return series.metric.get("__name__", "").endswith(_COUNTER_SUFFIXES)


def _samples(series: _Series, file: str) -> tuple[Samples, int]:
    try:
        samples = [(when, float(text)) for when, text in ([series.value] if series.value else series.values)]
    except ValueError as error:
        raise InputError(f"{file} is not {_WHAT}: {error}.") from None
    finite = sorted(sample for sample in samples if math.isfinite(sample[1]))
    if any(value < 0 for _, value in finite):
        raise InputError(
            f"{file}: the series {quoted(str(series.metric), 200)} is negative, so it is not traffic; check the query."
        )
    return finite, len(samples) - len(finite)


def _mean_total(series: list[tuple[bool, Samples]]) -> float:
    """A series that lasts for only part of the time, as when pods are replaced, counts for only that part."""
    moments = [[when for when, _ in samples] for _, samples in series]
    span = max(each[-1] for each in moments) - min(each[0] for each in moments)
    step = min(
        (later - earlier for each in moments for earlier, later in pairwise(each) if later > earlier), default=0.0
    )
    total = 0.0
    for (is_counter, samples), own in zip(series, moments, strict=True):
        values = [value for _, value in samples]
        if is_counter:
            total += sum(later - earlier if later >= earlier else later for earlier, later in pairwise(values)) / (
                span or 1
            )
        else:
            total += sum(values) / len(values) * ((own[-1] - own[0] + step) / (span + step) if step else 1)
    return total
