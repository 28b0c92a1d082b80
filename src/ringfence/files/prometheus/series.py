"""A saved Prometheus query result as series, and what they mean."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ringfence.files.disk.source import Source
from ringfence.files.prometheus.reply import LONGEST_QUOTE, METRIC_NAME, WHAT, Labels, each_series
from ringfence.files.reading import Reading
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, counted, listed, quoted, warn

_log = logging.getLogger(__name__)

_COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket")
_GAUGE_FALLS = 0.25  # About half of a gauge's changes are falls.
_COUNTER_FALLS = 0.1  # A counter falls only when it is reset.
_FEWEST_FALLS = 3  # Fewer may well be resets.
_FEWEST_RISES = 7  # A gauge may well rise fewer times in a row by chance.
_MOST_LABELS_SHOWN = 10  # The user picks one, so more are shown than in other lists.


class Series(NamedTuple):
    """The samples in order of time. Those with no finite value are NaN."""

    labels: Labels
    moments: Floats
    values: Floats
    is_range: bool
    is_counter: bool = False

    def finite(self) -> tuple[Floats, Floats]:
        is_finite = ~np.isnan(self.values)
        return self.moments[is_finite], self.values[is_finite]


def read_series(source: Source) -> list[Series]:
    started = time.monotonic()
    series: list[Series] = []
    for each in _each_series(source):
        # Most series have the same moments, and one copy of them halves the memory.
        is_shared = series and np.array_equal(each.moments, series[-1].moments)
        series.append(each._replace(moments=series[-1].moments) if is_shared else each)
    size = counted(len(source.data), "byte")
    seconds = time.monotonic() - started
    _log.info("Read %s (%s) in %.2f s, as a Prometheus reply: %d series.", source.label, size, seconds, len(series))
    return series


def with_counters_marked(file: str, series: list[Series], reading: Reading) -> list[Series]:
    """As the user says; otherwise as each metric's values show, and as its name suggests if they show nothing."""
    if (told := reading.hints.metric_type) is not None:
        reading.used.add("metric_type")
        _log.info("%s: each series was read as a %s, as given.", file, told)
        return [each._replace(is_counter=told == "counter") for each in series]
    by_metric = defaultdict(list)
    for each in series:
        by_metric[each.labels.get(METRIC_NAME)].append(each)
    is_counter = {name: _is_counter(file, alike) for name, alike in by_metric.items()}
    for name, counts in is_counter.items():
        metric = quoted(name) if name else "the unnamed metric"
        _log.info("%s: %s was read as a %s.", file, metric, "counter" if counts else "gauge")
    return [each._replace(is_counter=is_counter[each.labels.get(METRIC_NAME)]) for each in series]


def _is_counter(file: str, series: list[Series]) -> bool:
    values = [each.values for each in series]
    if names_counter(series[0].labels):
        _, most_falls, falling = _changes(values)
        if most_falls < _FEWEST_FALLS or falling < _GAUGE_FALLS:
            return True
        warn(
            f"{file}: {quoted(series[0].labels[METRIC_NAME])} is named like a counter, but often falls, so it was read "
            "as a gauge. If it is a counter, give `metric_type='counter'`."
        )
    elif nearly_always_rise(values):
        warn(
            f"{file}: its series nearly always rise, so they were read as counters and turned into rates. If they are "
            "rates already, give `metric_type='gauge'`; if not, a query with rate() is more exact."
        )
        return True
    return False


def nearly_always_rise(series: Sequence[Floats]) -> bool:
    most_rises, _, falling = _changes(series)
    return most_rises >= _FEWEST_RISES and falling < _COUNTER_FALLS


def _changes(series: Sequence[Floats]) -> tuple[int, int, float]:
    """The most rises of any one, the most falls, and the share of all changes that are falls."""
    rises = [int(np.count_nonzero(values[1:] > values[:-1])) for values in series]
    falls = [int(np.count_nonzero(values[1:] < values[:-1])) for values in series]
    return max(rises), max(falls), sum(falls) / (sum(falls) + sum(rises) or 1)


def names_counter(labels: Labels) -> bool:
    """Functions such as rate() drop the metric's name, so a name like this means raw values."""
    return labels.get(METRIC_NAME, "").endswith(_COUNTER_SUFFIXES)


def increases(counts: Floats) -> Floats:
    """From each sample of a counter to the next. After a reset it has counted from 0."""
    return np.where(counts[1:] >= counts[:-1], np.diff(counts), counts[1:])


def tenant_label(file: str, label_sets: Sequence[Labels], label: str | None, reading: Reading) -> str:
    """``label`` if any series has it; without one, the only label that could name the tenants."""
    names = sorted({name for labels in label_sets for name in labels})
    reading.words.update([label] if label else names)
    if label is None or label not in names:
        label = _only_choice(file, label_sets, names, label)
    _log.info("%s: the label %s names the tenants.", file, quoted(label))
    return label


def _only_choice(file: str, label_sets: Sequence[Labels], names: list[str], absent: str | None) -> str:
    """``absent`` is a label that the user asked for, and that no series has."""
    choices = [name for name in names if name != METRIC_NAME]
    if not choices:
        raise InputError(f"{file} has no series with labels; check the query.")
    if absent is not None:
        raise InputError(
            f"{file} has no label {quoted(absent)}; give `label` one of {listed(names, _MOST_LABELS_SHOWN)}."
        )
    choices = [name for name in choices if len({labels.get(name) for labels in label_sets} - {None}) > 1] or choices
    if len(choices) > 1:
        raise InputError(
            f"{file} has several labels that could name the tenant; give `label` one of "
            f"{listed(choices, _MOST_LABELS_SHOWN)}."
        )
    return choices[0]


def label_naming(series: Sequence[Series], names: Collection[str], besides: str | None = None) -> str | None:
    """The label whose values are most of ``names``, unless two are level."""
    found = defaultdict(set)
    for each in series:
        for label, value in each.labels.items():
            if value in names and label != besides:
                found[label].add(value)
    most = max(map(len, found.values()), default=0)
    best = [label for label, values in found.items() if len(values) == most]
    return best[0] if len(best) == 1 else None


def warn_of_doubts(file: str, series: Sequence[Series]) -> None:
    if dropped := sum(int(np.isnan(each.values).sum()) for each in series):
        warn(f"{file}: {counted(dropped, 'sample')} with no finite value did not count.")


def described_series(series: Series) -> str:
    return f"the series {quoted(str(series.labels), LONGEST_QUOTE)}"


def _each_series(source: Source) -> Iterator[Series]:
    for number, (labels, samples, is_range) in enumerate(each_series(source), 1):
        pairs = np.fromiter(chain.from_iterable(samples), np.float64, 2 * len(samples))
        order = np.argsort(pairs[::2], kind="stable")
        series = Series(labels, pairs[::2][order] - source.covers, pairs[1::2][order], is_range)
        series.values[~np.isfinite(series.values)] = np.nan
        if not np.isfinite(series.moments).all():
            raise InputError(f"{source.label} is not {WHAT}: in series {number:,}, a time is not a number.")
        if (series.values < 0).any():
            raise InputError(
                f"{source.label}: {described_series(series)} is negative, so it is not traffic; check the query."
            )
        yield series
