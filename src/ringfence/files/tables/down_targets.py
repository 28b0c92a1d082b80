"""The targets that are down, from a list of names, a table, or a saved Prometheus ``up`` reply."""

import logging
import re
from collections import defaultdict

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import FilePath, Source, read_source
from ringfence.files.formats.records import is_records
from ringfence.files.prometheus.reply import is_prometheus
from ringfence.files.prometheus.series import Series, read_series
from ringfence.files.reading import Reading
from ringfence.files.tables.links import names_in
from ringfence.files.tables.table import Columns, read_table
from ringfence.model.errors import InputError, counted, listed, unknown_name, warn
from ringfence.model.network import Targets

_log = logging.getLogger(__name__)

_COLUMNS = Columns(["name"], aliases={"name": ["worker", "target"]})


def read_down(path: FilePath, targets: Targets) -> list[str]:
    source = read_source(path)
    down = _from_up(source, targets) if is_prometheus(source.data) else _from_list(source, targets)
    _log.info("%s shows %s as down.", source.label, counted(len(down), "target"))
    return down


def _from_list(source: Source, targets: Targets) -> list[str]:
    lines = [line.strip() for line in as_utf8(source).decode().splitlines()]
    if not any(lines):
        warn(f"{source.label} is empty, so it names no target as down.")
    if is_records(source.data) or _has_header(lines, targets):
        table = read_table(source, _COLUMNS, Reading())
        if others := list(table.other_titles().values()):
            warn(f"{table.label}: every row counts as down, whatever it has under {listed(others)}.")
        places = [(table.place(row, "name"), name) for row, name in enumerate(table.texts("name"))]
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


def _has_header(lines: list[str], targets: Targets) -> bool:
    """A title or a rule may come first, but no target's name does."""
    for line in lines:
        words = re.split(r"[\s,;|│\"]+", line)
        if line in targets.position or any(word in targets.position for word in words):
            return False
        if any(map(_COLUMNS.named_by, words)):
            return True
    return False


def _from_up(source: Source, targets: Targets) -> list[str]:
    """A target is down if the last sample of any of its series is 0."""
    series = [each for each in read_series(source) if len(each.finite()[1])]
    target_of = _matcher(targets)
    is_down = dict[str, bool]()
    strangers = list[Series]()
    for each in series:
        has_fallen = each.finite()[1][-1] == 0
        if name := next(filter(None, map(target_of.get, _spellings(each))), None):
            is_down[name] = is_down.get(name, False) or has_fallen
        elif has_fallen:
            strangers.append(each)
    if series and not is_down:
        raise InputError(f"{source.label} has no label with the name or the address of a target; check the query.")
    if strangers:
        names = listed([each.labels.get("instance", str(each.labels)) for each in strangers])
        warn(f"{source.label}: the plan has no target for {names}, so that they are down did not count.")
    # A reply to `up == 0` lists only those that are down.
    if not all(is_down.values()) and (absent := [name for name in targets.names if name not in is_down]):
        warn(f"{source.label} has no series for {counted(len(absent), 'target')}, taken as live: {listed(absent)}.")
    return [name for name, down in is_down.items() if down]


def _spellings(series: Series) -> list[str]:
    """Metrics often have a port of their own, so a label's host counts too."""
    values = [value for label, value in series.labels.items() if label not in ("job", "__name__")]
    return [*values, *map(_host, values)]


def _matcher(targets: Targets) -> dict[str, str]:
    owners = defaultdict(set)
    for name, address in zip(targets.names, targets.address, strict=True):
        for spelling in filter(None, (address, _host(address))):
            owners[spelling].add(name)
    unique = {spelling: names.pop() for spelling, names in owners.items() if len(names) == 1}
    return unique | {name: name for name in targets.names}


def _host(address: str) -> str:
    return re.sub(r":\d+$", "", address)
