"""What commands say on the way: messages and progress on standard error, and JSON on standard output."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

from ringfence.cli.speech import speech
from ringfence.model.errors import ARGUMENT, listed
from ringfence.report.terms import terms_of

if TYPE_CHECKING:
    from ringfence.files.reading import Reading
    from ringfence.model.results import Plan
    from ringfence.model.settings.remote import Remote

_CLEAR_LINE = "\r\x1b[K"
_BAR_WIDTH = 24
_UNLIKE_THEIR_ARGUMENTS = {"previous": "--from", "zones_down": "--zone-down", "shard_sizes": "--shard-size"}


def flag_of(argument: str) -> str:
    return _UNLIKE_THEIR_ARGUMENTS.get(argument, "--" + argument.replace("_", "-"))


def with_flags(message: str) -> str:
    """One of the library's messages, with its arguments spelt as flags."""

    def spelt(argument: re.Match[str]) -> str:
        flag = flag_of(argument["name"])
        value = argument["value"]
        return flag if value is None else flag + " " + value.strip("'")

    return ARGUMENT.sub(spelt, message)


def say(message: str) -> None:
    from ringfence.report.words import printable

    with suppress(OSError):
        _clear_progress()
        print(printable(speech(message)), file=sys.stderr, flush=True)


@contextmanager
def reading_aloud(hints: "Remote", is_quiet: bool) -> Iterator["Reading"]:
    """Readers say what they understood, and later messages take up the titles that they found."""
    from ringfence.files.reading import reading_with

    with reading_with(hints) as reading, progress_bar("Fetching") as progress:
        reading.progress = progress
        reading.words.update(speech.words)
        speech.words = reading.words
        reading.tell = None if is_quiet else say
        yield reading


def open_plan(path: str) -> "Plan":
    """Later messages take up its words."""
    from ringfence.files.plan.plan_file import read_plan

    plan = read_plan(path)
    speech.words.update(terms_of(plan))
    return plan


def _clear_progress() -> None:
    if sys.stderr.isatty():
        sys.stderr.write(_CLEAR_LINE)


def print_json(document: Mapping[str, object]) -> None:
    import msgspec

    # Ten times faster than the standard library, which is still needed to escape what is not ASCII.
    fast = msgspec.json.encode(document, enc_hook=lambda number: number.item())
    print(
        fast.decode() if fast.isascii() and b"\x7f" not in fast else json.dumps(json.loads(fast), separators=(",", ":"))
    )


@contextmanager
def announcing_compilation() -> Iterator[None]:
    from ringfence.compiled import on_compile

    with on_compile(cache(lambda: say("Compiling, first run only (up to a minute)..."))):
        yield


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the share done and, optionally, the best collateral. Silent off a terminal."""
    from ringfence.report.figures import percent

    def update(done: float, collateral: float = math.inf) -> None:
        if sys.stderr.isatty():
            filled = round(_BAR_WIDTH * min(done, 1))
            best = f"  collateral {percent(max(collateral, 0), 4)}" if collateral < math.inf else ""
            sys.stderr.write(f"{_CLEAR_LINE}{title} [{'#' * filled:-<{_BAR_WIDTH}}] {min(done, 1):4.0%}{best}")
            sys.stderr.flush()

    try:
        yield update
    finally:
        _clear_progress()


def warn_of_unassigned(plan: "Plan") -> None:
    from ringfence.report.figures import percent
    from ringfence.report.terms import terms_of

    if names := plan.assignment.unassigned:
        terms = terms_of(plan)
        share = plan.network.access_points.share[plan.assignment.sizes == 0].sum()
        say(
            f"WARNING: NO {terms.target.upper()} for {terms.rows(len(names))}, with {percent(share)} of the traffic, "
            f"always blocked: {listed(names)}."
        )
