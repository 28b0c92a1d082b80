"""A history from a table with a row for each tenant and a column for each period, as a pivot table has it."""

import re
from calendar import month_abbr, month_name
from collections.abc import Iterable

import numpy as np

from ringfence.files.cells.times import is_moment
from ringfence.files.history.amounts import Amounts
from ringfence.files.history.calendar import is_repeat
from ringfence.files.history.periods import Timed, history_over, read_periods
from ringfence.files.tables.table import Table
from ringfence.model.arrays import first_true
from ringfence.model.errors import InputError, listed, quoted, warn
from ringfence.model.history import require_history_size

_NUMBERED = re.compile(r"(?:w|wk|week|day|period)? ?(\d+(?:[-/.]\d\d)?)", re.IGNORECASE)
_MONTHS = {name.lower(): str(number) for names in (month_abbr, month_name) for number, name in enumerate(names) if name}


def is_period(title: str) -> bool:
    return _period_in(title) is not None


def _period_in(title: str) -> str | None:
    if numbered := _NUMBERED.fullmatch(title):
        return numbered[1]
    return title if any(map(str.isdigit, title)) and is_moment(title) else _MONTHS.get(title.lower())


def turned_history(header: Table, tables: Iterable[Table]) -> Timed:
    titles = header.other_titles()
    positions = [position for position, title in titles.items() if is_period(title)]
    if others := [title for position, title in titles.items() if position not in positions]:
        warn(f"{header.label}: {listed(others)} name no period, and were left out.")

    def complaint(index: int, problem: str) -> InputError:
        return header.error(None, positions[index], problem)

    periods = read_periods([_period_in(titles[position]) or "" for position in positions], header.label, complaint)
    if (index := first_true(is_repeat(periods.columns))) is not None:
        raise complaint(index, "it repeats an earlier period; keep one column for each")
    reader = Amounts(absent_is_zero=True)
    names = dict[str, None]()
    blocks = []
    for table in tables:
        for index, name in enumerate(table.texts("name")):
            if not name or name in names:
                raise table.error(
                    index, "name", f"{quoted(name)} is {'repeated' if name else 'blank'}; name each tenant once"
                )
            names[name] = None
        require_history_size(len(names), len(periods.labels))
        blocks.append(reader.read(table, positions))
    reader.settle()
    traffic = np.zeros((len(names), len(periods.labels)))
    traffic[:, periods.columns] = np.hstack(blocks).T
    return history_over(periods, names, traffic)
