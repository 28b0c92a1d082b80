"""Replacing a set of files in a folder: all of them or none, and no one else's."""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ringfence.files.disk.atomic import make_folder, unwritable, write_new
from ringfence.files.disk.source import FilePath, label_of
from ringfence.model.errors import InputError, listed

_log = logging.getLogger(__name__)

_STAGE_PREFIX = ".ringfence-stage-"


def replace_files(path: FilePath, contents: Mapping[str, str], is_ours: Callable[[Path], bool]) -> tuple[str, ...]:
    """Make ``contents``, by file name, the only files in the folder that are ours. Returns those removed."""
    was_there = Path(path).exists()
    folder = make_folder(path)
    try:
        with _locked(folder):
            return _replace(folder, contents, is_ours)
    except BaseException as error:
        if not was_there:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise unwritable(label_of(path), error.strerror or str(error)) from None
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One writer at a time, where the system has such locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _replace(folder: Path, contents: Mapping[str, str], is_ours: Callable[[Path], bool]) -> tuple[str, ...]:
    ours = {entry.name for entry in folder.iterdir() if _is_ours(entry, is_ours)}
    if taken := [name for name in contents if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"{label_of(folder)} has {listed(taken)}, which this export did not write; move them, or choose "
            "another folder."
        )
    stale = tuple(sorted(ours - contents.keys()))
    with tempfile.TemporaryDirectory(prefix=_STAGE_PREFIX, dir=folder) as stage:
        _swap(folder, Path(stage), contents, ours, stale)
    for left_by_a_kill in folder.glob(f"{_STAGE_PREFIX}*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    for name in contents:
        _log.info("Wrote %s.", label_of(folder / name))
    for name in stale:
        _log.info("Removed %s, which an earlier export wrote.", label_of(folder / name))
    return stale


def _is_ours(entry: Path, is_ours: Callable[[Path], bool]) -> bool:
    with suppress(OSError):
        return entry.is_file() and not entry.is_symlink() and is_ours(entry)
    return False


def _swap(folder: Path, stage: Path, contents: Mapping[str, str], ours: set[str], stale: tuple[str, ...]) -> None:
    """All that can fill a disk comes first. Then each file changes in one step, and an error puts them all back."""
    new = make_folder(stage / "new")
    old = make_folder(stage / "old")
    for name, text in contents.items():
        write_new(new / name, text.encode())
    for name in ours:
        shutil.copy2(folder / name, old / name)
    try:
        for name in contents:
            (new / name).replace(folder / name)
        for name in stale:
            (folder / name).unlink()
    except BaseException:
        for name in contents.keys() - ours:
            (folder / name).unlink(missing_ok=True)
        for name in ours:
            with suppress(OSError):
                (old / name).replace(folder / name)
        raise
