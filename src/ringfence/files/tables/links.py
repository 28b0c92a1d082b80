"""Tables of links: a row for each link or each access point, a matrix, or a Prometheus reply with two labels."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ringfence.files.cells.kinds import mostly
from ringfence.files.cells.numbers import parse_numbers
from ringfence.files.disk.source import FilePath, Source, bulk_reading, read_source
from ringfence.files.formats.frames import Frame
from ringfence.files.formats.header import is_misspelt
from ringfence.files.prometheus.reply import is_prometheus
from ringfence.files.prometheus.series import Series, label_naming, read_series
from ringfence.files.reading import Reading, reading_with
from ringfence.files.tables.doubtful_links import question_links
from ringfence.files.tables.table import Columns, Table, table_of
from ringfence.files.tables.totals import refuse_totals
from ringfence.model.arguments import require_type
from ringfence.model.errors import InputError, listed, quoted, unknown_name
from ringfence.model.network import Network
from ringfence.model.settings.fields import picked
from ringfence.model.settings.hints import Hints, Titles

_log = logging.getLogger(__name__)

_ARGUMENT = "The table of links"
_OWNER_TITLES = {"access_point": ["tenant", "name"]}
_MATRIX = Columns(["access_point"], aliases=_OWNER_TITLES, keeps_others=True)
_NUMBERED = re.compile(r"(?:target|worker)[ _-]?\d+", re.IGNORECASE)
_MARKS = dict.fromkeys(["", "0", "no", "n", "false", "f", "-"], False) | dict.fromkeys(
    ["1", "x", "yes", "y", "true", "t", "✓", "✔"], True
)
_IF_LIST = "If each row is one link, the table needs a column 'target'; name yours with `columns`"


class _ListOrMatrix(Columns):
    def given(self, titles: Sequence[str]) -> Columns:
        others = [title for title in titles if title and self.named_by(title) != "access_point"]
        suspects = [title for title in others if not any(map(str.isdigit, title))]
        is_list = any(map(self.named_by, others)) or any(is_misspelt(title, "target") for title in suspects)
        return self if is_list or len(others) < 2 else _MATRIX.with_hints(self.hints)


_COLUMNS = _ListOrMatrix(
    ["access_point", "target"],
    aliases=_OWNER_TITLES | {"target": ["worker", "targets", "workers"]},
    with_lists=["target"],
)


def read_links(
    path: FilePath | Source | Frame, network: Network | None = None, *, columns: Titles | None = None
) -> dict[str, tuple[str, ...]]:
    """Target names by access point. A row with a blank target lists an access point that has none.

    With a ``network``, every name must be in it. ``columns`` has your titles, or Prometheus labels.
    """
    if network is not None:
        require_type("`network`", network, Network)
    with reading_with(picked(Hints, locals())) as reading:
        return links_in(path, network, reading, must_be_known=True)


def links_in(
    given: FilePath | Source | Frame, network: Network | None, reading: Reading, *, must_be_known: bool
) -> dict[str, tuple[str, ...]]:
    """The names in ``network`` also settle what a cell such as ``a, b`` or a Prometheus label means."""
    if isinstance(given, str | os.PathLike):
        given = read_source(given)
    if isinstance(given, Source) and is_prometheus(given.data):
        table = _from_metrics(given, network, reading)
    else:
        table = table_of(given, _COLUMNS, reading, _ARGUMENT)
    with bulk_reading(table.label):
        owners = table.texts("access_point")
        if not all(owners):
            raise table.error(owners.index(""), "access_point", "is blank; name the access point on every row")
        known = None if network is None else network.targets.position
        checked = known if must_be_known else None
        shards = _listed(table, owners, known, checked) if "target" in table else _matrix(table, owners, known, checked)
        if network is not None and must_be_known:
            for name in shards:
                if name not in network.access_points.position:
                    problem = unknown_name("access point", name, network.access_points.position)
                    raise table.error(owners.index(name), "access_point", problem)
        return {owner: tuple(dict.fromkeys(shard)) for owner, shard in shards.items()}


def _listed(
    table: Table, owners: list[str], known: Collection[str] | None, checked: Collection[str] | None
) -> Mapping[str, list[str]]:
    cells = table.texts("target")
    # With no names to go by, a table that repeats an access point has a row for each link, unless most are lists.
    may_split = known is not None or not _has_repeats(owners) or mostly(lambda cell: cell.count(",") > 1, cells)
    _log.info("%s lists links, with %s in a row.", table.label, "any number of targets" if may_split else "one target")
    names_of = {cell: names_in(cell, known) if may_split else [cell] for cell in dict.fromkeys(cells)}
    names_of[""] = []
    if checked is not None:
        for cell, names in names_of.items():
            for name in names:
                if name not in checked:
                    raise table.error(cells.index(cell), "target", unknown_name("target", name, checked))
    shards: defaultdict[str, list[str]] = defaultdict(list)
    for owner, names in zip(owners, map(names_of.__getitem__, cells), strict=True):
        shards[owner].extend(names)
    question_links(table, owners, cells, names_of, known)
    return shards


def _has_repeats(names: list[str]) -> bool:
    """Repeats are usually neighbours, which are found at once."""
    return any(first == second for first, second in pairwise(names)) or len(set(names)) < len(names)


def names_in(cell: str, known: Collection[str] | None) -> list[str]:
    """One name, or several: ``a, b``, ``a; b``, ``{a,b}`` or ``["a", "b"]``, and ``a b`` if any is ``known``."""
    if known is not None and cell in known:
        return [cell]
    inside = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "{}") else cell
    names = [name for part in re.split(r"[,;|\n]", inside) if (name := part.strip(" \r'\""))]
    if known is None:
        return names if len(names) > 1 else [cell]
    names = [word for name in names for word in ([name] if name in known else _words_in(name, known))]
    return names if len(names) != 1 or names[0] in known else [cell]


def _words_in(text: str, known: Collection[str]) -> list[str]:
    return text.split() if any(word in known for word in text.split()) else [text]


def _matrix(
    table: Table, owners: list[str], known: Collection[str] | None, checked: Collection[str] | None
) -> Mapping[str, list[str]]:
    """A column for each target, with marks; or columns such as worker1 and worker2, with names."""
    refuse_totals(table, "access_point")
    shards: dict[str, list[str]] = {owner: [] for owner in owners}
    titles = table.other_titles()
    has_names = _holds_names(table, known or ())
    _log.info("%s is a matrix of links, with %s in its cells.", table.label, "targets' names" if has_names else "marks")
    for (position, title), (_, cells) in zip(titles.items(), table.others(), strict=True):
        names = cells if has_names else _marked(table, position, title, is_target=title in (known or ()))
        for row, name in enumerate(names):
            if name and checked is not None and name not in checked:
                raise table.error(row, position, unknown_name("target", name, checked))
            if name:
                shards[owners[row]].append(name)
    return shards


def _holds_names(matrix: Table, known: Collection[str]) -> bool:
    titles = matrix.other_titles()
    are_places = all(_NUMBERED.fullmatch(title) and title not in known for title in titles.values())
    return are_places and not all(cell.casefold() in _MARKS for at in titles for cell in matrix.cells(at))


def _marked(table: Table, position: int, title: str, *, is_target: bool) -> list[str]:
    """``title`` in the rows that use it. Under a known target's name, any amount above 0 is a mark."""
    cells = table.cells(position)
    names = []
    for row, (cell, number) in enumerate(zip(cells, parse_numbers(cells, None).tolist(), strict=True)):
        is_amount = number in (0, 1) or (is_target and number > 0)
        if not is_amount and cell.casefold() not in _MARKS:
            raise table.error(row, position, f"{quoted(cell)} is not 1 or 0, as in a matrix. {_IF_LIST}")
        is_linked = number > 0 if is_amount else _MARKS[cell.casefold()]
        names.append(title if is_linked else "")
    return names


def _from_metrics(source: Source, network: Network | None, reading: Reading) -> Table:
    """A series that is ever above 0 is a link."""
    series = [each for each in read_series(source) if np.nan_to_num(each.values).any()]
    if not series:
        raise InputError(f"{source.label} has no series above 0; check the query.")
    labels = list(dict.fromkeys(label for each in series for label in each.labels))
    wanted = _COLUMNS.with_hints(reading.hints)
    meant = {wanted.named_by(label): label for label in sorted(labels, key=lambda each: wanted.precedence(each, ""))}
    frame = {label: _values(series, label) for column, label in meant.items() if column}
    if network is not None:
        if "access_point" not in meant and (owner := label_naming(series, network.access_points.position)):
            frame["access_point"] = _values(series, owner)
            meant["access_point"] = owner
        by_address = dict(zip(network.targets.address, network.targets.names, strict=True)) | {"": ""}
        by_address |= {name: name for name in network.targets.names}
        label = meant.get("target") or label_naming(series, by_address, besides=meant.get("access_point"))
        if label is not None:
            frame[meant.get("target", "target")] = [by_address.get(each, each) for each in _values(series, label)]
    if len(frame) < 2:
        raise InputError(
            f"{source.label} has the labels {listed(labels, 10)}. Say which name the two ends of a link with "
            "`columns`, as in tenant=user,worker=pod."
        )
    return table_of(frame, _COLUMNS, reading, source.label)


def _values(series: list[Series], label: str) -> list[str]:
    return [each.labels.get(label, "") for each in series]
