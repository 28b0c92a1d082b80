"""Writing a file completely or not at all."""

import logging
import os
import stat
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ringfence.files.disk.source import STANDARD_INPUT, FilePath, label_of
from ringfence.model.errors import InputError, counted

_log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def write_private(path: FilePath, data: bytes | str) -> None:
    """Replace ``path`` in one step with a file that only its owner can read. Text is written as UTF-8."""
    label = label_of(path)
    try:
        content = data.encode() if isinstance(data, str) else data
        if _is_stream(_status(path)):
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except UnicodeEncodeError:
        raise InputError(f"Cannot write {label}: a name is not valid Unicode; rename it.") from None
    except OSError as error:
        raise unwritable(label, error.strerror or str(error)) from None
    _log.info("Wrote %s (%s).", label, counted(len(content), "byte"))


def check_output(path: FilePath, inputs: Iterable[FilePath] = (), *, is_table: bool = False) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of ``inputs``.

    Unless the output ``is_table``, it may not replace any table at all.
    """
    label = label_of(path)
    if os.fspath(path) in ("", STANDARD_INPUT):
        raise unwritable(label, "the output needs a file name")
    try:
        status = _status(path)
        if os.fspath(path).endswith(("/", os.sep)) or (status and stat.S_ISDIR(status.st_mode)):
            raise unwritable(label, "it is a folder")
        if _is_stream(status):
            return
        if status and any(_is_same_file(status, source) for source in inputs):
            raise unwritable(label, "it is also an input, which would be overwritten")
        if status and status.st_size and not is_table and Path(path).suffix.lower() in _TABLE_SUFFIXES:
            raise unwritable(label, "it is a table, which would be overwritten")
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise unwritable(label, "its folder does not exist")
        # Only a trial sees every cause: permissions, a read-only mount, a quota.
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise unwritable(label, error.strerror or str(error)) from None


def make_folder(path: FilePath) -> Path:
    """The folder, made if need be so that only its owner can enter it."""
    try:
        Path(path).mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror or str(error)
        raise unwritable(label_of(path), reason) from None
    return Path(path)


def write_new(path: Path, content: bytes) -> None:
    """Create a file for its owner only, and see it onto the disk."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _replace(path: Path, content: bytes) -> None:
    draft = path.parent / f".ringfence-{os.urandom(8).hex()}.tmp"
    try:
        write_new(draft, content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _status(path: FilePath) -> os.stat_result | None:
    try:
        return Path(path).stat()
    except FileNotFoundError:
        return None


def _is_stream(status: os.stat_result | None) -> bool:
    """A device or pipe, which is written into and never replaced."""
    return status is not None and not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode)


def _is_same_file(status: os.stat_result, source: FilePath) -> bool:
    try:
        other = os.fstat(sys.stdin.fileno()) if os.fspath(source) == STANDARD_INPUT else Path(source).stat()
    except (OSError, ValueError, AttributeError):  # Reading the input will say what is wrong with it.
        return False
    return os.path.samestat(status, other)


def unwritable(label: str, reason: str) -> InputError:
    return InputError(f"Cannot write {label}: {reason}; choose another path.")
