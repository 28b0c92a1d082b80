"""Compiling kernels with Numba."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""``int`` for kernels, where the built-in keeps a narrow type and so has every callee compiled twice."""


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use. It runs without the GIL, and cannot allocate.

    Kernels write into arrays that they are given. That lets Numba drop reference counting, which would
    cost more than the arithmetic wherever a tuple of arrays is passed on.
    """
    import numba

    # Numba's cache misses edits to a callee in another file, so the cached name covers those files too.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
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
    """A digest of the files that a module imports kernels from, and of theirs in turn."""
    callees = {value.py_func.__module__ for value in vars(sys.modules[module_name]).values() if _is_kernel(value)}
    digest = hashlib.sha256()
    for name in sorted(callees - {module_name}):
        digest.update(Path(sys.modules[name].__file__ or "").read_bytes() + _fingerprint(name).encode())
    return digest.hexdigest()[:8]


def _is_kernel(value: object) -> bool:
    return callable(value) and hasattr(value, "py_func")


@contextmanager
def on_compile(started: Callable[[], None], finished: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Call back around each real compilation; a kernel that loads from the cache is silent."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            started()

        def on_end(self, _: object) -> None:
            finished()

    with event.install_listener("numba:compile", Listener()):
        yield
