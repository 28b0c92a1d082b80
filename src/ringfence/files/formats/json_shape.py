"""Checks parsed JSON against a shape, and says exactly where it differs.

A shape is a type that msgspec understands, or a dict of shapes for an object with just those keys.
"""

import math
import sys
from dataclasses import is_dataclass
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import msgspec

from ringfence.model.arguments import MAX_TARGETS
from ringfence.model.errors import InputError, quoted

Number = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
"""The bounds keep out NaN and Infinity, which Python's parser accepts."""
Count = Annotated[int, msgspec.Meta(ge=0, le=MAX_TARGETS)]
Flag = bool | Literal[0, 1]
"""Release 0.1.0 wrote 1 or 0 where a caller had passed that."""

_LONGEST_PLAIN_KEY = 60  # Beyond this, quoting shortens it.
_DESCRIPTIONS: dict[object, str] = {
    Number: "a valid number",
    Count: f"a whole number from 0 to {MAX_TARGETS:,}",
    int: "a whole number",
    str: "a string",
    bool: "true or false",
    list: "a list",
    tuple: "a list",
    dict: "an object",
}


class OrNull(NamedTuple):
    """An object of this shape, or null."""

    shape: dict[str, Any]


class IfAny(NamedTuple):
    """For a key that may be left out."""

    shape: Any


def fitted(value: object, shape: Any, path: str = "") -> Any:
    """``value`` converted to ``shape``. The error starts with the path to the first fault."""
    if isinstance(shape, OrNull):
        return None if value is None else fitted(value, shape.shape, path)
    if isinstance(shape, dict):
        return _fitted_object(value, shape, path)
    try:
        return msgspec.convert(value, shape)
    except (msgspec.ValidationError, UnicodeError) as error:
        if is_dataclass(shape):
            raise _fault(path, str(error).replace("`", "'")) from None
        raise _fault_within(value, shape, path) from None


def _fitted_object(value: object, shape: dict[str, Any], path: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _fault(path, "must be an object")
    members = {}
    for key, part in shape.items():
        if key in value:
            members[key] = fitted(value[key], part.shape if isinstance(part, IfAny) else part, path + _step(key))
        elif not isinstance(part, IfAny):
            raise _fault(path + _step(key), "is missing")
    for key in value:
        if key not in shape:
            raise _fault(path + _step(key), "is an unknown key")
    return members


def _fault_within(value: object, shape: Any, path: str) -> InputError:
    """msgspec's own message leaves out the keys of mappings, and speaks of Python's types."""
    choices = get_args(shape) if get_origin(shape) in (Union, UnionType) else (shape,)
    for choice in choices:
        if isinstance(value, list) and get_origin(choice) in (list, tuple):
            item_shape = get_args(choice)[0]
            index = _first_misfit(value, item_shape)
            return _fault_within(value[index], item_shape, path + f"[{index}]")
        if isinstance(value, dict) and get_origin(choice) is dict:
            _, item_shape = get_args(choice)
            key = list(value)[_first_misfit(list(value.values()), item_shape)]
            return _fault_within(value[key], item_shape, path + _step(key))
    if isinstance(value, float) and not math.isfinite(value) and Number in choices:
        return _fault(path, "should be a finite number")
    wanted = [_DESCRIPTIONS.get(choice) or _DESCRIPTIONS.get(get_origin(choice)) for choice in choices]
    return _fault(path, "should be " + ", or ".join(filter(None, wanted)))


def _first_misfit(items: list[object], shape: Any) -> int:
    """By halving, since a column may have millions of items."""
    start = 0
    stop = len(items)
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            msgspec.convert(items[start:middle], list[shape])
            start = middle
        except (msgspec.ValidationError, UnicodeError):
            stop = middle
    return start


def _step(key: str) -> str:
    return f".{key}" if key.isidentifier() and len(key) < _LONGEST_PLAIN_KEY else f"[{quoted(key)}]"


def _fault(path: str, problem: str) -> InputError:
    return InputError(f"{path.removeprefix('.')}: {problem}")
