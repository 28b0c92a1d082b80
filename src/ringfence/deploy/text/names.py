"""Users' names, made safe for file names, identifiers and comments."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from ringfence.model.errors import InputError, listed
from ringfence.model.labels import digest

_LONGEST_STEM = 200  # With a digest and a suffix, it fits in a file name's 255 bytes.
_LONGEST_COMMENT = 100  # Enough to recognise a name.
_HOST_NAME = re.compile(r"(?=.{1,253}$)\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.ASCII)


def file_stems(names: Sequence[str]) -> list[str]:
    """Percent-encoded. A digest tells apart long names, and those that a file system might see as one."""
    stems = [re.sub(r"^[.-]|~", lambda mark: f"%{ord(mark[0]):02X}", quote(name, safe="")) for name in names]
    alike = Counter(stem.lower() for stem in stems)
    return [
        stem if alike[stem.lower()] == 1 and len(stem) <= _LONGEST_STEM else f"{stem[:_LONGEST_STEM]}~{digest(name)}"
        for name, stem in zip(names, stems, strict=True)
    ]


def require_host_names(names: Iterable[str], who: str) -> None:
    """``who`` needs each tenant's name to be a host name, and is blind to case."""
    spellings: dict[str, str] = {}
    names = list(names)
    if unfit := [name for name in names if not _HOST_NAME.fullmatch(name)]:
        raise InputError(
            f"{who} needs host names, and {listed(unfit)} are not. Rename them with only letters, digits, hyphens and "
            "dots."
        )
    for name in names:
        if (other := spellings.setdefault(name.lower().removesuffix("."), name)) != name:
            raise InputError(f"{who} cannot tell {listed([other, name])} apart; rename one.")


def comment(name: str) -> str:
    """On one line, in ASCII, and short."""
    return json.dumps(name[:_LONGEST_COMMENT])
