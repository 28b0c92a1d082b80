"""Users' names, made safe for file names, identifiers and comments."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote

_LONGEST_STEM = 200


def file_stems(names: Sequence[str]) -> list[str]:
    """Percent-encoded. A digest tells apart long names, and those that a file system might see as one."""
    stems = [re.sub(r"^[.-]|~", lambda mark: f"%{ord(mark[0]):02X}", quote(name, safe="")) for name in names]
    alike = Counter(stem.lower() for stem in stems)
    return [
        stem if alike[stem.lower()] == 1 and len(stem) <= _LONGEST_STEM else f"{stem[:_LONGEST_STEM]}~{_digest(name)}"
        for name, stem in zip(names, stems, strict=True)
    ]


def label(name: str) -> str:
    """A DNS label, which every format takes as an identifier. It depends on this name alone."""
    if re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name) and len(name) <= 50:
        return name
    # No plain name has two hyphens in a row, so this cannot clash with one.
    return f"{re.sub('[^a-z0-9]+', '-', name.lower())[:36].strip('-') or 'x'}--{_digest(name)}"


def comment(name: str) -> str:
    """On one line, in ASCII, and short."""
    return json.dumps(name[:100])


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:12]
