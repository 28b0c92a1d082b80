"""Compiling kernels with Numba."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""``int`` for kernels, where the built-in keeps a narrow type and so has every callee compiled twice."""


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use. It runs without the GIL, and cannot allocate.

    Kernels write into arrays that they are given. That lets Numba drop reference counting, which would
    cost more than the arithmetic wherever a tuple of arrays is passed on.
    """
    return _compiled(function, forceinline=False)


def inlined(function: _Function) -> _Function:
    """A kernel that is copied into its callers. Passing its arrays would take longer than its work."""
    return _compiled(function, forceinline=True)


def _compiled(function: _Function, **choices: bool) -> _Function:
    import numba

    _watch_the_compiler()
    # Numba's cache sees edits to the kernel's own file alone, so the cached name covers all that it imports.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True} | choices
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache directory is writable.
        return cast(_Function, numba.njit(**options)(function))
    if store := getattr(compiled, "_cache", None):
        store.save_overload = _unless_disk_fails(store.save_overload)
    return cast(_Function, compiled)


def _unless_disk_fails(save: Callable[..., None]) -> Callable[..., None]:
    """Numba lets a full disk fail the call that was being compiled, though the cache is only a convenience."""

    def try_to_save(*arguments: object) -> None:
        with suppress(OSError):
            save(*arguments)

    return try_to_save


def view(function: _Function) -> _Function:
    """A helper for kernels that returns part of an array, which Numba allows only if it is inlined."""
    import numba

    return cast(_Function, numba.njit(inline="always")(function))


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of all that a module's kernels could take from other files: constants, records, and kernels."""
    digest, sources = hashlib.sha256(), set()
    for name, value in sorted(vars(sys.modules[module_name]).items()):
        if callable(value) and hasattr(value, "py_func"):
            sources.add(value.py_func.__module__)
        elif isinstance(value, ModuleType) and _is_beside(value.__name__, module_name):
            sources.add(value.__name__)
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(repr((name, getattr(value, "_fields", ()))).encode())
        elif _is_constant(value):
            digest.update(repr((name, value.tolist() if isinstance(value, np.ndarray) else value)).encode())
    for name in sorted(sources - {module_name}):
        digest.update(Path(sys.modules[name].__file__ or "").read_bytes() + _fingerprint(name).encode())
    return digest.hexdigest()[:8]


def _is_beside(module_name: str, other: str) -> bool:
    return module_name.partition(".")[0] == other.partition(".")[0]


def _is_constant(value: object) -> bool:
    """Whether Numba would freeze it into a kernel."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | np.number | np.ndarray)


class _Compiling(NamedTuple):
    """The ``seconds`` that finished compilations took, and the ``event`` of one that has run ``since`` then."""

    seconds: float = 0.0
    event: object = None
    since: float = 0.0


_compiling = _Compiling()  # Replaced whole, so that any thread can read it. Numba compiles on one at a time.
_announcers: list[Callable[[], None]] = []


def seconds_compiling() -> float:
    """How long this process has spent compiling kernels. One that loads from the cache does not count."""
    seconds, event, since = _compiling
    return seconds if event is None else seconds + time.monotonic() - since


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call back whenever a kernel begins to be compiled."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.remove(announce)


@cache
def _watch_the_compiler() -> None:
    """One listener, there before the first kernel, so that it sees both ends of each of our compilations."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            global _compiling
            if _compiling.event is None and _is_beside(started.data["dispatcher"].py_func.__module__ or "", __name__):
                _compiling = _Compiling(_compiling.seconds, started.data, time.monotonic())
                for announce in _announcers.copy():
                    announce()

        def on_end(self, ended: Any) -> None:
            global _compiling
            if ended.data is _compiling.event:
                _compiling = _Compiling(seconds_compiling())

    event.register("numba:compile", Listener())
