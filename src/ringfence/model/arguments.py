"""Checks of single arguments. Each returns a plain Python value, which a plan file can hold and give back."""

import math
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import TypeVar

from ringfence.model.errors import InputError, quoted, unknown_choice

_Wanted = TypeVar("_Wanted")

MAX_ACCESS_POINTS = 10_000_000
MAX_TARGETS = 100_000


def require_probability(option: str, value: object) -> float:
    number = _as_float(value)
    if not 0 <= number <= 1:
        raise InputError(f"{option} must be a probability from 0 to 1, not {described(value)}.")
    return number


def require_count(option: str, value: object, *, least: int = 0, most: int = 2**62) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number, {least} or more, not {described(value)}.")
    if int(value) > most:
        raise InputError(f"{option} can be at most {most:,}, not {value}.")
    return int(value)


def require_positive(option: str, value: object) -> float:
    number = _as_float(value)
    if not 0 < number < math.inf:
        raise InputError(f"{option} must be a number above 0, not {described(value)}.")
    return number


def require_utilization(option: str, value: object) -> float:
    number = _as_float(value)
    if not 0 < number <= 1:
        raise InputError(f"{option} must be above 0 and at most 1, such as 0.6 for 60%, not {described(value)}.")
    return number


def require_not_negative(option: str, value: object) -> float:
    number = _as_float(value)
    if not 0 <= number < math.inf:
        raise InputError(f"{option} must be a number, 0 or more, not {described(value)}.")
    return number


def require_finite(option: str, value: object) -> float:
    number = _as_float(value)
    if not math.isfinite(number):
        raise InputError(f"{option} must be a finite number, not {described(value)}.")
    return number


def require_flag(option: str, value: object) -> bool:
    """1, 0 and None pass too. Text does not, since "no" would count as true."""
    is_number = isinstance(value, Real) or _is_numpy_scalar(value)
    if value is None or (is_number and value in (0, 1)):
        return bool(value)
    raise InputError(f"{option} must be True or False, not {described(value)}.")


def require_type(option: str, value: object, wanted: type[_Wanted]) -> _Wanted:
    if not isinstance(value, wanted):
        raise InputError(f"{option} must be of type {wanted.__name__}, not {described(value)}.")
    return value


def described(value: object) -> str:
    """A wrong value for a message. A container could fill pages, so only its type is named."""
    if isinstance(value, str):
        return quoted(value)
    if value is None or isinstance(value, Real):
        return str(value)
    return f"a value of type {type(value).__name__}"


def is_list_like(value: object) -> bool:
    """Whether ``value`` holds several items. A string would be read letter by letter, so it does not count."""
    is_one_value = isinstance(value, str | bytes | bytearray) or _is_numpy_scalar(value)
    return isinstance(value, Iterable) and not is_one_value


def is_data_frame(value: object) -> bool:
    """Told by shape, so that no data frame library need be installed."""
    # Asking the type keeps out a pandas Series, which offers its index's labels as attributes.
    return hasattr(type(value), "__getitem__") and "columns" in {*dir(type(value)), *getattr(value, "__dict__", ())}


def _is_numpy_scalar(value: object) -> bool:
    """Told by shape, so that the command line can declare its flags without loading NumPy."""
    return getattr(value, "shape", None) == ()


def _as_float(value: object) -> float:
    """NaN, which fails every comparison, for what no float can hold."""
    try:
        return float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        return math.nan


def size_of_shards(text: str, targets: int) -> int:
    """A number of targets, or a share of them, rounded up."""
    if re.fullmatch(r"\s*[+-]?\d{1,18}\s*", text):
        return int(text)
    share = re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?) ?%\s*", text)
    if not share or not 0 < float(share[1]) <= 100:
        raise InputError(
            f"`shard_size` takes a whole number, or a share of the targets such as 20%, not {quoted(text)}."
        )
    return math.ceil(round(float(share[1]) * targets / 100, 9))


def require_choice(choices: Collection[str], option: str, choice: str) -> str:
    if str(choice) not in choices:
        raise InputError(unknown_choice(option, str(choice), choices))
    return choice
