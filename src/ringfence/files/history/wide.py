"""A history from a table with a row for each period and a column for each tenant, as Grafana exports it."""

from collections.abc import Collection, Iterable

import numpy as np

from ringfence.files.cells.times import AGAIN
from ringfence.files.history.amounts import Amounts
from ringfence.files.history.calendar import calendar_columns, is_repeat, may_come_twice, period_cells
from ringfence.files.history.doubts import question_columns, warn_of_counters
from ringfence.files.history.periods import Timed, history_over, read_periods
from ringfence.files.prometheus.reply import labels_in
from ringfence.files.prometheus.series import names_counter, tenant_label
from ringfence.files.reading import Reading
from ringfence.files.tables.table import Table
from ringfence.model.errors import InputError, listed, quoted, refuse_given, warn
from ringfence.model.history import require_history_size

_IF_LONG = ". If each row is for one tenant, the table needs the columns 'name' and 'traffic'"


def wide_history(header: Table, tables: Iterable[Table], reading: Reading) -> Timed:
    calendar = calendar_columns(header)
    name_at = _tenant_names(header, _tenants_titles(header, calendar.values()), reading)
    reader = Amounts(absent_is_zero=True, advice=f". Remove any column that is no tenant{_IF_LONG}")
    texts = list[str]()
    blocks = []
    places = list[tuple[Table, int]]()
    for table in tables:
        texts += map(str, period_cells(table, calendar))
        require_history_size(len(name_at), len(texts))
        blocks.append(reader.read(table, list(name_at)))
        outline = table.without_cells()
        places += [(outline, index) for index in range(len(table))]
    reader.settle()

    def complaint(row: int, problem: str) -> InputError:
        table, index = places[row]
        return table.error(index, "period", problem)

    is_again = may_come_twice(texts) & is_repeat(np.unique(texts, return_inverse=True)[1])
    texts = [text + AGAIN * again for text, again in zip(texts, is_again.tolist(), strict=True)]
    periods = read_periods(texts, header.label, complaint)
    seen = set()
    for row, column in enumerate(periods.columns.tolist()):
        if column in seen:
            raise complaint(row, f"{quoted(texts[row])} repeats an earlier period; keep one row for each{_IF_LONG}")
        seen.add(column)

    row_of = {name: row for row, name in enumerate(dict.fromkeys(name_at.values()))}
    require_history_size(len(row_of), len(periods.labels))
    traffic = np.zeros((len(row_of), len(periods.labels)))
    for name, amounts in zip(name_at.values(), np.hstack(blocks), strict=True):
        traffic[row_of[name], periods.columns] += amounts
    timed = history_over(periods, row_of, traffic)
    question_columns(header.label, timed.history)
    return timed


def _tenants_titles(header: Table, calendar: Collection[int]) -> dict[int, str]:
    """A tool that titles its times ``_time`` marks its other columns so too, or puts them first."""
    titles = {position: title for position, title in header.other_titles().items() if position not in calendar}
    is_marked = header.title("period").startswith("_")
    own = [
        at for at, title in titles.items() if is_marked and (title.startswith("_") or at < header.position("period"))
    ]
    if own:
        warn(f"{header.label}: {listed([titles[at] for at in own])} were left out, as the tool's own columns.")
    if len(own) == len(titles):
        raise InputError(f"{header.label} has no column for a tenant{_IF_LONG}.")
    return {position: title for position, title in titles.items() if position not in own}


def _tenant_names(header: Table, titles: dict[int, str], reading: Reading) -> dict[int, str]:
    """By position. Series that differ only in other labels have the same name, and add up."""
    first_at = dict[str, int]()
    for position, title in titles.items():
        if first_at.setdefault(title, position) != position:
            problem = f"columns {first_at[title] + 1} and {position + 1} both have this title; remove or rename one"
            raise header.error(None, position, problem)
    series = {position: labels for position, title in titles.items() if (labels := labels_in(title)) is not None}
    if not series:
        refuse_given(f"to {header.label}, whose titles are the tenants' names", label=reading.hints.label)
        return titles
    label = tenant_label(header.label, list(series.values()), reading.hints.label, reading)
    for position, labels in series.items():
        if not labels.get(label):
            raise header.error(None, position, f"it has no {quoted(label)} to name a tenant; remove or rename it")
    if any(map(names_counter, series.values())) and not reading.hints.metric_type:
        warn_of_counters(header.label)
    return titles | {position: labels[label] for position, labels in series.items()}
