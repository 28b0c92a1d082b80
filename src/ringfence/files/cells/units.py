"""Amounts as a dashboard shows them: 1.2K req/s, 3 Mil, 1.5 GiB."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Floats

_SCALES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
_SCALES |= {"B": 1e9} | {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
# A prefix stands apart, or before a unit that is known to take one, so that TPS is not tera-PS. B alone is bytes.
_PREFIX = r"B(?=\s\w)|(?:Mil|Bil|Tri|[KMGTP]i?|k)(?=$|\s|(?:B|b|bit|[Bbpr]ps|p|req|ops)?(?:/|$))"
_AMOUNT = re.compile(rf"(.*\d)\s*({_PREFIX})?\s*((?![eE]$)[A-Za-z]*(?:/[A-Za-z]+)?)")
# As Elasticsearch writes sizes, in powers of 1,024. With none larger beside it, kb is a thousand bits.
_SMALL_SIZES = ("kb", "mb", "gb", "tb", "pb")
_SMALL_SIZE = re.compile(r"\d ?[mgtp]b$", re.MULTILINE)


class WithoutUnits(NamedTuple):
    """``first_with`` has each unit, and the first cell with it. No unit counts as one, except on a zero."""

    cells: list[str]
    scales: Floats
    first_with: dict[str, int]


def without_units(cells: Sequence[str]) -> WithoutUnits:
    """What is no amount is left as it is."""
    result = WithoutUnits(list(cells), np.ones(len(cells)), {})
    has_small_letters = _SMALL_SIZE.search("\n".join(cells))
    for index, cell in enumerate(cells):
        is_small_size = has_small_letters and cell.endswith(_SMALL_SIZES)
        if match := _AMOUNT.fullmatch(f"{cell[:-2]}{cell[-2].upper()}ib" if is_small_size else cell):
            number, prefix, unit = match.groups("")
            if prefix or unit:
                result.cells[index] = number
                result.scales[index] = _SCALES[prefix]
            if number.strip("0.,"):
                result.first_with.setdefault(unit, index)
    return result


def mixed_units(first: str, second: str) -> str:
    return f"is in {second or 'no unit'}, and others are in {first or 'no unit'}; use one unit for all"
