"""A saved Prometheus query result, one series at a time."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Raw, Struct

from ringfence.files.source import Source
from ringfence.files.tool_json import decoded, reason_of
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, counted, listed, quoted, warn

METRIC_NAME = "__name__"
_COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket")
_FEWEST_RISING = 8  # Fewer samples may well all rise by chance.
_MOST_LABELS_SHOWN = 10  # The user picks one, so more are shown than in other lists.
_LONGEST_QUOTE = 200  # Prometheus's messages and label sets are longer than names.
_WHAT = "a Prometheus vector or matrix"
_BARE_RESULT = re.compile(rb"(?:\xef\xbb\xbf)?\s*\[\s*[{\]]")

Labels = Mapping[str, str]


class _Data(Struct):
    result: list[Raw]


class _Response(Struct, rename="camel"):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] = []
    is_partial: bool = False


class _AnySeries(Struct):
    metric: dict[str, str] = {}
    value: tuple[float, str | float] | None = None
    values: list[tuple[float, str | float]] = []


class _PlainRange(Struct):
    values: list[tuple[float, float]]
    metric: dict[str, str] = {}


_decode_any = msgspec.json.Decoder(_AnySeries).decode
_decode_plain = msgspec.json.Decoder(_PlainRange, strict=False).decode


class Series(NamedTuple):
    """The samples in order of time. Those with no finite value are NaN."""

    labels: Labels
    moments: Floats
    values: Floats
    is_range: bool

    @property
    def is_counter(self) -> bool:
        return names_counter(self.labels)

    def finite(self) -> tuple[Floats, Floats]:
        is_finite = ~np.isnan(self.values)
        return self.moments[is_finite], self.values[is_finite]


def is_bare_result(data: bytes) -> bool:
    """Whether ``data`` is just the list of series, as promtool prints it."""
    return _BARE_RESULT.match(data) is not None


def read_series(source: Source) -> list[Series]:
    series: list[Series] = []
    for each in _each_series(source):
        # Most series have the same moments, and one copy of them halves the memory.
        is_shared = series and np.array_equal(each.moments, series[-1].moments)
        series.append(each._replace(moments=series[-1].moments) if is_shared else each)
    return series


def names_counter(labels: Labels) -> bool:
    """Functions such as rate() drop the metric's name, so a name like this means raw values."""
    return labels.get(METRIC_NAME, "").endswith(_COUNTER_SUFFIXES)


def increases(counts: Floats) -> Floats:
    """From each sample of a counter to the next. After a reset it has counted from 0."""
    return np.where(counts[1:] >= counts[:-1], np.diff(counts), counts[1:])


def tenant_label(file: str, label_sets: Sequence[Labels], label: str | None) -> str:
    """``label`` if any series has it; without one, the only label that could name the tenants."""
    names = sorted({name for labels in label_sets for name in labels})
    if label is not None and label in names:
        return label
    choices = [name for name in names if name != METRIC_NAME]
    if not choices:
        raise InputError(f"{file} has no series with labels; check the query.")
    if label is not None:
        raise InputError(
            f"{file} has no label {quoted(label)}; give `label` one of {listed(names, _MOST_LABELS_SHOWN)}."
        )
    choices = [name for name in choices if len({labels.get(name) for labels in label_sets} - {None}) > 1] or choices
    if len(choices) > 1:
        raise InputError(
            f"{file} has several labels that could name the tenant; give `label` one of "
            f"{listed(choices, _MOST_LABELS_SHOWN)}."
        )
    return choices[0]


def warn_of_doubts(file: str, series: Sequence[Series]) -> None:
    if dropped := sum(int(np.isnan(each.values).sum()) for each in series):
        warn(f"{file}: {counted(dropped, 'sample')} with no finite value did not count.")
    if rising := sum(map(_only_rises, series)):
        warn(
            f"{file}: {rising:,} of its series only rise, like counters, but were taken as they are; if they are "
            "counters, query their rate()."
        )


def described_series(series: Series) -> str:
    return f"the series {quoted(str(series.labels), _LONGEST_QUOTE)}"


def _only_rises(series: Series) -> bool:
    """An aggregation drops the name, so a counter may not be known as one."""
    values = series.values
    return not series.is_counter and len(values) >= _FEWEST_RISING and bool((values[1:] > values[:-1]).all())


def _each_series(source: Source) -> Iterator[Series]:
    for number, raw in enumerate(_results(source), 1):
        try:
            labels, samples, is_range = _samples(raw)
        except (ValueError, msgspec.DecodeError) as error:
            raise InputError(f"{source.label} is not {_WHAT}: in series {number:,}, {reason_of(error)}.") from None
        pairs = np.fromiter(chain.from_iterable(samples), np.float64, 2 * len(samples))
        order = np.argsort(pairs[::2], kind="stable")
        series = Series(labels, pairs[::2][order], pairs[1::2][order], is_range)
        series.values[~np.isfinite(series.values)] = np.nan
        if not np.isfinite(series.moments).all():
            raise InputError(f"{source.label} is not {_WHAT}: in series {number:,}, a time is not a number.")
        if (series.values < 0).any():
            raise InputError(
                f"{source.label}: {described_series(series)} is negative, so it is not traffic; check the query."
            )
        yield series


def _samples(raw: Raw) -> tuple[Labels, list[tuple[float, float]], bool]:
    with suppress(msgspec.ValidationError):  # The fast decoder refuses a vector, and spellings such as +Inf.
        plain = _decode_plain(raw)
        return plain.metric, plain.values, True
    series = _decode_any(raw)
    samples = [series.value] if series.value else series.values
    return series.metric, [(when, float(value)) for when, value in samples], series.value is None


def _results(source: Source) -> list[Raw]:
    if is_bare_result(source.data):
        return list(decoded(source, list[Raw], _WHAT))
    response: _Response = decoded(source, _Response, _WHAT)
    if response.status != "success" or response.data is None:
        reason = quoted(response.error or response.status, _LONGEST_QUOTE)
        raise InputError(f"{source.label} holds a failed query ({reason}); run it again.")
    for warning in response.warnings:
        warn(f"{source.label} may be partial; Prometheus warned: {quoted(warning, _LONGEST_QUOTE)}.")
    if response.is_partial:
        warn(f"{source.label} is marked as partial, so some traffic may be missing; run the query again.")
    return response.data.result
