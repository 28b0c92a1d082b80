"""Turns what a caller passed into checked, read-only columns of one length."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arguments import MAX_TARGETS, described, is_data_frame, is_list_like
from ringfence.model.arrays import Flags, Floats, Ints, first_true, frozen
from ringfence.model.columns import UNSET, Column, Kind
from ringfence.model.errors import CellError, InputError, quoted


def checked_columns(columns: Sequence[Column], given: Mapping[str, Any], noun: str, most: int) -> dict[str, object]:
    """``given`` holds a constructor's arguments, for at most ``most`` rows that messages call ``noun``."""
    _require_list_of_names(given["names"], columns, noun)
    names = _names(tuple(given["names"]), noun, most)
    checked: dict[str, object] = {"names": names}
    for column in columns:
        if column.kind is not Kind.NAME:
            checked[column.field] = _CHECKS[column.kind](names, column.title, given[column.field])
    return checked


def refuse_rows(names: tuple[str, ...], column: str, values: Floats | Ints, wrong: Flags, problem: str) -> None:
    """Raise for the first row that is ``wrong``, giving its value before ``problem``."""
    if (index := first_true(wrong)) is not None:
        raise CellError(column, index, f"{values[index]:.12g} {problem}", names[index])


def _require_list_of_names(names: object, columns: Sequence[Column], noun: str) -> None:
    if is_data_frame(names) or _is_mapping_of_columns(names, columns):
        raise InputError(
            f"`names` is a whole table, whose titles would become the {noun}s; "
            "give only its column of names, or give the table to read_network."
        )
    if not is_list_like(names):
        raise InputError(f"`names` must be a list with a name for each {noun}, not {described(names)}.")


def _is_mapping_of_columns(names: object, columns: Sequence[Column]) -> bool:
    """Other mappings, such as risks or shards by name, give their keys as the names."""
    if not isinstance(names, Mapping):
        return False
    titles = {title for column in columns for title in (column.field, column.title, *column.aliases)}
    return any(str(key).strip().casefold() in titles and is_list_like(names[key]) for key in names)


def _names(names: tuple[str, ...], noun: str, most: int) -> tuple[str, ...]:
    if not names:
        raise CellError("name", None, f"there are no {noun}s; add a row for each")
    if len(names) > most:
        raise CellError("name", None, f"{len(names):,} {noun}s are more than the limit of {most:,}")
    _texts(names, "name", names)
    distinct = set(names)
    if "" in distinct:
        raise CellError("name", names.index(""), f"is empty; give every {noun} a name")
    if len(distinct) < len(names):
        seen: set[str] = set()
        for index, name in enumerate(names):
            if name in seen:
                raise CellError("name", index, f"{quoted(name)} is a duplicate; rename or merge the rows")
            seen.add(name)
    return names


def _texts(names: tuple[str, ...], column: str, values: Any) -> tuple[str, ...]:
    if isinstance(values, str):
        return (values,) * len(names)
    # A mapping or a data frame would give its keys.
    if is_list_like(values) and not isinstance(values, Mapping) and not is_data_frame(values):
        texts = tuple(values)
        if len(texts) == len(names) and all(issubclass(kind, str) for kind in set(map(type, texts))):
            return texts
    raise CellError(column, None, f"must be {len(names):,} strings, one for each row")


def _numbers(names: tuple[str, ...], column: str, values: ArrayLike) -> Floats:
    try:
        # Adding zero copies, and turns -0.0 into 0.0.
        numbers = np.broadcast_to(np.asarray(values, np.float64), len(names)) + 0.0
    except (TypeError, ValueError, OverflowError):
        raise CellError(column, None, f"must be one number, or {len(names):,} numbers") from None
    refuse_rows(names, column, numbers, ~np.isfinite(numbers), "is not a usable number; give a finite one")
    return frozen(numbers)


def _probabilities(names: tuple[str, ...], column: str, values: ArrayLike) -> Floats:
    numbers = _numbers(names, column, values)
    problem = "is not a probability; give a value from 0 to 1 (5 percent is 0.05 or 5%)"
    refuse_rows(names, column, numbers, (numbers < 0) | (numbers > 1), problem)
    return numbers


def _ceilings(names: tuple[str, ...], column: str, values: ArrayLike) -> Floats:
    numbers = _numbers(names, column, values)
    _probabilities(names, column, np.where(numbers == UNSET, 0, numbers))
    return numbers


def _limits(names: tuple[str, ...], column: str, values: ArrayLike) -> Ints:
    numbers = _numbers(names, column, values)
    wrong = (numbers < UNSET) | (numbers > MAX_TARGETS) | (numbers != np.floor(numbers))
    refuse_rows(names, column, numbers, wrong, f"is not a count; give a whole number from 0 to {MAX_TARGETS:,}")
    return frozen(numbers.astype(np.int64))


_CHECKS = {
    Kind.PROBABILITY: _probabilities,
    Kind.CEILING: _ceilings,
    Kind.AMOUNT: _numbers,
    Kind.LIMIT: _limits,
    Kind.TEXT: _texts,
    Kind.LABEL: _texts,
}
