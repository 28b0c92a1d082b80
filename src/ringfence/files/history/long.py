"""A history from a table with a row for each tenant and period."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from ringfence.files.formats.csv_text import unguarded
from ringfence.files.history.amounts import Amounts
from ringfence.files.history.periods import Periods, read_periods
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Floats, Ints
from ringfence.model.errors import InputError, quoted
from ringfence.model.history import History, require_history_size


class _Part(NamedTuple):
    """Some rows, with their names and periods as codes."""

    table: Table
    codes: dict[str, Ints]
    amounts: dict[str, Floats]


def long_history(header: Table, tables: Iterable[Table]) -> History:
    codes = {column: defaultdict[str, int](count().__next__) for column in ("name", "period")}
    readers = {"traffic": Amounts(absent_is_zero=False)}
    if "incidents" in header:
        readers["incidents"] = Amounts(absent_is_zero=True)
    parts = [
        _Part(
            table.without_cells(),
            {column: _coded(table.cells(column), known) for column, known in codes.items()},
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
    periods = read_periods(
        list(codes["period"]), header.label, lambda code, problem: _first_with(parts, "period", code, problem)
    )
    require_history_size(len(names), len(periods.labels))
    _refuse_repeats(parts, names, periods)
    amounts = {column: _spread(parts, column, len(names), periods) for column in readers}
    return History(names, periods.labels, amounts["traffic"], amounts.get("incidents"))


def _coded(cells: list[str], known: defaultdict[str, int]) -> Ints:
    codes = np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))
    return codes.astype(np.min_scalar_type(len(known)))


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
        is_repeat = is_taken[places]
        is_repeat[order[1:]] |= np.diff(places[order]) == 0
        if is_repeat.any():
            index = int(is_repeat.argmax())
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
