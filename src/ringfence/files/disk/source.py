"""The bytes of an input file or of standard input."""

import gc
import os
import re
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ringfence.model.arguments import described
from ringfence.model.errors import InputError, quoted

FilePath = str | os.PathLike[str]

STANDARD_INPUT = "-"
MAX_FILE_BYTES = 2**30
_BLOCK_BYTES = 2**22

_used_streams: weakref.WeakSet[BinaryIO] = weakref.WeakSet()


class Source(NamedTuple):
    """A file's content, and what messages call it. If it was fetched, each sample ``covers`` so many seconds."""

    label: str
    data: bytes
    covers: float = 0.0


def is_url(path: object) -> bool:
    return isinstance(path, str) and path.lower().startswith(("http://", "https://"))


def read_source(path: FilePath) -> Source:
    label = name_of(path)
    with bulk_reading(label), opened(path) as stream:
        if os.fspath(path) != STANDARD_INPUT:
            require_size(os.fstat(stream.fileno()).st_size, label)
        return Source(label, _read_all(stream, label))


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    label = name_of(path)
    if is_url(path):
        raise InputError(f"{label} is a URL, and this input must be a file; save it first.")
    try:
        if os.fspath(path) == STANDARD_INPUT:
            yield _claim_standard_input()
        else:
            with Path(path).open("rb") as stream:
                yield stream
    except IsADirectoryError:
        raise InputError(f"{label} is a folder; name a file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {label}: {error.strerror or error}; check the path.") from None


def name_of(path: FilePath) -> str:
    """What messages call an input."""
    label = label_of(path)
    return "standard input" if os.fspath(path) == STANDARD_INPUT else label


def label_of(path: FilePath) -> str:
    """A path as typed, in quotes only if it would be invisible, disturb a terminal or look like an argument."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file must be given by its path, not {described(path)}.")
    text = os.fspath(path)
    if is_url(text):  # Credentials come before the host, or after the path.
        text = re.split("[?#]", re.sub("//.*@", "//", text, count=1, flags=re.DOTALL))[0]
    if "\0" in text:
        raise InputError(f"{quoted(text)} is not a file name; remove its null character.")
    return text if text.strip() and text.isprintable() and "`" not in text else quoted(text, 300)


def require_size(size: int, label: str, state: str = "") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{label} is over the limit of {MAX_FILE_BYTES // 2**20:,} MiB{state}; use less data.")


@contextmanager
def collector_paused() -> Iterator[None]:
    """For making millions of objects, which the garbage collector would rescan again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def bulk_reading(label: str) -> Iterator[None]:
    """Pause the garbage collector, and report lack of memory."""
    try:
        with collector_paused():
            yield
    except MemoryError:
        raise InputError(f"There is not enough memory to read {label}; free some, or use less data.") from None


def _claim_standard_input() -> BinaryIO:
    stream: BinaryIO | None = getattr(sys.stdin, "buffer", None)
    if stream is None or stream.closed:
        raise InputError("There is no standard input to read; name a file in place of '-'.")
    if stream in _used_streams:
        raise InputError("Standard input ('-') can be read only once; name a file for the other input.")
    _used_streams.add(stream)
    return stream


def _read_all(stream: BinaryIO, label: str) -> bytes:
    # In blocks, because a pipe has no size to check beforehand and may never end.
    blocks: list[bytes] = []
    size = 0
    while block := stream.read(_BLOCK_BYTES):
        size += len(block)
        require_size(size, label)
        blocks.append(block)
    return b"".join(blocks)
