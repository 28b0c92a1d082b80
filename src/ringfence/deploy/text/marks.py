"""Marks on exported files, by which a later export knows what it may replace or remove."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ringfence.deploy.text.names import comment


class File(NamedTuple):
    """``owner`` is its access point or target, or empty if it is for all."""

    owner: str
    name: str
    text: str


class Marked(NamedTuple):
    """What to write, by file name, and a test of whether a file came from an export in the same format."""

    contents: dict[str, str]
    is_ours: Callable[[Path], bool]


def in_first_line(format: str, files: list[File], sign: str = "#") -> Marked:
    """A comment. It has the file's own name, so that a copy which someone keeps is not taken for ours."""

    def mark(file: str) -> str:
        return f"{sign} Written by Ringfence ({format}) as {file}. The next export replaces or removes it.\n"

    contents = {}
    for owner, name, text in files:
        whose = f"{sign} For {comment(owner)}\n" if owner else ""
        contents[name] = f"{mark(name)}{whose}\n{text}"
    return Marked(contents, lambda path: _starts_with(path, mark(path.name)))


def in_hidden_file(_format: str, files: list[File]) -> Marked:
    """For a single file that cannot carry a comment: a hidden file beside it holds its digest."""
    [(_, file, text)] = files
    hidden = f".{file}.ringfence"
    opening = f"# Ringfence wrote {file} with the SHA-256 "

    def mark(data: bytes) -> str:
        return f"{opening}{hashlib.sha256(data).hexdigest()}\n"

    def is_ours(path: Path) -> bool:
        if path.name == file:
            return _starts_with(path.with_name(hidden), mark(path.read_bytes()))
        return path.name == hidden and _starts_with(path, opening)

    return Marked({file: text, hidden: mark(text.encode())}, is_ours)


def _starts_with(path: Path, text: str) -> bool:
    start = text.encode(errors="replace")
    with path.open("rb") as stream:
        return stream.read(len(start)) == start
