"""Amounts from a table that comes in parts, with one reading of 1,234 for them all."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from ringfence.files.cells.numbers import ambiguous_with, decimal_marks, first_ambiguous, parse_numbers
from ringfence.files.cells.units import mixed_units, without_units
from ringfence.files.tables.table import Table, why_no_number
from ringfence.model.arrays import Floats, Ints, first_true
from ringfence.model.errors import quoted

_ABSENT = frozenset({"", "null", "NaN", "nan", "undefined"})
_DIGITS = b"0123456789"
_AS_SHAPE = bytes.maketrans(_DIGITS + b",", b"0" * len(_DIGITS) + b".")


class Amounts:
    """Numbers of 0 or more. Cells like 1,234 are taken for decimals, until ``settle`` has seen all the evidence."""

    def __init__(self, *, absent_is_zero: bool, advice: str = "") -> None:
        self._absent_is_zero = absent_is_zero
        self._advice = advice
        self.marks: set[str] = set()
        self._has_commas = False
        self._unit: str | None = None
        self._first_ambiguous: tuple[Table, int, str | int] | None = None
        self._doubtful: list[tuple[str, Floats, Ints]] = []

    def read(self, part: Table, columns: Sequence[str | int]) -> Floats:
        """A row of the result for each of ``columns``."""
        cells = part.cells(columns[0]) if len(columns) == 1 else list(chain.from_iterable(map(part.cells, columns)))
        text = "\n".join(cells)
        if self._absent_is_zero and ("n" in text or "N" in text or not all(cells)):  # Each word has an n.
            cells = ["0" if cell in _ABSENT else cell for cell in cells]
        numbers = parse_numbers(cells, None)

        def located(index: int) -> tuple[int, str | int]:
            return index % len(part), columns[index // len(part)]

        if self._unit or not np.isfinite(numbers).all():
            bare, scales, first_with = without_units(cells)
            for unit, at in first_with.items():
                if self._unit not in (None, unit):
                    raise part.error(*located(at), f"{quoted(cells[at])} {mixed_units(self._unit or '', unit)}")
                self._unit = unit
            cells = bare
            text = "\n".join(bare)
            numbers = parse_numbers(bare, None) * scales
        if (wrong := first_true(~np.isfinite(numbers))) is not None:
            raise part.error(*located(wrong), why_no_number(cells[wrong]) + self._advice)
        if (wrong := first_true(numbers < 0)) is not None:
            raise part.error(*located(wrong), f"{quoted(cells[wrong])} is negative; give 0 or more")
        if present := {mark for mark in ".," if mark in text}:
            self._has_commas |= "," in present
            # Most parts only repeat what is known. Their shapes show that, much faster than a search of the cells.
            shapes = f"{text}\n".encode().translate(_AS_SHAPE)
            is_sought = self._first_ambiguous is None and b".000\n" in shapes
            if is_sought and (index := first_ambiguous(cells)) is not None:
                self._first_ambiguous = (part, *located(index))
            if not present <= self.marks or b".." in shapes.translate(None, b"0"):
                self.marks |= decimal_marks(cells)
            for mark in present - self.marks:
                self._doubtful.append((mark, numbers, np.array(ambiguous_with(cells, mark), np.int32)))
        return numbers.reshape(len(columns), len(part))

    def settle(self, elsewhere: Iterable[str] = ()) -> None:
        """Correct what ``read`` returned, where a mark turns out to separate thousands."""
        if self._first_ambiguous is None:
            return
        part, index, column = self._first_ambiguous
        decimal_mark = part.settled_mark(index, column, self.marks, elsewhere, has_commas=self._has_commas)
        for mark, numbers, indices in self._doubtful:
            if mark != decimal_mark:
                numbers[indices] = np.rint(numbers[indices] * 1000)
