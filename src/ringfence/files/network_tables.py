"""The tables of access points, targets and links."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeGuard, TypeVar, cast

import numpy as np

from ringfence.files.frames import Frame
from ringfence.files.source import FilePath, Source, bulk_reading
from ringfence.files.table import Columns, Table, table_of
from ringfence.model.arguments import is_data_frame, is_list_like, require_probability, require_type
from ringfence.model.arrays import Flags, Floats, first_true
from ringfence.model.columns import MAX_ACCESS_POINTS, UNSET, Column, Kind, columns_of
from ringfence.model.errors import listed, quoted, unknown_name, warn
from ringfence.model.network import AccessPoints, Network, Targets

_Rows = TypeVar("_Rows", AccessPoints, Targets)


def _wanted(columns: tuple[Column, ...]) -> Columns:
    return Columns(
        required=[column.title for column in columns if column.kind is Kind.NAME],
        optional=[column.title for column in columns if column.kind is not Kind.NAME],
        aliases={column.title: column.aliases for column in columns},
        any_unit=[column.title for column in columns if column.kind is Kind.AMOUNT],
    )


ACCESS_POINT_COLUMNS = _wanted(columns_of(AccessPoints))
TARGET_COLUMNS = _wanted(columns_of(Targets))
LINK_COLUMNS = Columns(required=["access_point", "target"], aliases={"access_point": ["tenant"], "target": ["worker"]})

_TOTALS = ("total", "totals", "grand total", "sum")
_SHEET_ROWS = 2**20  # Far above the limit on targets, because a saved sheet may end in blank rows.


def read_network(
    access_points: FilePath | Frame,
    targets: int | FilePath | Frame,
    *,
    compromise: float | None = None,
    zone_failure: float = 0.0,
) -> Network:
    """Read the two tables, each from a file (``-`` is standard input), a data frame or a mapping of columns.

    A count of targets stands for ``t1`` … ``tN``.
    ``compromise`` is used wherever that column or one of its cells is missing.
    """
    if compromise is not None:
        compromise = require_probability("`compromise`", compromise)
    return Network(
        _read_access_points(access_points, compromise),
        read_targets(targets),
        zone_failure,
    )


def read_links(path: FilePath | Source | Frame, network: Network | None = None) -> dict[str, tuple[str, ...]]:
    """Target names by access point. A row with a blank target lists an access point that has none.

    With a ``network``, every name must be in it.
    """
    if network is not None:
        require_type("`network`", network, Network)
    table = table_of(path, LINK_COLUMNS, "The table of links")
    with bulk_reading(table.label):
        owners, members = table.texts("access_point"), table.texts("target")
        if not all(owners):
            raise table.error(owners.index(""), "access_point", "is blank; name the access point on every row")
        shards: defaultdict[str, list[str]] = defaultdict(list)
        shared_names: dict[str, str] = {}  # One string per target, not per link, stays in memory.
        for owner, member in zip(owners, map(shared_names.setdefault, members, members), strict=True):
            shards[owner].append(member)
        if network is not None:
            _require_known(table, "access_point", shards, network.access_points.position)
            _require_known(table, "target", shared_names, network.targets.position)
        return {owner: tuple(filter(None, dict.fromkeys(shard))) for owner, shard in shards.items()}


def _require_known(table: Table, column: str, used: Mapping[str, object], known: Mapping[str, int]) -> None:
    for name in used:
        if name not in known and name:
            problem = unknown_name(column.replace("_", " "), name, known)
            raise table.error(table.texts(column).index(name), column, problem)


def in_reading_order(rows: type[AccessPoints | Targets]) -> list[Column]:
    return sorted(columns_of(rows), key=lambda column: column.kind)


def _read_access_points(given: FilePath | Frame, compromise: float | None) -> AccessPoints:
    table = table_of(given, ACCESS_POINT_COLUMNS, "`access_points`", most_rows=MAX_ACCESS_POINTS)
    with table.placing_errors():
        risks = {"compromise": _compromise(table, compromise), "group_compromise": _group_compromise(table)}
        return _rows_of(AccessPoints, table, risks)


class Roster(NamedTuple):
    """Access points whose traffic is yet to be forecast, as is the compromise of those without ``has_risk``."""

    rows: AccessPoints
    has_risk: Flags


def read_roster(given: FilePath | Frame | AccessPoints) -> Roster:
    if isinstance(given, AccessPoints):
        return Roster(given, np.ones(len(given), np.bool_))
    table = table_of(given, ACCESS_POINT_COLUMNS, "`access_points`", most_rows=MAX_ACCESS_POINTS)
    if "traffic" in table:
        warn(f"{table.place(None, 'traffic')}: it is not used, since `history` gives the traffic.")
    with table.placing_errors():
        risks = table.probabilities("compromise", np.nan)
        read = {"compromise": np.nan_to_num(risks), "traffic": np.ones(len(table))}
        rows = _rows_of(AccessPoints, table, read | {"group_compromise": _group_compromise(table)})
    return Roster(rows, ~np.isnan(risks))


def _is_table(targets: object) -> TypeGuard[FilePath | Frame]:
    """Anything else is a count, or names. Those may be the keys of a mapping that holds no column."""
    if isinstance(targets, Mapping):
        return any(map(is_list_like, targets.values()))
    return isinstance(targets, str | os.PathLike) or is_data_frame(targets)


def read_targets(given: int | FilePath | Frame | Targets) -> Targets:
    if isinstance(given, Targets):
        return given
    if not _is_table(given):
        return Targets(cast(int, given))
    table = table_of(given, TARGET_COLUMNS, "`targets`", most_rows=_SHEET_ROWS)
    with table.placing_errors():
        return _rows_of(Targets, table, {})


def _rows_of(rows: type[_Rows], table: Table, already_read: Mapping[str, Floats]) -> _Rows:
    """``already_read`` has the columns whose blanks take more than a fixed default."""
    values: dict[str, Any] = dict(already_read)
    for column in in_reading_order(rows):
        if column.field not in values:
            values[column.field] = _read_column(table, column)
    return rows(**values)


def _read_column(table: Table, column: Column) -> Floats | list[str]:
    match column.kind:
        case Kind.NAME | Kind.TEXT:
            return table.texts(column.title)
        case Kind.LABEL:
            return _labels(table, column.title)
        case Kind.PROBABILITY:
            return table.probabilities(column.title, cast(float, column.default))
        case Kind.CEILING:
            return np.nan_to_num(table.probabilities(column.title, np.nan), nan=UNSET)
        case Kind.AMOUNT:
            return _amounts(table, column.title, cast(float, column.default))
        case Kind.LIMIT:
            return _limits(table, column.title, cast(float, column.default))


def _compromise(table: Table, default: float | None) -> Floats:
    advice = "or give a value for all that lack one with `compromise`"
    if "compromise" not in table and default is None:
        raise table.error(None, "compromise", f"is missing; add the column, {advice}")
    risks = table.probabilities("compromise", np.nan if default is None else default)
    if (index := first_true(np.isnan(risks))) is not None:
        raise table.error(index, "compromise", f"is blank; give a probability, {advice}")
    return risks


def _labels(table: Table, column: str) -> list[str]:
    """Zones, groups or pools, as typed. A slip of case would quietly split one in two, so it is pointed out."""
    labels = table.texts(column)
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (first := spellings.setdefault(label.casefold(), label)) != label:
            warn(
                f"{table.place(labels.index(label), column)}: {quoted(label)} and {quoted(first)} "
                f"count as different {column}s; spell them alike if they are one."
            )
            break
    return labels


def _amounts(table: Table, column: str, default: float) -> Floats:
    """Traffic or capacity. It has no fixed unit, so no default suits one blank among filled cells."""
    amounts = table.numbers(column, np.nan)
    blank = np.isnan(amounts)
    if blank.all():
        if column in table and len(table):
            warn(f"{table.place(None, column)}: every cell is blank, so all rows count as equal.")
        return np.full(len(table), default)
    if (index := first_true(blank)) is not None:
        raise table.error(index, column, "is blank; fill in every row, or leave the column out")
    name = table.texts("name")[-1]
    if name.casefold().rstrip(":") in _TOTALS and _ends_with_sum(amounts):
        raise table.error(len(table) - 1, "name", f"{quoted(name)} adds up the rows above it; remove the row")
    return amounts


def _ends_with_sum(amounts: Floats) -> bool:
    *parts, last = amounts.tolist()
    return math.isclose(sum(parts), last, rel_tol=0.01)


def _limits(table: Table, column: str, default: float) -> Floats:
    limits = table.numbers(column, np.nan)
    table.refuse(column, limits < 0, "is negative; give 0 or more, or leave the cell blank for no limit")
    return np.where(np.isnan(limits), default, limits)


def _group_compromise(table: Table) -> Floats:
    """A blank cell takes the value given elsewhere in its group."""
    risks = table.probabilities("group_compromise", np.nan)
    if "group" not in table:
        return np.nan_to_num(risks)
    groups = table.texts("group")
    given = {"": 0.0}
    for index in np.flatnonzero(~np.isnan(risks)).tolist():
        given.setdefault(groups[index], risks[index])
    if lacking := [group for group in dict.fromkeys(groups) if group not in given]:
        warn(
            f"{table.place(None, 'group')}: no group_compromise is given for {listed(lacking)}, "
            "so the members are treated as independent."
        )
    return np.where(np.isnan(risks), [given.get(group, 0.0) for group in groups], risks)
