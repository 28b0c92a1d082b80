"""What can go wrong, in words meant for the user.

A message names a library argument in backticks, as in `max_load` or `method='auto'`. The command line respells
those as its flags.
"""

import difflib
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType

ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)(?:=(?P<value>[^`]+))?`")

# Ringfence, and the standard modules that come between its own frames or start its threads.
_NOT_CALLERS = frozenset({"ringfence", "contextlib", "functools", "dataclasses", "threading", "concurrent"})


class RingfenceError(Exception):
    """Base of every error that Ringfence raises on purpose."""

    def __reduce__(self) -> tuple[object, ...]:
        # By default a copy is made by calling the class with the finished message, which subclasses do not take.
        return _with_message, (type(self), *self.args), vars(self)


def _with_message(kind: type[RingfenceError], *args: object) -> RingfenceError:
    return kind.__new__(kind, *args)


class InputError(RingfenceError, ValueError):
    """A file, value or option is wrong. The message says where, and what to do."""


class CellError(InputError):
    """One column is wrong, at row ``index`` if given. A reader restates the place as its file has it."""

    def __init__(self, column: str, index: int | None, problem: str, name: str | None = None) -> None:
        row = f" of {quoted(name)}" if name else "" if index is None else f" at index {index}"
        super().__init__(f"{column}{row}: {problem}")
        self.column = column
        self.index = index
        self.problem = problem


class InfeasibleError(RingfenceError):
    """No plan meets the constraints: for certain if ``proven``, otherwise the search found none."""

    def __init__(self, message: str, *, proven: bool = True) -> None:
        verdict = "The constraints cannot be met" if proven else "No plan was found that meets the constraints"
        super().__init__(f"{verdict}: {message}")
        self.proven = proven


class RingfenceWarning(UserWarning):
    """The work went ahead, on an assumption that the user should know of."""


def warn(message: str) -> None:
    """Warn at the line that called Ringfence, so that the user can find it and filter by their own module."""
    here = sys._getframe()
    # A worker thread's stack holds no caller. The main thread's shows the call that is waiting for it.
    caller = _caller_of(here) or _caller_of(sys._current_frames().get(threading.main_thread().ident or 0)) or here
    warnings.warn_explicit(
        message,
        RingfenceWarning,
        caller.f_code.co_filename,
        caller.f_lineno or 0,
        module=caller.f_globals.get("__name__", "<string>"),
        registry=caller.f_globals.setdefault("__warningregistry__", {}),
    )


def _caller_of(frame: FrameType | None) -> FrameType | None:
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_CALLERS:
        frame = frame.f_back
    return frame


def quoted(text: str, longest: int = 60) -> str:
    """Users' text for a message: quoted, short, and with control characters spelt out."""
    shown = repr(text if len(text) <= longest else text[:longest] + "…")
    return shown.replace("`", r"\x60")  # So that it is never taken for an argument.


def listed(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that ``name`` is no ``kind``, and suggest the nearest one."""
    # Matching is slow, so a huge fleet offers only names of about the right length.
    near = [other for other in known if abs(len(other) - len(name)) <= 3][:20_000]
    loose = _loosely(name)
    same_letters = [other for other in near if _loosely(other) == loose]
    match = same_letters or difflib.get_close_matches(name[:200], near, n=1, cutoff=0.75)
    advice = f"did you mean {quoted(match[0])}?" if match else f"correct it, or add it to the {kind}s."
    return f"there is no {kind} named {quoted(name)}; {advice}"


def _loosely(name: str) -> str:
    """Without what people leave out when they type a name: its case, and zeros in front of a number."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())


def unknown_choice(option: str, value: str, choices: Iterable[str]) -> str:
    return f"{option} cannot be {quoted(value)}; choose one of {', '.join(choices)}."


def refuse_given(reason: str, **options: object) -> None:
    """No option is accepted and then ignored."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"`{name}` does not apply {reason}; leave it out.")
