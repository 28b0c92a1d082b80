"""The tables of access points and targets."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard, TypeVar, cast

import numpy as np

from ringfence.files.cells.kinds import is_address
from ringfence.files.disk.source import FilePath, Source, read_source
from ringfence.files.formats.frames import Frame
from ringfence.files.formats.header import MissingColumnError
from ringfence.files.history.reader import history_in, is_time_title
from ringfence.files.history.turned import is_period
from ringfence.files.reading import Reading
from ringfence.files.tables.doubtful_names import question_lookalikes, question_names
from ringfence.files.tables.skipped import (
    addresses_in,
    could_be,
    how_to_use,
    question_default,
    question_states,
    question_units,
)
from ringfence.files.tables.table import Columns, Table, table_of
from ringfence.files.tables.totals import question_largest, refuse_totals
from ringfence.files.understood import of_access_points, of_targets
from ringfence.model.arguments import MAX_ACCESS_POINTS, is_data_frame, is_list_like
from ringfence.model.arrays import Flags, Floats, first_true
from ringfence.model.assumed_risks import assumed_for, refuse_idle_exponent, risks_by_traffic
from ringfence.model.checks.spelling import first_lookalikes
from ringfence.model.columns import UNSET, Column, Kind, columns_in_use, columns_of
from ringfence.model.errors import InputError, listed, quoted, warn
from ringfence.model.network import AccessPoints, Network, Targets, network_of
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.hints import Hints

_Rows = TypeVar("_Rows", AccessPoints, Targets)


def _wanted(columns: tuple[Column, ...], *shorthands: str) -> Columns:
    return Columns(
        required=[column.title for column in columns if column.kind is Kind.NAME],
        optional=[*(column.title for column in columns if column.kind is not Kind.NAME), *shorthands],
        aliases={column.title: column.aliases for column in columns},
        any_unit=[column.title for column in columns if column.kind is Kind.AMOUNT],
    )


ACCESS_POINT_COLUMNS = _wanted(columns_of(AccessPoints), "shard_size")
# The user's title for the name is most likely meant for the access points.
TARGET_COLUMNS = replace(_wanted(columns_of(Targets)), modest=["name"])

_SHEET_ROWS = 2**20  # Far above the limit on targets, because a saved sheet may end in blank rows.


def in_reading_order(rows: type[AccessPoints | Targets]) -> list[Column]:
    return sorted(columns_of(rows), key=lambda column: column.kind)


def read_tables(
    access_points: FilePath | Frame,
    targets: int | Targets | FilePath | Frame,
    assumptions: Assumptions,
    reading: Reading,
) -> Network:
    rows, has_risk = _read_access_points(access_points, assumptions.compromise, reading)
    refuse_idle_exponent(assumptions, has_risk)
    assumed = None
    if assumptions.compromise is not None and not has_risk.all():
        assumed = assumed_for(rows.names, has_risk, assumptions.risk_exponent or 0.0, is_open=False)
        if assumed.exponent:
            risks = rows.compromise.copy()
            risks[~has_risk] = risks_by_traffic(rows.traffic[~has_risk], assumed.exponent, assumptions.compromise)
            rows = replace(rows, compromise=risks)
    return network_of(rows, read_targets(targets, reading), assumptions, assumed_risks=assumed)


def _read_access_points(given: FilePath | Frame, compromise: float | None, reading: Reading) -> "Roster":
    """Rows with no risk of their own get ``compromise``."""
    source = read_source(given) if isinstance(given, str | os.PathLike) else given
    table = _access_points_or_their_means(source, reading)
    with table.placing_errors():
        refuse_totals(table, "name", ["traffic"])
        own_risks = _compromise(table, compromise)
        risks = {
            "compromise": np.nan_to_num(own_risks, nan=compromise or 0.0),
            "group_compromise": _group_compromise(table),
        }
        rows = _rows_of(AccessPoints, table, risks | _sizes(table, reading))
    question_default(table, "compromise", f"every row's risk is taken as {compromise}", any_numbers=True)
    question_default(table, "traffic", "all rows are taken to have equal traffic", any_numbers=True)
    _question_rows(table, rows)
    question_largest(table, "traffic", rows.traffic)
    if reading.tell:
        reading.tell(of_access_points(table.label, rows))
    return Roster(rows, ~np.isnan(own_risks))


def _access_points_or_their_means(given: Source | Frame, reading: Reading) -> Table:
    """A dashboard's export has a column of times, and several values for each tenant."""
    try:
        table = table_of(given, ACCESS_POINT_COLUMNS, reading, "`access_points`", most_rows=MAX_ACCESS_POINTS)
    except MissingColumnError as error:
        if error.titles and TARGET_COLUMNS.named_by(error.titles[0]) == "name":
            raise InputError(f"{error} If this is the table of targets, give it as `targets`.") from None
        if not error.titles or not is_time_title(error.titles[0], reading.hints):
            raise
    else:
        if not _is_history(table, reading.hints):
            return table
    history = history_in(given, reading)
    label = given.label if isinstance(given, Source) else "`access_points`"
    unused = "" if history.incidents is None else ", and its incidents were not used"
    warn(
        f"{label} has traffic over time, so each tenant's mean was taken{unused}. Give it as `history` instead to "
        "plan for every period."
    )
    return table_of(
        {"name": history.names, "traffic": history.traffic.mean(axis=1)}, ACCESS_POINT_COLUMNS, reading, label
    )


def _is_history(table: Table, hints: Hints) -> bool:
    others = [title.casefold() for title, _ in table.skipped()]
    has_times = any(is_time_title(title, hints) for title in others)
    has_figures_of_a_table = any(column in table for column in ACCESS_POINT_COLUMNS.optional if column != "traffic")
    if not has_times or has_figures_of_a_table:
        return (
            not has_figures_of_a_table
            and "traffic" not in table
            and sum(map(is_period, others)) > max(1, len(others) / 2)
        )
    return len(set(table.cells("name"))) < len(table) if "traffic" in table else "value" in others


def _question_rows(table: Table, rows: AccessPoints) -> None:
    question_names(table.label, rows.names, rows.traffic)
    if "\n0" in "\n".join(("", *rows.names)):  # A table can be huge, and its other slips are plain to see.
        question_lookalikes(table.label, list(filter(str.isdigit, rows.names)))
    question_states(table, "name")
    question_units(table)
    question_default(table, "dos", "no row is taken to be under DoS", any_numbers="compromise" in table)
    question_default(table, "shard_size", "no row has a size of its own")


def _sizes(table: Table, reading: Reading) -> dict[str, Floats]:
    """``shard_size`` stands for both of a row's limits."""
    if "shard_size" not in table:
        return {}
    sizes = table.numbers("shard_size", np.nan)
    is_given = ~np.isnan(sizes)
    is_percent = np.array([cell.endswith("%") for cell in table.cells("shard_size")], np.bool_)
    smallest = 0 if reading.is_for_a_ring else 1
    is_wrong = is_given & ((sizes < smallest) | (sizes % 1 != 0) | is_percent)
    table.refuse(
        "shard_size", is_wrong, f"is no number of targets; give a whole number from {smallest}, or leave it blank"
    )
    least = _limits(table, "min_targets", UNSET)
    most = _limits(table, "max_targets", UNSET)
    is_outside = (sizes < least) | ((sizes > most) & (most != UNSET))
    table.refuse("shard_size", is_outside, "is outside the row's min_targets and max_targets; change one of them")
    return {"min_targets": np.where(is_given, sizes, least), "max_targets": np.where(is_given, sizes, most)}


class Roster(NamedTuple):
    """Access points whose traffic is yet to be forecast, as is the compromise of those without ``has_risk``."""

    rows: AccessPoints
    has_risk: Flags


def read_roster(given: FilePath | Frame | AccessPoints | Roster, reading: Reading) -> Roster:
    if isinstance(given, Roster):
        return given
    if isinstance(given, AccessPoints):
        return Roster(given, np.ones(len(given), np.bool_))
    table = table_of(given, ACCESS_POINT_COLUMNS, reading, "`access_points`", most_rows=MAX_ACCESS_POINTS)
    if "traffic" in table:
        warn(f"{table.place(None, 'traffic')}: it is not used, since `history` gives the traffic.")
    with table.placing_errors():
        refuse_totals(table, "name", ["traffic"])
        risks = table.probabilities("compromise", np.nan)
        read = {"compromise": np.nan_to_num(risks), "traffic": np.ones(len(table))}
        rows = _rows_of(
            AccessPoints, table, read | {"group_compromise": _group_compromise(table)} | _sizes(table, reading)
        )
    question_default(table, "compromise", "the risks come from `compromise` and the history", any_numbers=True)
    _question_rows(table, rows)
    return Roster(rows, ~np.isnan(risks))


class Arrivals(NamedTuple):
    """Access points to add to a plan. Those without ``has_risk`` or ``has_traffic`` are to be like its others."""

    rows: AccessPoints
    has_risk: Flags
    has_traffic: Flags


def read_arrivals(given: FilePath | Frame | AccessPoints | Sequence[str], reading: Reading) -> Arrivals:
    """From a table, or a list of names."""
    if isinstance(given, AccessPoints):
        return Arrivals(given, *np.ones((2, len(given)), np.bool_))
    if isinstance(given, Sequence) and not isinstance(given, str):
        return Arrivals(AccessPoints(given, 0.0), *np.zeros((2, len(given)), np.bool_))
    table = table_of(given, ACCESS_POINT_COLUMNS, reading, "`add`", most_rows=MAX_ACCESS_POINTS)
    with table.placing_errors():
        refuse_totals(table, "name", ["traffic"])
        risks = table.probabilities("compromise", np.nan)
        traffic = table.amounts("traffic", np.nan)
        read = {"compromise": np.nan_to_num(risks), "traffic": np.nan_to_num(traffic, nan=1.0)}
        rows = _rows_of(
            AccessPoints, table, read | {"group_compromise": _group_compromise(table)} | _sizes(table, reading)
        )
    question_default(table, "compromise", "the risks are taken to be like the plan's others", any_numbers=True)
    question_default(table, "traffic", "the traffic is taken to be typical of the plan", any_numbers=True)
    _question_rows(table, rows)
    return Arrivals(rows, ~np.isnan(risks), ~np.isnan(traffic))


def _is_table(targets: object) -> TypeGuard[FilePath | Frame]:
    """Anything else is a count, or names. Those may be the keys of a mapping that holds no column."""
    if isinstance(targets, Mapping):
        return any(map(is_list_like, targets.values()))
    return isinstance(targets, str | os.PathLike) or is_data_frame(targets)


def read_targets(given: int | FilePath | Frame | Targets, reading: Reading) -> Targets:
    return targets_and_columns(given, reading)[0]


def targets_and_columns(given: int | FilePath | Frame | Targets, reading: Reading) -> tuple[Targets, set[str]]:
    """With the optional columns that were given."""
    if isinstance(given, Targets) or not _is_table(given):
        targets = given if isinstance(given, Targets) else Targets(cast(int, given))
        return targets, set(columns_in_use(targets))
    table = _targets_or_their_addresses(read_source(given) if isinstance(given, str | os.PathLike) else given, reading)
    with table.placing_errors():
        refuse_totals(table, "name", ["capacity", "max_users"])
        targets = _rows_of(Targets, table, {"address": addresses_in(table)})
    question_largest(table, "capacity", targets.capacity)
    question_states(table, "name")
    question_units(table)
    question_default(table, "capacity", "all targets are taken to be equally large", any_numbers=True)
    question_default(table, "failure", "no target is taken to fail by itself", any_numbers=True)
    question_default(table, "zone", "no targets are taken to fail together")
    if reading.tell:
        reading.tell(of_targets(table.label, targets))
    return targets, {column for column in TARGET_COLUMNS.optional if column in table}


def _targets_or_their_addresses(given: Source | Frame, reading: Reading) -> Table:
    """A plain list of addresses needs no header."""
    if isinstance(given, Source) and (addresses := _plain_addresses(given.data)):
        return table_of({"name": addresses, "address": addresses}, TARGET_COLUMNS, reading, given.label)
    return table_of(given, TARGET_COLUMNS, reading, "`targets`", most_rows=_SHEET_ROWS)


def _plain_addresses(data: bytes) -> list[str]:
    """On lines or in a JSON list. A title such as host.name has no digit, and only one dot."""
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").strip()
    inside = text[1:-1] if re.match(r'\[\s*"', text) else text
    words = re.findall(r'[^\s,;"]+', re.sub("#.*", "", inside))
    return words if words and re.search(r"\d|\..*\.", words[0]) and all(map(is_address, words)) else []


def _rows_of(rows: type[_Rows], table: Table, already_read: Mapping[str, Floats | list[str]]) -> _Rows:
    """``already_read`` has the columns that take more than their own cells and a fixed default."""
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
    """NaN for a row that has none, which needs a ``default``."""
    advice = "or give a value for all that lack one with `compromise`"
    if "compromise" not in table and default is None:
        titles = could_be(table, "compromise", any_numbers=True)
        skipped = f"{how_to_use(titles, 'compromise')}. Otherwise add" if titles else "Add"
        raise table.error(None, "compromise", f"is missing. {skipped} the column, {advice}")
    risks = table.probabilities("compromise", np.nan)
    if default is None and (index := first_true(np.isnan(risks))) is not None:
        raise table.error(index, "compromise", f"is blank; give a probability, {advice}")
    return risks


def _labels(table: Table, column: str) -> list[str]:
    """Zones, groups or pools, as typed. A slip of spelling would quietly split one in two, so it is pointed out."""
    labels = table.texts(column)
    if pair := first_lookalikes(dict.fromkeys(labels)):
        first, second = pair
        warn(
            f"{table.place(labels.index(second), column)}: {quoted(second)} and {quoted(first)} "
            f"count as different {column}s; spell them alike if they are one."
        )
    return labels


def _amounts(table: Table, column: str, default: float) -> Floats:
    """Traffic or capacity. It has no fixed unit, so no default suits one blank among filled cells."""
    amounts = table.amounts(column, np.nan)
    blank = np.isnan(amounts)
    if blank.all():
        if column in table and len(table):
            warn(f"{table.place(None, column)}: every cell is blank, so all rows count as equal.")
        return np.full(len(table), default)
    if (index := first_true(blank)) is not None:
        raise table.error(index, column, "is blank; fill in every row, or leave the column out")
    return amounts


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
