"""Files that may be gzipped, read whole or line by line."""

import codecs
import gzip
import logging
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from io import BufferedReader, BytesIO
from itertools import chain
from typing import Any

from ringfence.files.disk.encoding import evident_encoding
from ringfence.files.disk.source import FilePath, Source, bulk_reading, name_of, opened, require_size
from ringfence.model.errors import InputError

_log = logging.getLogger(__name__)

MAX_LINE_BYTES = 2**24
_BLOCK_BYTES = 2**20
_GZIP = b"\x1f\x8b"


def read_unzipped(path: FilePath) -> Source:
    # Joining a list of blocks would take twice the memory.
    label = name_of(path)
    content = BytesIO()
    try:
        with bulk_reading(label):
            for block in _blocks(path):
                content.write(block)
                require_size(content.tell(), label, " when decompressed")
            return Source(label, content.getvalue())
    except EOFError:
        raise InputError(f"{label} is cut short; fetch it again.") from None


def lines_of(path: FilePath) -> Iterator[bytes | None]:
    """Each line that is not blank, in UTF-8 and constant memory. None stands for the lost end of a gzip file."""
    rest = b""
    try:
        for block in _as_utf8(_blocks(path)):
            *lines, rest = (rest + block).split(b"\n")
            yield from filter(bytes.strip, lines)
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(
                    f"{name_of(path)} has a line of over {MAX_LINE_BYTES >> 20} MiB; it must have one event per line."
                )
    except EOFError:
        yield None
    else:
        yield from filter(bytes.strip, [rest])


def _blocks(path: FilePath) -> Iterator[bytes]:
    with ExitStack() as stack:
        # Only a buffered stream can peek, and standard input may have been replaced by any other.
        raw: Any = stack.enter_context(opened(path))
        stream = raw if hasattr(raw, "peek") else BufferedReader(raw)
        if stream.peek(2).startswith(_GZIP):
            _log.info("%s is compressed with gzip.", name_of(path))
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        try:
            while block := stream.read1(_BLOCK_BYTES):  # Unlike ``read``, it loses nothing before a sudden end.
                yield block
        except (zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{name_of(path)} is a damaged gzip file ({error}); fetch it again.") from None


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    encoding = evident_encoding(first)
    decoder = encoding and codecs.getincrementaldecoder(encoding)(errors="replace")
    for block in chain([first], blocks):
        yield decoder.decode(block).encode(errors="replace") if decoder else block
