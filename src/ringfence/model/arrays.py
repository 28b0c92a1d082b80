"""Array types, and helpers for ragged rows kept as ``offsets`` into one flat array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array


class ReadOnlyArrays:
    """A base for immutable classes that hold arrays, which ``pickle`` and ``deepcopy`` would hand back writable."""

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value


def first_true(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def offsets_of(sizes: NDArray[np.integer[Any]]) -> Ints:
    """Where each row starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def shares_of(amounts: Floats) -> Floats:
    """Scale to a sum of 1, without overflow for amounts near the largest float."""
    scaled: Floats = amounts / amounts.max()
    return scaled / float(scaled.sum())


def sorted_distinct(values: Ints) -> Ints:
    """Like ``np.unique``, whose hash table is many times slower on millions of integers."""
    values = np.sort(values)
    return values[np.concatenate([[True], values[1:] != values[:-1]])] if len(values) else values
