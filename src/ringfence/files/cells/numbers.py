"""Numbers as people write them: 0,5 and 1 234.5 and 2% and 1E-05."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import msgspec
import numpy as np

from ringfence.model.arrays import Floats

_AMBIGUOUS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_PLAIN_CHARACTERS = b"0123456789.eE+-"
_SPACES_AND_APOSTROPHES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u2019'"), " ")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}
_TYPOGRAPHY = _SPACES_AND_APOSTROPHES | _FULL_WIDTH | {ord("−"): "-"}


def _form(decimal_mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{separator}]\d{{3}})+|(?: \d{{3}})+)"
    if separator == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # As in India: 12,34,567.
    return re.compile(
        rf"([+-]?)(?=[{decimal_mark}]?\d)(\d*|{grouped})(?:[{decimal_mark}](\d*))?"
        r"(?:[eE]([+-]?\d{1,4}))? ?(%?)",
        re.ASCII,
    )


def _telltale(decimal_mark: str, separator: str) -> re.Pattern[str]:
    decimals = rf"(?!{_AMBIGUOUS}$)[^{decimal_mark}\n]*[{decimal_mark}]\d+(?:[eE][+-]?\d+)?\s?%?"
    return re.compile(rf"^(?:{decimals}|\d+(?:[{separator}]\d{{2,3}}){{2,}})$", re.MULTILINE)


_TELLTALES = {".": _telltale(".", ","), ",": _telltale(",", ".")}
_TWO_POINTS = re.compile(r"\.\d+\.")
_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_is_ambiguous = re.compile(_AMBIGUOUS).fullmatch
_decode_floats = msgspec.json.Decoder(list[float]).decode


class StoredNumber(str):
    """A workbook's numeric cell. It has a decimal point whatever the text cells around it have."""

    __slots__ = ()


def parse_numbers(cells: Sequence[str], decimal_mark: str | None) -> Floats:
    """NaN for what is blank or no number. ``decimal_mark`` decides cells like 1,234; None means decimals."""
    text = "".join(cells)
    if "%" in text or (decimal_mark == "." and "," in text) or (decimal_mark == "," and "." in text):
        numbers = None
    else:
        numbers = _plain_numbers([cell.replace(",", ".") for cell in cells] if "," in text else cells)
    if numbers is None:
        numbers = np.array([_parse(cell, decimal_mark) for cell in cells], np.float64)
    return numbers


def ambiguous_with(cells: Sequence[str], mark: str) -> list[int]:
    """The cells like 1,234 that have this mark."""
    return [
        index
        for index, cell in enumerate(cells)
        if cell[-4:-3] == mark and _is_ambiguous(cell) and not isinstance(cell, StoredNumber)
    ]


def first_ambiguous(cells: Sequence[str]) -> int | None:
    """The first cell like 1,234, whose mark could start decimals or separate thousands."""
    for index, cell in enumerate(cells):
        if cell[-4:-3] in (".", ",") and _is_ambiguous(cell) and not isinstance(cell, StoredNumber):
            return index
    return None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells give away: a comma for 0,5 and for 1.234.567."""
    typed = list(cells)
    if StoredNumber in set(map(type, typed)):
        typed = [cell for cell in typed if not isinstance(cell, StoredNumber)]
    text = "\n".join(typed)
    may_have_comma = "," in text or _TWO_POINTS.search(text) is not None  # Far quicker to rule out than to look for.
    return {mark for mark, telltale in _TELLTALES.items() if (mark == "." or may_have_comma) and telltale.search(text)}


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The fast path: a whole column of digits, points and exponents, with NaN for blanks. Otherwise None."""
    text = ",".join(cells)
    # Only those commas may be left. That keeps out what only Python takes for a number: nan, inf, 1_0.
    if len(text.encode(errors="replace").translate(None, _PLAIN_CHARACTERS)) < len(cells):
        if all(cells):
            with suppress(msgspec.DecodeError):  # JSON's parser is several times faster, but refuses 007 and .5.
                return np.fromiter(_decode_floats(f"[{text}]"), np.float64, len(cells))
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells], np.float64)
    return None


def _parse(cell: str, decimal_mark: str | None) -> float:
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = cell if cell.isascii() and "'" not in cell else cell.translate(_TYPOGRAPHY)
    # Nobody means a thousand percent by 1,234%.
    if decimal_mark is None or text.endswith("%"):
        decimal_mark = "," if text.rfind(",") > text.rfind(".") else "."
    parts = _FORMS[decimal_mark].fullmatch(text) or _FORMS["," if decimal_mark == "." else "."].fullmatch(text)
    if not parts:
        return np.nan
    sign, whole, decimals, exponent, percent = parts.groups("")
    whole = whole.replace(",", "").replace(".", "").replace(" ", "")
    # Shifting the exponent makes 0.7% the very same float as 0.007; dividing would not.
    return float(f"{sign}{whole}.{decimals}e{int(exponent or 0) - 2 * len(percent)}")
