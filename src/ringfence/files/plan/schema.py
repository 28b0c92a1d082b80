"""The shape of a plan file, which follows from the model's fields. The model checks the values."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from ringfence.files.formats.json_shape import Count, Flag, IfAny, Number, OrNull
from ringfence.model.checks.features import OUTAGE_RULES
from ringfence.model.columns import Kind, columns_of
from ringfence.model.constraints import Constraints
from ringfence.model.incident import Incident
from ringfence.model.links import Links
from ringfence.model.network import AccessPoints, Targets
from ringfence.model.outage_log import OutageLog
from ringfence.model.results import Origin
from ringfence.model.rings.ring import Ring

# A column is a list, or one value for all rows.
_COLUMN_SHAPES: dict[Kind, object] = {
    Kind.NAME: list[str],
    Kind.PROBABILITY: Number | list[Number],
    Kind.CEILING: Number | list[Number],
    Kind.AMOUNT: Number | list[Number],
    Kind.LIMIT: int | list[int],
    Kind.TEXT: str | list[str],
    Kind.LABEL: str | list[str],
}
_LINKS = dict[str, tuple[str, ...]]  # Tuples, as the model keeps them, which spares a copy of every shard.
_BY_PERIOD = list[list[Number]]
_FIELD_SHAPES: dict[object, object] = {
    bool: Flag,
    str: str,
    float: Number,
    int | None: int | None,
    float | None: Number | None,
    Links: _LINKS,
    Links | None: _LINKS | None,
    Mapping[str, int | float | str]: dict[str, int | Number | str | bool | None],
}


RECORDS = {"outage_log": OutageLog, "ring": Ring}
"""Fields of a network that are written whole, and only if it has them."""

FORMAT_VERSION = 4
_ADDED_IN_VERSION = (
    {"history": 2}
    | dict.fromkeys([*OUTAGE_RULES, "pool", "max_users", "max_overlap", "max_collateral", "max_moves_each"], 3)
    | dict.fromkeys(["utilization", "unit_capacity", "incident", *RECORDS], 4)
)
"""Keys, columns and constraints that older versions lack. There, the constructors give them their defaults."""


def version_for(used: Iterable[str]) -> int:
    """The oldest that holds the inputs ``used``, so that older releases can read whatever they understand."""
    return max((_ADDED_IN_VERSION.get(name, 1) for name in used), default=1)


def plan_shape(version: int) -> dict[str, Any]:
    """The keys that are written, and that reading requires."""

    def in_version(shape: dict[str, Any]) -> dict[str, Any]:
        kept = (name for name in shape if _ADDED_IN_VERSION.get(name, 1) <= version)
        return {name: in_version(shape[name]) if isinstance(shape[name], dict) else shape[name] for name in kept}

    return in_version(_newest_shape())


def _newest_shape() -> dict[str, Any]:
    return {
        "format": str,
        "version": int,
        "origin": _record_shape(Origin),
        "lower_bound": Number | None,
        "optimal": Flag,
        "zone_failure": Number,
        "quorum": int,
        "tolerate": int | None,
        "tolerate_zones": int | None,
        "unit_capacity": Number | None,
        "constraints": _record_shape(Constraints),
        "targets": _table_shape(Targets),
        "access_points": _table_shape(AccessPoints),
        "assignment": {"sizes": list[Count], "targets": list[Count]},
        "history": OrNull(
            {"names": list[str], "periods": list[str], "traffic": _BY_PERIOD, "incidents": _BY_PERIOD | None}
        ),
        **{name: IfAny(record) for name, record in RECORDS.items()},
        "incident": IfAny(Incident),
    }


def _record_shape(record: type[Constraints | Origin]) -> dict[str, object]:
    return {field.name: _FIELD_SHAPES[field.type] for field in fields(record)}


def _table_shape(rows: type[AccessPoints | Targets]) -> dict[str, object]:
    return {column.field: _COLUMN_SHAPES[column.kind] for column in columns_of(rows)}
