"""Where compiled kernels are kept. This builds on Numba's private cache, which falls short in three ways.

It misses edits to what a kernel imports, will not read from a folder that it cannot write, and lets a full disk
or another process spoil a save.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core import caching

_FOLDERS = 3  # The first of Numba's places: NUMBA_CACHE_DIR, beside the source, and the user's own cache.


class _Locator:
    """Mixed into Numba's. A folder will do if it can be written, or if it has the kernel already."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._index = f"{Path(file).stem}.{function.__qualname__}-*.nbi"

    def ensure_cache_path(self) -> None:
        numbas: Any = super()
        try:
            numbas.ensure_cache_path()
        except OSError:
            if not any(Path(numbas.get_cache_path()).glob(self._index)):
                raise

    def get_source_stamp(self) -> str:
        """A kernel's name covers its source. Times of modification would not survive being packed into an image."""
        return ""


class _Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = tuple(
        type(base.__name__, (_Locator, base), {}) for base in caching.CacheImpl._locator_classes[:_FOLDERS]
    )


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Results

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


@contextmanager
def turn_at(entry: Any) -> Iterator[None]:
    """One process at a time. Two would do the work twice, and could give different forms of a kernel the same file."""
    with ExitStack() as held:
        if sys.platform != "win32" and (index := _index_of(entry)):
            import fcntl

            with suppress(OSError):  # The folder may be read-only, and not every file system has locks.
                fcntl.flock(held.enter_context(index.with_suffix(".lock").open("ab")), fcntl.LOCK_EX)
        yield


def _index_of(entry: Any) -> Path | None:
    return Path(entry._cache._cache_file._index_path) if isinstance(entry._cache, _Cache) else None


def folder_of(kernel: Any) -> Path | None:
    """The folder that holds the caches of this kernel and its like, if there is one."""
    path = kernel.entry.stats.cache_path
    return None if path is None else Path(path).parents[1 if Path(path).name == "__pycache__" else 0]


def is_kept(kernel: Any) -> bool:
    """Whether a compiled form of it is in the cache."""
    index = _index_of(kernel.entry)
    return index is not None and index.exists()


def cache_for(function: Callable[..., Any]) -> Any:
    return _Cache(function)


@cache
def fingerprint(module_name: str) -> str:
    """A digest of a module, and of all that its kernels could take from others: constants, records, and kernels."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    sources = set()
    for name, value in sorted(vars(module).items()):
        if callable(value) and hasattr(value, "py_func"):
            sources.add(value.py_func.__module__)
        elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] == module_name.partition(".")[0]:
            sources.add(value.__name__)
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(repr((name, getattr(value, "_fields", ()))).encode())
        elif _is_constant(value):
            digest.update(repr((name, value.tolist() if isinstance(value, np.ndarray) else value)).encode())
    for name in sorted(sources - {module_name}):
        digest.update(fingerprint(name).encode())
    return digest.hexdigest()[:8]


def _is_constant(value: object) -> bool:
    """Whether Numba would freeze it into a kernel."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | np.number | np.ndarray)
