"""Cells from JSON records: a list of objects, one object on each line, or the one such list inside an object."""

import re
from typing import Any

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import Source
from ringfence.files.formats.frames import frame_grid
from ringfence.files.formats.grid import Grid
from ringfence.files.formats.header import Columns
from ringfence.files.formats.json_text import opening_of
from ringfence.files.formats.tool_json import decoded
from ringfence.model.errors import InputError, listed

_WHAT = "a JSON list of records"
_LIST = re.compile(rb"\s*\[\s*[{\]]")
_LINES = re.compile(rb'\s*\{\s*".*\}[ \r]*\n\s*\{')
_WRAPPED = re.compile(rb'\s*\{\s*".*:\s*\[\s*\{', re.DOTALL)


def is_records(data: bytes) -> bool:
    start = opening_of(data)
    is_plan = b'"ringfence-plan"' in start
    return bool(_LIST.match(start) or _LINES.match(start) or (_WRAPPED.match(start) and not is_plan))


def records_grid(source: Source, columns: Columns, most_rows: int) -> Grid:
    rows = [_flat(record) for record in _records(source)]
    titles = dict.fromkeys(title for row in rows for title in row)
    frame = {title: [row.get(title) for row in rows] for title in titles or columns.required}
    grid = frame_grid(frame, columns, source.label, most_rows, keeps_others=True)
    return grid._replace(rows=grid.rows + 1, form=_WHAT, numbering=" of its records")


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
    """A nested field is titled like ``metadata.name``. A list becomes its values, or their names, with commas."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            names = (each.get("name") if isinstance(each, dict) else each for each in value)
            flat[prefix + key] = ", ".join(str(name) for name in names if name is not None)
        else:
            flat[prefix + key] = value
    return flat
