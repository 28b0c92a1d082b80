"""Traffic, and perhaps incidents, by tenant and period."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arguments import described, is_list_like
from ringfence.model.arrays import Floats, ReadOnlyArrays, frozen
from ringfence.model.errors import InputError, quoted

MAX_HISTORY_CELLS = 50_000_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class History(ReadOnlyArrays):
    """``traffic`` and ``incidents`` have a row for each of ``names``, and a column for each of ``periods``.

    The periods are equally long and in order of time. They are kept as text, for messages.
    """

    names: tuple[str, ...]
    periods: tuple[str, ...]
    traffic: Floats
    incidents: Floats | None

    def __init__(
        self, names: Iterable[str], periods: Iterable[object], traffic: ArrayLike, incidents: ArrayLike | None = None
    ) -> None:
        vars(self).update(names=_labels("names", names), periods=_labels("periods", periods))
        require_history_size(len(self.names), len(self.periods))
        vars(self).update(
            traffic=self._amounts("traffic", traffic),
            incidents=None if incidents is None else self._amounts("incidents", incidents),
        )

    def __repr__(self) -> str:
        return f"<history of {len(self.names):,} tenants over {len(self.periods):,} periods>"

    @cached_property
    def position(self) -> dict[str, int]:
        """Each name's row."""
        return {name: index for index, name in enumerate(self.names)}

    def _amounts(self, what: str, values: ArrayLike) -> Floats:
        shape = len(self.names), len(self.periods)
        try:
            amounts = np.array(values, np.float64, order="C")
        except (TypeError, ValueError, OverflowError):
            amounts = np.empty(0)
        if amounts.shape != shape:
            raise InputError(
                f"A history's {what} must be {shape[0]:,} rows of {shape[1]:,} numbers, one for each period."
            )
        is_usable = (amounts >= 0) & (amounts < np.inf)
        if not is_usable.all():
            row, period = np.unravel_index(is_usable.argmin(), shape)
            raise InputError(
                f"The {what} of {quoted(self.names[row])} in period {quoted(self.periods[period])} cannot be "
                f"{amounts[row, period]:g}; give a finite number, 0 or more."
            )
        return frozen(amounts)


def require_history_size(tenants: int, periods: int) -> None:
    if tenants * periods > MAX_HISTORY_CELLS:
        raise InputError(
            f"A history of {tenants:,} tenants by {periods:,} periods is over the limit of {MAX_HISTORY_CELLS:,} "
            "values; use longer periods, or fewer."
        )


def rows_for(history: History, values: Floats, names: Iterable[str]) -> Floats:
    """The rows of ``values``, one of the history's two tables, for ``names``. Zeros for those that it lacks."""
    rows = np.fromiter((history.position.get(name, -1) for name in names), np.int64)
    chosen = values[rows]
    chosen[rows < 0] = 0.0
    return chosen


def _labels(what: str, values: Iterable[object]) -> tuple[str, ...]:
    if not is_list_like(values):
        raise InputError(f"A history's {what} must be a list, not {described(values)}.")
    labels = tuple(map(str, values))
    if not labels or not all(labels):
        raise InputError(f"A history needs {what}, and none of them may be empty.")
    [(commonest, count)] = Counter(labels).most_common(1)
    if count > 1:
        raise InputError(f"A history's {what} have {quoted(commonest)} twice; merge the two.")
    return labels
