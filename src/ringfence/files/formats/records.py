"""Cells from JSON records: a list of objects, one object on each line, or the one such list inside an object."""

import re
from typing import Any

import numpy as np

from ringfence.files.cells.times import is_moment
from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import Source
from ringfence.files.formats.frames import frame_grid
from ringfence.files.formats.grid import Grid
from ringfence.files.formats.header import Columns
from ringfence.files.formats.json_text import opening_of
from ringfence.files.formats.tool_json import decoded
from ringfence.model.errors import InputError, listed, quoted

_WHAT = "a JSON list of records"
_LONGEST_ADVICE = 200
_LIST = re.compile(rb"\s*\[\s*[{\]]")
_LINES = re.compile(rb'\s*\{\s*".*\}[ \r]*\n\s*\{')
_WRAPPED = re.compile(rb'\s*\{\s*".*:\s*\[\s*\{', re.DOTALL)


def is_records(data: bytes) -> bool:
    start = opening_of(data)
    is_plan = b'"ringfence-plan"' in start
    return bool(_LIST.match(start) or _LINES.match(start) or (_WRAPPED.match(start) and not is_plan))


def records_grid(source: Source, columns: Columns, most_rows: int) -> Grid:
    records = [_flat(record) for record in _records(source)]
    titles = dict.fromkeys(title for record in records for title in record)
    _refuse_unnamed_series(records, columns, source.label)
    single = [title for title in titles if columns.named_by(title) in set(columns.required) - set(columns.with_lists)]
    rows = [(number, row) for number, record in enumerate(records, 1) for row in _spread(record, single)]
    frame = {title: [_cell(row.get(title)) for _, row in rows] for title in titles or columns.required}
    grid = frame_grid(frame, columns, source.label, most_rows, keeps_others=True)
    numbers = np.array([number for number, _ in rows], np.int64)[grid.rows]
    return grid._replace(rows=numbers, form=_WHAT, numbering=" of its records")


def _spread(record: dict[str, Any], single: list[str]) -> list[dict[str, Any]]:
    """A list where a ``single`` value belongs gives a row for each item. Other lists of its length go along."""
    length = next((len(value) for title in single if isinstance(value := record.get(title), list)), None)
    if length is None:
        return [record]
    lists = {title: value for title, value in record.items() if isinstance(value, list) and len(value) == length}
    return [record | {title: items[index] for title, items in lists.items()} for index in range(length)]


def _cell(value: object) -> object:
    return ", ".join(str(item) for item in value if item is not None) if isinstance(value, list) else value


def _refuse_unnamed_series(records: list[dict[str, Any]], columns: Columns, label: str) -> None:
    """Each record may be a whole series, with a list of times and a list of values."""
    first = records[0] if records else {}
    lists = {title: value[0] for title, value in first.items() if isinstance(value, list) and value}
    times = [title for title, item in lists.items() if is_moment(str(item))]
    values = [title for title, item in lists.items() if isinstance(item, int | float) and title not in times[:1]]
    texts = [title for title, value in first.items() if isinstance(value, str)]
    if (
        "period" in columns.required
        and times
        and values
        and texts
        and not set(map(columns.named_by, first)) >= set(columns.required)
    ):
        name = max(reversed(texts), key=lambda title: len({str(record.get(title)) for record in records}))
        raise InputError(
            f"{label} has a list of times and one of values for each series, as CloudWatch's JSON has. Name them with "
            f"`columns`, as in {quoted(f'name={name},period={times[0]},traffic={values[0]}', _LONGEST_ADVICE)}."
        )


def _records(source: Source) -> list[dict[str, Any]]:
    if _LINES.match(opening_of(source.data)):
        lines = filter(bytes.strip, as_utf8(source).splitlines())
        source = Source(source.label, b"[" + b",".join(lines) + b"]")
    document = decoded(source, list[dict[str, Any]] | dict[str, Any], _WHAT)
    if isinstance(document, list):
        return document
    lists = {
        key: value
        for key, value in document.items()
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value)
    }
    if len(lists) != 1:
        found = f"it has the lists {listed(list(lists))}" if lists else "it has none at its top"
        raise InputError(f"{source.label} is not {_WHAT}: {found}. Save the one list that is the table, or use CSV.")
    return next(iter(lists.values()))


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested field is titled like ``metadata.name``. In a list, an object stands for its name or its address."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            flat[prefix + key] = [
                each.get("name", each.get("address")) if isinstance(each, dict) else each for each in value
            ]
        else:
            flat[prefix + key] = value
    return flat
