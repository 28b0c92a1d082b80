"""Replacing a set of files in a folder: all of them or none, and no one else's."""

import logging
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ringfence.files.disk.atomic import make_folder, unwritable, write_new
from ringfence.files.disk.source import FilePath, label_of
from ringfence.model.errors import InputError, listed, warn

_log = logging.getLogger(__name__)

_STAGE_PREFIX = ".ringfence-stage-"


def replace_files(
    path: FilePath,
    contents: Mapping[str, str],
    is_ours: Callable[[Path], bool],
    mode: int | None = None,
    head_start: float = 0,
) -> tuple[str, ...]:
    """Make ``contents``, by file name, the only files in the folder that are ours. Returns those removed.

    A replaced file keeps its owner. Without a ``mode`` it keeps that too, and a new one is private. The first file
    is replaced ``head_start`` seconds before the others.
    """
    new_folders = [each for each in (Path(path), *Path(path).parents) if not each.exists()]
    was_there = not new_folders
    folder = make_folder(path)
    try:
        if mode is not None:
            _open_to_readers(folder, new_folders, mode)
        with _locked(folder):
            return _replace(folder, contents, is_ours, mode, head_start)
    except BaseException as error:
        if not was_there:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise unwritable(label_of(path), error.strerror or str(error)) from None
        raise


def _open_to_readers(folder: Path, new_folders: list[Path], mode: int) -> None:
    may_read = mode & 0o044
    may_enter = may_read >> 2
    for each in new_folders:
        each.chmod(0o700 | may_read | may_enter)
    if may_enter & ~folder.stat().st_mode:
        warn(f"{label_of(folder)} was there already, and not all who may read the files can enter it. Change its mode.")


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


def _replace(
    folder: Path, contents: Mapping[str, str], is_ours: Callable[[Path], bool], mode: int | None, head_start: float
) -> tuple[str, ...]:
    ours = {entry.name for entry in folder.iterdir() if _is_ours(entry, is_ours)}
    if taken := [name for name in contents if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"{label_of(folder)} has {listed(taken)}, which this export did not write; move them, or choose "
            "another folder."
        )
    stale = tuple(sorted(ours - contents.keys()))
    with tempfile.TemporaryDirectory(prefix=_STAGE_PREFIX, dir=folder) as stage:
        _swap(folder, *_staged(folder, Path(stage), contents, ours, mode), list(contents), ours, head_start)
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


def _staged(
    folder: Path, stage: Path, contents: Mapping[str, str], ours: set[str], mode: int | None
) -> tuple[Path, Path]:
    """Folders of the new files, and of copies of the old. All that can fill a disk is done here."""
    new = make_folder(stage / "new")
    old = make_folder(stage / "old")
    for name, text in contents.items():
        write_new(new / name, text.encode())
    strangers = []
    for name in ours:
        before = (folder / name).stat()
        shutil.copy2(folder / name, old / name)
        _give(old / name, before)
        if name in contents:
            strangers += [] if _give(new / name, before) else [name]
            (new / name).chmod(stat.S_IMODE(before.st_mode))
    if mode is not None:
        for name in contents:
            (new / name).chmod(mode)
    if strangers:
        warn(f"{label_of(folder)}: the owner or group of {listed(strangers)} could not be kept; check who may read.")
    return new, old


def _give(path: Path, like: os.stat_result) -> bool:
    """To that owner and that group, as far as this user may."""
    for owner in ((-1, like.st_gid), (like.st_uid, -1)):
        with suppress(OSError, AttributeError):  # Windows has no chown.
            os.chown(path, *owner)
    now = path.stat()
    return (now.st_uid, now.st_gid) == (like.st_uid, like.st_gid)


def _swap(folder: Path, new: Path, old: Path, names: list[str], ours: set[str], head_start: float) -> None:
    """Each file changes in one step, and an error puts them all back."""
    try:
        for name in names:
            (new / name).replace(folder / name)
            if name == names[0] and name in ours:
                time.sleep(head_start)
        for name in ours.difference(names):
            (folder / name).unlink()
    except BaseException:
        for name in set(names) - ours:
            (folder / name).unlink(missing_ok=True)
        for name in ours:
            with suppress(OSError):
                (old / name).replace(folder / name)
        raise
