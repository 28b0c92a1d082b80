"""How the columns of the access points and the targets are declared.

A column is a field of ``AccessPoints`` or ``Targets`` with one of the types below, and an argument of the
constructor, which gives its default. The checks, the table reader, the plan file and the inventory follow from that.
"""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from enum import IntEnum, auto
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args

import numpy as np

from ringfence.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

UNSET = -1
"""In a ``Limit`` or ``Ceiling`` column: this row states no limit."""


class Kind(IntEnum):
    """What a column holds. Tables are read in this order: a probability's decimal mark can settle an amount's."""

    NAME = auto()
    PROBABILITY = auto()
    CEILING = auto()
    AMOUNT = auto()
    LIMIT = auto()
    TEXT = auto()
    LABEL = auto()


Names = Annotated[tuple[str, ...], Kind.NAME]
Probability = Annotated[Floats, Kind.PROBABILITY]
Ceiling = Annotated[Floats, Kind.CEILING]
"""A probability, or ``UNSET``."""
Amount = Annotated[Floats, Kind.AMOUNT]
"""In any unit, since only the rows' shares count."""
Limit = Annotated[Ints, Kind.LIMIT]
"""A whole number, or ``UNSET``."""
Text = Annotated[tuple[str, ...], Kind.TEXT]
Label = Annotated[tuple[str, ...], Kind.LABEL]
"""Text that joins the rows that share it, such as a zone."""


class Titled(NamedTuple):
    """Annotates a field whose column a table knows by other titles."""

    title: str
    aliases: tuple[str, ...] = ()


class Column(NamedTuple):
    """``field`` is its name in the library and the plan file, ``title`` in a table. A required one has no default."""

    field: str
    title: str
    aliases: tuple[str, ...]
    kind: Kind
    default: float | str | None


def columns_of(table: "type[DataclassInstance]") -> tuple[Column, ...]:
    return _declared(table.__init__, fields(table))


@cache
def _declared(constructor: Callable[..., None], declared: tuple[Field[Any], ...]) -> tuple[Column, ...]:
    arguments = inspect.signature(constructor).parameters
    columns = []
    for field in declared:
        _, kind, *titled = get_args(field.type)
        title, aliases = titled[0] if titled else Titled(field.name)
        default = arguments[field.name].default
        columns.append(
            Column(field.name, title, aliases, kind, None if default is inspect.Parameter.empty else default)
        )
    return tuple(columns)


def values_of(rows: "DataclassInstance") -> dict[str, Any]:
    """Every column, as the constructor takes them."""
    return {column.field: getattr(rows, column.field) for column in columns_of(type(rows))}


def columns_in_use(rows: "DataclassInstance") -> frozenset[str]:
    """The optional columns in which some row differs from the default."""
    return frozenset(
        column.field
        for column in columns_of(type(rows))
        if column.default is not None and not is_all(getattr(rows, column.field), column.default)
    )


def is_all(values: Floats | Ints | tuple[str, ...], value: float | str) -> bool:
    if isinstance(values, tuple):
        return values.count(value) == len(values)
    return bool(np.all(values == value))
