"""The tables of access points, targets and links."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ringfence.files.source import FilePath, Source, bulk_reading
from ringfence.files.table import Columns, Table, read_table
from ringfence.model.arrays import Floats
from ringfence.model.errors import listed, quoted, unknown_name, warn
from ringfence.model.network import (
    MAX_ACCESS_POINTS,
    UNSET,
    AccessPoints,
    Network,
    Targets,
    require_probability,
)

ACCESS_POINT_COLUMNS = Columns(
    required=["name"],
    optional=[
        "compromise",
        "dos",
        "traffic",
        "address",
        "min_targets",
        "max_targets",
        "exposure",
        "group",
        "group_compromise",
    ],
    aliases={"name": ["tenant", "access_point"]},
    any_unit=["traffic"],
)
TARGET_COLUMNS = Columns(
    required=["name"],
    optional=["address", "zone", "capacity", "failure"],
    aliases={"name": ["worker", "target"]},
    any_unit=["capacity"],
)
LINK_COLUMNS = Columns(required=["access_point", "target"], aliases={"access_point": ["tenant"], "target": ["worker"]})

_TOTALS = ("total", "totals", "grand total", "sum")
_SHEET_ROWS = 2**20  # Far above the limit on targets, because a saved sheet may end in blank rows.


def read_network(
    access_points: FilePath,
    targets: int | FilePath,
    *,
    compromise: float | None = None,
    zone_failure: float = 0.0,
) -> Network:
    """Read the two tables; ``-`` is standard input, and a count of targets stands for ``t1`` … ``tN``.

    ``compromise`` is used wherever that column or one of its cells is missing.
    """
    if compromise is not None:
        require_probability("`compromise`", compromise)
    return Network(
        _read_access_points(access_points, compromise),
        _read_targets(targets) if isinstance(targets, str | os.PathLike) else Targets(targets),
        zone_failure,
    )


def read_links(path: FilePath | Source, network: Network | None = None) -> dict[str, tuple[str, ...]]:
    """Target names by access point. A row with a blank target lists an access point that has none.

    With a ``network``, every name must be in it.
    """
    table = read_table(path, LINK_COLUMNS)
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


def _read_access_points(path: FilePath, compromise: float | None) -> AccessPoints:
    table = read_table(path, ACCESS_POINT_COLUMNS, most_rows=MAX_ACCESS_POINTS)
    with table.placing_errors():
        return AccessPoints(
            table.texts("name"),
            _compromise(table, compromise),
            dos=table.probabilities("dos", 0.0),
            exposure=table.probabilities("exposure", 1.0),
            group=_labels(table, "group"),
            group_compromise=_group_compromise(table),
            traffic=_amounts(table, "traffic"),
            min_targets=_limits(table, "min_targets"),
            max_targets=_limits(table, "max_targets"),
            address=table.texts("address"),
        )


def _read_targets(path: FilePath) -> Targets:
    table = read_table(path, TARGET_COLUMNS, most_rows=_SHEET_ROWS)
    with table.placing_errors():
        return Targets(
            table.texts("name"),
            failure=table.probabilities("failure", 0.0),
            capacity=_amounts(table, "capacity"),
            zone=_labels(table, "zone"),
            address=table.texts("address"),
        )


def _compromise(table: Table, default: float | None) -> Floats:
    advice = "or give a value for all that lack one with `compromise`"
    if "compromise" not in table and default is None:
        raise table.error(None, "compromise", f"is missing; add the column, {advice}")
    risks = table.probabilities("compromise", np.nan if default is None else default)
    for index in np.flatnonzero(np.isnan(risks))[:1].tolist():
        raise table.error(index, "compromise", f"is blank; give a probability, {advice}")
    return risks


def _labels(table: Table, column: str) -> list[str]:
    """Zones or groups, as typed. A slip of case would quietly split one in two, so it is pointed out."""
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


def _amounts(table: Table, column: str) -> Floats:
    """Traffic or capacity. It has no fixed unit, so no default suits one blank among filled cells."""
    amounts = table.numbers(column, np.nan)
    blank = np.isnan(amounts)
    if blank.all():
        if column in table and len(table):
            warn(f"{table.place(None, column)}: every cell is blank, so all rows count as equal.")
        return np.ones(len(table))
    if blank.any():
        raise table.error(int(blank.argmax()), column, "is blank; fill in every row, or leave the column out")
    name = table.texts("name")[-1]
    if name.casefold().rstrip(":") in _TOTALS and _ends_with_sum(amounts):
        raise table.error(len(table) - 1, "name", f"{quoted(name)} adds up the rows above it; remove the row")
    return amounts


def _ends_with_sum(amounts: Floats) -> bool:
    *parts, last = amounts.tolist()
    return math.isclose(sum(parts), last, rel_tol=0.01)


def _limits(table: Table, column: str) -> Floats:
    limits = table.numbers(column, np.nan)
    table.refuse(column, limits < 0, "is negative; give 0 or more, or leave the cell blank for no limit")
    return np.where(np.isnan(limits), UNSET, limits)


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
