"""The targets that are down, from a list of names, a table, or a Prometheus ``up`` reply."""

import logging
import re
from functools import partial

from ringfence.files.cells.kinds import is_well_by_row
from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import FilePath, Source, is_url, read_source
from ringfence.files.formats.records import is_records
from ringfence.files.prometheus.health import down_by_up, fetch_health
from ringfence.files.prometheus.queries import fetch_moment
from ringfence.files.prometheus.reply import is_prometheus
from ringfence.files.reading import Reading
from ringfence.files.tables.links import names_in
from ringfence.files.tables.table import Columns, Table, read_table
from ringfence.model.errors import InputError, counted, listed, unknown_name, warn
from ringfence.model.network import Targets

_log = logging.getLogger(__name__)

_COLUMNS = Columns(["name"], aliases={"name": ["worker", "target"]})


def read_down(path: FilePath, targets: Targets, reading: Reading) -> list[str]:
    if is_url(path):
        source = fetch_health(partial(fetch_moment, str(path), reading=reading), reading.hints.query, targets)
    else:
        source = read_source(path)
    down = down_by_up(source, targets) if is_prometheus(source.data) else down_in_list(source, targets)
    _log.info("%s shows %s as down.", source.label, counted(len(down), "target"))
    return down


def down_in_list(source: Source, targets: Targets) -> list[str]:
    lines = [line.strip() for line in as_utf8(source).decode().splitlines()]
    if not any(lines):
        warn(f"{source.label} is empty, so it names no target as down.")
    if is_records(source.data) or _has_header(lines, targets):
        table = read_table(source, _COLUMNS, Reading())
        names = table.texts("name")
        places = [(table.place(row, "name"), names[row]) for row in _rows_that_are_down(table)]
    else:
        places = [
            (f"{source.label}, line {number}", name)
            for number, line in enumerate(lines, 1)
            for name in (names_in(line, targets.position) if line else ())
        ]
    for place, name in places:
        if name not in targets.position:
            raise InputError(f"{place}: {unknown_name('target', name, targets.position)}")
    return [name for _, name in places]


def _rows_that_are_down(table: Table) -> list[int]:
    """All, unless some columns have states. A row is then down if any of those says so."""
    states = {title: is_well for title, cells in table.others() if (is_well := is_well_by_row(title, cells))}
    rows = [row for row in range(len(table)) if not states or not all(each[row] for each in states.values())]
    if states and len(rows) < len(table):
        warn(f"{table.label}: by {listed(list(states))}, only {len(rows):,} of its {len(table):,} rows count as down.")
    elif not states and (others := list(table.other_titles().values())):
        warn(f"{table.label}: every row counts as down, whatever it has under {listed(others)}.")
    return rows


def _has_header(lines: list[str], targets: Targets) -> bool:
    """A title or a rule may come first, but no target's name does."""
    for line in lines:
        words = re.split(r"[\s,;|│\"]+", line)
        if line in targets.position or any(word in targets.position for word in words):
            return False
        if any(map(_COLUMNS.named_by, words)):
            return True
    return False
