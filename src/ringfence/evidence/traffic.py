"""Each row's traffic, from a saved Prometheus query result."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringfence.evidence.inventory import Inventory, without_port
from ringfence.files.prometheus import Series, increases, read_series, tenant_label, warn_of_doubts
from ringfence.files.source import FilePath, bulk_reading, name_of
from ringfence.files.streams import read_unzipped
from ringfence.model.errors import InputError, listed, quoted, warn

_TRUSTED_SHARE = 0.25  # Of the range. A shorter span may be all peak or all lull.


class Traffic(NamedTuple):
    amounts: list[float]
    notes: list[str]


class _Range(NamedTuple):
    """All zeros for an instant vector."""

    start: float
    end: float
    step: float


class _Measured(NamedTuple):
    """``trust`` is the weight of ``amount`` against the mean of all rows."""

    amount: float
    trust: float = 1.0
    is_newcomer: bool = False


def read_traffic(path: FilePath, label: str, inventory: Inventory) -> Traffic:
    """Each row's traffic, and notes. A series belongs to the row whose name, or else address, its ``label`` has."""
    file = name_of(path)
    with bulk_reading(file):
        series = read_series(read_unzipped(path))
    tenant_label(file, [each.labels for each in series], label)
    row_of, whole = _matcher(inventory, file), _range_of(series)
    by_row, strangers = defaultdict[int, list[Series]](list), dict[str, None]()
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
    for row, measured in seen.items():
        traffic[row] = measured.trust * measured.amount + (1 - measured.trust) * typical

    if strangers:
        warn(f"{file}: the inventory lacks {listed(list(strangers))}, so their traffic did not count.")
    if unseen := [name for row, name in enumerate(inventory.names) if row not in seen]:
        warn(f"{file} shows no traffic for {listed(unseen)}, so they get the mean of the others, {typical:g}.")
    if any(each.is_counter and not each.is_range for each in series):
        warn(f"{file} holds raw counters, which count from each process's start; query their rate() instead.")
    warn_of_doubts(file, series)
    return Traffic(traffic, _notes(series, label, any(measured.is_newcomer for measured in seen.values())))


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
        notes.append("Counters become rates, allowing for resets.")
    notes.append("The traffic figures are last period's; `hedge` or `history` guards a plan against their drift.")
    return notes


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


def _range_of(series: list[Series]) -> _Range:
    ranges = [each for each in series if each.is_range and len(each.moments)]
    return _Range(
        start=min((float(each.moments[0]) for each in ranges), default=0.0),
        end=max((float(each.moments[-1]) for each in ranges), default=0.0),
        step=min(filter(None, map(_step, ranges)), default=0.0),
    )


def _step(series: Series) -> float:
    gaps = np.diff(np.unique(series.moments))
    return float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 0.0


def _measured(series: list[Series], whole: _Range) -> _Measured:
    """One row's series are taken together, so that a pod's replacement is not a newcomer."""
    own = _range_of(series)
    # Raw samples are scraped at different moments within a step.
    is_newcomer = 0 < whole.step <= own.start - whole.start and whole.end - own.end < whole.step
    span = whole.end - (own.start if is_newcomer else whole.start)
    amount = sum(_mean(each, span, _step(each) or whole.step) for each in series)
    if not is_newcomer:
        return _Measured(amount)
    share = (span + whole.step) / (whole.end - whole.start + whole.step)
    return _Measured(amount, min(share / _TRUSTED_SHARE, 1.0), is_newcomer=True)


def _mean(series: Series, span: float, step: float) -> float:
    """Over all of ``span``, so that a pod and its replacement add up to one."""
    _, values = series.finite()
    if series.is_range and series.is_counter:
        return float(sum(increases(values).tolist())) / (span or 1)
    presence = min(len(series.values) * step / (span + step), 1) if series.is_range and step else 1
    return float(sum(values.tolist())) / len(values) * presence
