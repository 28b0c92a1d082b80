"""A history from a table with a row for each tenant and period."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from ringfence.files.cells.times import AGAIN
from ringfence.files.formats.csv_text import unguarded
from ringfence.files.history.amounts import Amounts
from ringfence.files.history.calendar import calendar_columns, is_repeat, may_come_twice, period_cells
from ringfence.files.history.periods import Periods, Timed, history_over, read_periods
from ringfence.files.tables.skipped import question_units
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Floats, Ints
from ringfence.model.errors import InputError, quoted
from ringfence.model.history import require_history_size


class _Part(NamedTuple):
    """Some rows, with their names and periods as codes."""

    table: Table
    codes: dict[str, Ints]
    amounts: dict[str, Floats]


def long_history(header: Table, tables: Iterable[Table]) -> Timed:
    calendar = calendar_columns(header)
    question_units(header)
    codes = {column: defaultdict[str, int](count().__next__) for column in ("name", "period")}
    readers = {"traffic": Amounts(absent_is_zero=False)}
    if "incidents" in header:
        readers["incidents"] = Amounts(absent_is_zero=True)
    parts = [
        _Part(
            table.without_cells(),
            {
                "name": _coded(table.cells("name"), codes["name"]),
                "period": _coded(period_cells(table, calendar), codes["period"]),
            },
            {column: reader.read(table, [column])[0] for column, reader in readers.items()},
        )
        for table in tables
    ]
    marks = {mark for reader in readers.values() for mark in reader.marks}
    for reader in readers.values():
        reader.settle(marks)

    names = [unguarded(str(name)) for name in codes["name"]]
    if "" in names:
        raise _first_with(parts, "name", names.index(""), "is blank; give the tenant's name")
    texts = _with_the_repeated_hour(parts, list(codes["period"]))
    periods = read_periods(texts, header.label, lambda code, problem: _first_with(parts, "period", code, problem))
    require_history_size(len(names), len(periods.labels))
    _refuse_repeats(parts, names, periods)
    amounts = {column: _spread(parts, column, len(names), periods) for column in readers}
    return history_over(periods, names, amounts["traffic"], amounts.get("incidents"))


def _coded(cells: list[str], known: defaultdict[str, int]) -> Ints:
    codes = np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))
    return codes.astype(np.min_scalar_type(len(known)))


def _with_the_repeated_hour(parts: list[_Part], texts: list[str]) -> list[str]:
    """A tenant's second row for a time that may come twice gets a period of its own, after the other ``texts``."""
    is_possible = may_come_twice(texts)
    if not is_possible.any():
        return texts
    rows = [np.flatnonzero(is_possible[part.codes["period"]]) for part in parts]
    names, periods = (
        np.concatenate([part.codes[column][own] for part, own in zip(parts, rows, strict=True)]).astype(np.int64)
        for column in ("name", "period")
    )
    is_second = is_repeat(names * len(texts) + periods)
    again, rank = np.unique(periods[is_second], return_inverse=True)
    periods[is_second] = len(texts) + rank
    for part, own, codes in zip(parts, rows, np.split(periods, np.cumsum(list(map(len, rows)))[:-1]), strict=True):
        part.codes["period"] = part.codes["period"].astype(np.min_scalar_type(len(texts) + len(again)), copy=False)
        part.codes["period"][own] = codes
    return [*texts, *(texts[code] + AGAIN for code in again)]


def _first_with(parts: list[_Part], column: str, code: int, problem: str) -> InputError:
    part = next(part for part in parts if code in part.codes[column].tolist())
    return part.table.error(part.codes[column].tolist().index(code), column, problem)


def _places(part: _Part, periods: Periods) -> Ints:
    """Where each row goes in the flattened table of tenants by periods."""
    return part.codes["name"].astype(np.int64) * len(periods.labels) + periods.columns[part.codes["period"]]


def _refuse_repeats(parts: list[_Part], names: list[str], periods: Periods) -> None:
    is_taken = np.zeros(len(names) * len(periods.labels), bool)
    for part in parts:
        places = _places(part, periods)
        order = np.argsort(places, kind="stable")
        has_a_row = is_taken[places]
        has_a_row[order[1:]] |= np.diff(places[order]) == 0
        if has_a_row.any():
            index = int(has_a_row.argmax())
            row, column = divmod(int(places[index]), len(periods.labels))
            raise part.table.error(
                index,
                "period",
                f"{quoted(names[row])} already has a row for period {quoted(periods.labels[column])}; "
                "add the traffic up to one row for each tenant and period",
            )
        is_taken[places] = True


def _spread(parts: list[_Part], column: str, tenants: int, periods: Periods) -> Floats:
    """Takes the column out of the parts, to save memory."""
    amounts = np.zeros(tenants * len(periods.labels))
    for part in parts:
        amounts[_places(part, periods)] = part.amounts.pop(column)
    return amounts.reshape(tenants, -1)
