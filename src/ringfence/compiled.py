"""Compiling kernels with Numba."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

_seconds_for_python = 3.0  # About what the exact evaluation takes to compile.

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
    """Other kernels call a form that is only a part of theirs. A call from Python goes to a twin, its ``entry``."""
    from ringfence.kernel_cache import cache_for, fingerprint

    _watch_the_compiler()
    function.__qualname__ += "_" + fingerprint(function.__module__)
    twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    twin.__qualname__ = function.__qualname__ + "_entry"
    compiled = _dispatcher(function, no_cpython_wrapper=True, **choices)
    if compiled is not function:  # It is, if compiling is turned off.
        compiled.entry = _dispatcher(twin)
        compiled.entry.compile = partial(_compile_in_turn, compiled.entry)
        with suppress(RuntimeError):  # No folder can hold a cache.
            compiled.entry._cache = cache_for(twin)
        compiled.__class__ = _kernel_class()
    return cast(_Function, compiled)


def _dispatcher(function: Callable[..., Any], **choices: bool) -> Any:
    import numba

    from ringfence.kernel_parts import PartsCompiler

    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True} | choices
    return numba.njit(pipeline_class=PartsCompiler, **options)(function)


def _compile_in_turn(entry: Any, signature: object) -> object:
    """If another process is compiling this kernel, wait for it, and then find it in the cache."""
    from numba.core.compiler_lock import global_compiler_lock

    from ringfence.kernel_cache import turn_at

    global _compiling
    with global_compiler_lock, ExitStack() as held:
        try:
            _compiling = _Compiling(_compiling.seconds, entry, time.monotonic())
            held.enter_context(turn_at(entry))
        finally:
            _compiling = _Compiling(seconds_compiling())
        return type(entry).compile(entry, signature)


class _Mode(threading.local):
    is_in_python = False


_mode = _Mode()


@cache
def _kernel_class() -> type:
    from numba.core.registry import CPUDispatcher

    def call(kernel: Any, *arguments: object) -> object:
        return (kernel.py_func if _mode.is_in_python else kernel.entry)(*arguments)

    return type("Kernel", (CPUDispatcher,), {"__call__": call})


def is_compiled(kernel: Any) -> bool:
    """In this process, or in the cache."""
    from ringfence.kernel_cache import is_kept

    return not hasattr(kernel, "entry") or bool(kernel.entry.overloads) or is_kept(kernel)


def is_sooner_in_python(kernel: Callable[..., Any], seconds: float) -> bool:
    """Whether a job that takes so long as plain Python is over before its kernel would be compiled.

    All such jobs of a process count together.
    """
    global _seconds_for_python
    if seconds > _seconds_for_python or is_compiled(kernel):
        return False
    _seconds_for_python -= seconds
    return True


def forgo_python() -> None:
    """For a process that has too many jobs ahead."""
    global _seconds_for_python
    _seconds_for_python = 0.0


@contextmanager
def in_python(is_wanted: bool = True) -> Iterator[None]:
    """Run this thread's kernels as plain Python. They must give the same results, to the last bit."""
    try:
        _mode.is_in_python = is_wanted
        yield
    finally:
        _mode.is_in_python = False


def view(function: _Function) -> _Function:
    """A helper for kernels that returns part of an array, which Numba allows only if it is inlined.

    A call from Python runs it as it is, since compiling would cost more than all such calls.
    """
    import numba

    compiled = numba.njit(inline="always")(function)
    if compiled is not function:
        compiled.entry = function
        compiled.__class__ = _kernel_class()
    return cast(_Function, compiled)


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
            if _compiling.event is None and (started.data["dispatcher"].py_func.__module__ or "").startswith(
                "ringfence."
            ):
                _compiling = _Compiling(_compiling.seconds, started.data, time.monotonic())
                for announce in _announcers.copy():
                    announce()

        def on_end(self, ended: Any) -> None:
            global _compiling
            if ended.data is _compiling.event:
                _compiling = _Compiling(seconds_compiling())

    event.register("numba:compile", Listener())
