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


def in_first_line(format: str, files: list[File], fingerprint: str, sign: str = "#") -> Marked:
    """A comment. It has the file's own name, so that a copy which someone keeps is not taken for ours."""

    def mark(file: str) -> str:
        return f"{sign} Written by Ringfence ({format}) as {file}. The next export replaces or removes it.\n"

    contents = {}
    for owner, name, text in files:
        whose = f"{sign} For {comment(owner)}\n" if owner else ""
        contents[name] = f"{mark(name)}{whose}{sign} Plan fingerprint: {fingerprint}\n\n{text}"
    return Marked(contents, lambda path: _starts_with(path, mark(path.name)))


def in_hidden_file(_format: str, files: list[File], fingerprint: str, ending: str = "") -> Marked:
    """For files that cannot carry a comment: a hidden file beside each holds its digest.

    A format whose files have no fixed names gives the ``ending`` of its hidden ones.
    """
    suffix = f".ringfence{ending}"
    names = {file.name for file in files}

    def opening(file: str) -> str:
        return f"# Ringfence wrote {file} with the SHA-256 "

    def mark(file: str, data: bytes) -> str:
        return f"{opening(file)}{hashlib.sha256(data).hexdigest()}\n"

    def is_ours(path: Path) -> bool:
        is_hidden = path.name.startswith(".") and path.name.endswith(suffix)
        file = path.name[1 : -len(suffix)] if is_hidden else path.name
        if not ending and file not in names:
            return False
        hidden = path.with_name(f".{file}{suffix}")
        return _starts_with(hidden, opening(file)) and (
            is_hidden or _starts_with(hidden, mark(file, path.read_bytes()))
        )

    contents = {name: text for _, name, text in files}
    for _, name, text in files:
        contents[f".{name}{suffix}"] = f"{mark(name, text.encode())}# Plan fingerprint: {fingerprint}\n"
    return Marked(contents, is_ours)


def _starts_with(path: Path, text: str) -> bool:
    start = text.encode(errors="replace")
    with path.open("rb") as stream:
        return stream.read(len(start)) == start
