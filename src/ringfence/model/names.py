"""From names to flags by row, and back."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ringfence.model.arrays import Flags
from ringfence.model.errors import InputError, unknown_name


def chosen(kind: str, names: Iterable[str], position: Mapping[str, int]) -> Flags:
    flags = np.zeros(len(position), np.bool_)
    for name in [names] if isinstance(names, str) else names:
        if name not in position:
            raise InputError(unknown_name(kind, name, position))
        flags[position[name]] = True
    return flags


def named(names: Sequence[str], flags: Flags) -> tuple[str, ...]:
    return tuple(names[row] for row in np.flatnonzero(flags).tolist())
