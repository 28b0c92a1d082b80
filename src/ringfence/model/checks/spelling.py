"""Names that differ, but were probably meant to be the same."""

import re
import unicodedata
from collections.abc import Iterable

_SEPARATORS = re.compile(r"[\s_-]+")
_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")  # A spreadsheet takes these off a name that is all digits.


def plain(name: str) -> str:
    """Without differences of case, Unicode form, invisible characters, separators, leading zeros and a final dot."""
    visible = name if name.isascii() else "".join(filter(str.isprintable, unicodedata.normalize("NFKC", name)))
    return _SEPARATORS.sub("-", _LEADING_ZEROS.sub("", visible).casefold().strip()).rstrip(".")


def first_lookalikes(names: Iterable[str]) -> tuple[str, str] | None:
    first_like: dict[str, str] = {}
    for name in names:
        if (other := first_like.setdefault(plain(name), name)) != name:
            return other, name
    return None
