"""A history's periods: read, put in order, and with the gaps of a regular grid filled."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.numbers import parse_numbers
from ringfence.files.cells.times import DAY, EARLIEST_EPOCH, EPOCH_UNITS, HOUR, LATEST, is_day_first, iso_moment, moment
from ringfence.files.history.calendar import with_clocks_put_back
from ringfence.model.arrays import Floats, Ints, first_true
from ringfence.model.errors import InputError, counted, quoted, warn
from ringfence.model.history import History

_log = logging.getLogger(__name__)

_MONTH = 365.25 / 12 * DAY
_MONTH_SLACK = 3 * DAY  # How far a run of calendar months can be from as many mean ones.
_FURTHEST_ZONE = 14 * HOUR
_JITTER = 0.01  # Of a step. A scheduled job stamps its rows a little late.
_WEEKS_OR_DAYS = (52, 53, 365, 366)  # In a year.
_MONTHS = 12
_FEWEST_WHOLE = 3  # Periods. With fewer, a shorter one at an end may as well be uneven.
_SPARSEST_GRID = 10  # Periods for each one with rows. Office hours alone give about 4.
_SHORTEST_EVIDENT_STEP = 300.0  # Raw events lie on a grid of seconds or minutes too.
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[-/.]?(0[1-9]|1[0-2])")
_YEAR_AND_COUNT = re.compile(r"(?:19|20)\d\d\.?[0-3]?\d\d")  # A week or a day of the year.
_COMPACT_TIME = re.compile(r"((?:19|20)\d{6})((?:\d\d){0,3})")

Complaint = Callable[[int, str], InputError]
"""Makes the error for a problem with the period at an index."""


class Periods(NamedTuple):
    """``labels`` are in order of time, and ``columns`` has the place among them of each period that was given.

    ``length`` is in words, if it is known. The first and the last may not be ``whole``.
    """

    labels: list[str]
    columns: Ints
    length: str = ""
    whole: slice = slice(None)


class Timed(NamedTuple):
    """With the ``length`` of its periods."""

    history: History
    length: str


def history_over(periods: Periods, names: Iterable[str], traffic: Floats, incidents: Floats | None = None) -> Timed:
    """The tables have a column for each label. Only the whole periods are kept."""
    whole = periods.whole
    kept = None if incidents is None else incidents[:, whole]
    return Timed(History(names, periods.labels[whole], traffic[:, whole], kept), periods.length)


def read_periods(texts: Sequence[str], file: str, complaint: Complaint) -> Periods:
    if "" in texts:
        raise complaint(texts.index(""), "is blank; give a number or a time")
    if calendar := _compact_moments(texts):
        return _arranged(np.array(calendar), texts, file, complaint)
    numbers = parse_numbers(texts, ".")
    is_number = np.isfinite(numbers)
    if not is_number.all():
        return _arranged(_moments(texts, is_number.tolist(), complaint), texts, file, complaint)
    for unit in EPOCH_UNITS:
        is_epoch = (numbers >= EARLIEST_EPOCH * unit) & (numbers <= LATEST * unit)
        if is_epoch.all():
            return periods_at(numbers / unit, file, complaint)
    if (numbers >= EARLIEST_EPOCH).any() and (small := first_true(numbers < EARLIEST_EPOCH)) is not None:
        raise complaint(small, f"{quoted(texts[small])} is a plain number, and others are epoch times; use one kind")
    return _numbered(numbers, texts, file)


def periods_at(moments: Floats, file: str, complaint: Complaint) -> Periods:
    if (wrong := first_true((moments < 0) | (moments > LATEST))) is not None:
        raise complaint(wrong, f"{moments[wrong]:.15g} is not a time in seconds from 1970 to 2105")
    are_dates = not (moments % DAY).any()
    return _arranged(moments, [_iso(when, are_dates) for when in moments.tolist()], file, complaint)


def _compact_moments(texts: Sequence[str]) -> list[float] | None:
    """For 2026-01, 202601 and 20260131, if all the periods are written so."""
    with suppress(ValueError):
        if all(map(_YEAR_AND_MONTH.fullmatch, texts)):
            return [iso_moment(_YEAR_AND_MONTH.sub(r"\1-\2-01", text)) for text in texts]
        if all(map(_COMPACT_TIME.fullmatch, texts)):
            return [iso_moment(f"{text[:8]}T{text[8:] or '00'}") for text in texts]
    return None


def _moments(texts: Sequence[str], is_number: list[bool], complaint: Complaint) -> Floats:
    day_first = is_day_first(texts)
    moments = []
    for index, text in enumerate(texts):
        if not is_number[index]:
            try:
                moments.append(moment(f"{text}-01" if _YEAR_AND_MONTH.fullmatch(text) else text, day_first))
            except ValueError as error:
                advice = "; or number the periods" if any(is_number) else ""
                raise complaint(index, f"{quoted(text)} {error}{advice}") from None
    if any(is_number):
        odd = is_number.index(not is_number[0])
        raise complaint(odd, f"{quoted(texts[odd])} and {quoted(texts[0])} mix a number and a time; use one kind")
    return with_clocks_put_back(np.array(moments), texts)


def _numbered(numbers: Floats, texts: Sequence[str], file: str) -> Periods:
    points, first, rank = np.unique(numbers, return_index=True, return_inverse=True)
    labels = [texts[index] for index in first]
    gaps = np.diff(points)
    if not len(gaps) or all(map(_YEAR_AND_COUNT.fullmatch, labels)):
        return Periods(labels, rank)
    if (turn := _turn_of_the_year(points, first)) is not None:
        span = f"from {quoted(labels[turn])} over the new year to {quoted(labels[turn - 1])}"
        warn(f"{file}: the periods were taken to run {span}.")
        return Periods(labels[turn:] + labels[:turn], (rank - turn) % len(labels))
    are_whole = (points % 1 == 0).all() and np.abs(points).max() < 2**53
    step = float(np.gcd.reduce(gaps.astype(np.int64)) if are_whole else gaps.min())
    steps = np.rint(gaps / step)
    if not np.allclose(steps * step, gaps) or _is_sparse(steps):
        return _unfilled(labels, rank, gaps, file)
    _log.info("%s: the periods are numbered in steps of %g.", file, step)
    return _filled(labels, rank, steps, lambda index, count: f"{points[index] + count * step:.15g}")


def _turn_of_the_year(points: Floats, first: Ints) -> int | None:
    """Where numbered weeks or months begin, if they reach a year's end and go on from 1. ``first`` is their order."""
    jumps = np.flatnonzero(np.diff(points) != 1) + 1
    if len(jumps) != 1 or points[0] not in (0, 1):
        return None
    is_written_so = (np.diff(np.roll(first, -jumps[0])) > 0).all()
    return (
        int(jumps[0])
        if points[-1] in _WEEKS_OR_DAYS or (_MONTHS <= points[-1] <= max(_WEEKS_OR_DAYS) and is_written_so)
        else None
    )


def _arranged(moments: Floats, texts: Sequence[str], file: str, complaint: Complaint) -> Periods:
    points, first, rank = np.unique(moments.round(3), return_index=True, return_inverse=True)
    labels = [texts[index] for index in first]
    start, stop = _whole_periods(points)
    if stop - start == len(points):
        return _on_a_grid(points, labels, file, lambda index, problem: complaint(int(first[index]), problem), rank)
    short = [*labels[:start], *labels[stop:]]
    warn(f"{file}: the period at {' and that at '.join(map(quoted, short))} is cut short, and was left out.")
    inner = _on_a_grid(points[start:stop], labels[start:stop], file, complaint, np.arange(stop - start))
    end = start + len(inner.labels)
    columns = np.concatenate([np.arange(start), start + inner.columns, [end]]).astype(np.int64)
    return Periods([*labels[:start], *inner.labels, *labels[stop:]], columns[rank], inner.length, slice(start, end))


def _whole_periods(points: Floats) -> tuple[int, int]:
    """The range of them. A query that begins or ends between two steps has a shorter period there."""
    gaps = np.diff(points)
    inner = gaps[1:-1]
    step = _step_or_months(inner) if len(inner) >= _FEWEST_WHOLE - 1 else None
    if step is None or np.median(inner) > 1.5 * step or np.isclose(_step_or_months(gaps) or 0, step, rtol=_JITTER):
        return 0, len(points)
    start = int(gaps[0] < inner.min())
    stop = len(points) - int(gaps[-1] < inner.min())
    is_even = np.isclose(_step_or_months(np.diff(points[start:stop])) or 0, step, rtol=_JITTER)
    return (start, stop) if is_even else (0, len(points))


def _step_or_months(gaps: Floats) -> float | None:
    months = np.rint(gaps / _MONTH)
    are_months = months.all() and (np.abs(gaps - months * _MONTH) <= _MONTH_SLACK).all()
    return float(np.gcd.reduce(months.astype(np.int64))) * _MONTH if are_months else _step(gaps)


def _on_a_grid(points: Floats, labels: list[str], file: str, complaint: Complaint, rank: Ints) -> Periods:
    gaps = np.diff(points)
    if not len(gaps):
        return Periods(labels, rank)
    step = _step_or_months(gaps)
    if step is None:
        odd = int(np.abs(gaps - np.median(gaps)).argmax())
        raise complaint(
            odd + 1,
            f"the times are not evenly spaced, as from {quoted(labels[odd])} to {quoted(labels[odd + 1])}; "
            "first add the traffic up by equal periods, such as hours or days",
        )
    steps = np.rint(gaps / step)
    if _is_sparse(steps):
        return _unfilled(labels, rank, gaps, file)
    _log.info("%s: the periods are times in steps of %s.", file, _spelt(step))
    are_dates = not (points % DAY).any()

    def label_after(index: int, count: int) -> str:
        if step % _MONTH == 0:
            month = np.datetime64(int(points[index] + _FURTHEST_ZONE), "s").astype("datetime64[M]")
            return str(month + np.timedelta64(round(count * step / _MONTH), "M"))
        return _iso(points[index] + count * step, are_dates)

    return _filled(labels, rank, steps, label_after)._replace(length=_spelt(step))


def _step(gaps: Floats) -> float | None:
    """The longest step of which every gap is a multiple, but for jitter and daylight saving."""
    usual = float(np.sort(gaps)[len(gaps) // 2])
    shortest = float(gaps.min())
    common = float(np.gcd.reduce(np.rint(gaps * 1000).astype(np.int64))) / 1000
    # Jitter and daylight saving hide a round step, so rounded ones are tried too.
    rounded = [round(shortest / unit) * unit for unit in (DAY, HOUR, _SHORTEST_EVIDENT_STEP)]
    for step in filter(None, (rounded[0], usual, *rounded[1:], shortest, DAY, common)):
        steps = np.rint(gaps / step)
        misses = np.abs(gaps - steps * step)
        fits = misses <= _JITTER * step
        is_clock_change = (np.abs(misses - HOUR) <= _JITTER * HOUR) & (step > 2 * HOUR)
        if step >= DAY or is_clock_change.sum() <= 1 + gaps.sum() // (4 * _MONTH):  # Clocks change twice a year.
            fits |= is_clock_change
        if steps.all() and fits.all() and (step >= _SHORTEST_EVIDENT_STEP or (steps == 1).mean() >= 0.5):
            return step
    return None


def _spelt(step: float) -> str:
    for unit, seconds in (("month", _MONTH), ("day", DAY), ("hour", HOUR), ("minute", 60)):
        if step % seconds == 0:
            return counted(round(step / seconds), unit)
    return f"{step:g} s"


def _is_sparse(steps: Floats) -> bool:
    return bool(steps.mean() > _SPARSEST_GRID)


def _filled(labels: list[str], rank: Ints, steps: Floats, label_after: Callable[[int, int], str]) -> Periods:
    filled = labels[:1]
    for index, count in enumerate(steps.astype(np.int64).tolist()):
        filled += [label_after(index, missing) for missing in range(1, count)]
        filled.append(labels[index + 1])
    return Periods(filled, np.concatenate([[0], steps.cumsum()]).astype(np.int64)[rank])


def _unfilled(labels: list[str], rank: Ints, gaps: Floats, file: str) -> Periods:
    widest = int(gaps.argmax())
    warn(
        f"{file}: the periods jump, as from {quoted(labels[widest])} to {quoted(labels[widest + 1])}, and were taken "
        "to follow one another with none between them."
    )
    return Periods(labels, rank)


def _iso(seconds: float, is_date: bool) -> str:
    when = datetime.fromtimestamp(round(seconds, 3), UTC)
    return when.date().isoformat() if is_date else when.isoformat().replace("+00:00", "Z")
