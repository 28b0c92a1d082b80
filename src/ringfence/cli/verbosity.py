"""-v and -vv: the library's log, on standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Option

from ringfence.cli.console import say, with_flags
from ringfence.version import VERSION

_log = logging.getLogger("ringfence")


class _ToStandardError(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._started = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        say(f"[{time.monotonic() - self._started:6.2f} s] {with_flags(record.getMessage())}")


@contextmanager
def logged(command: str, verbosity: int) -> Iterator[None]:
    if not verbosity:
        yield
        return
    handler = _ToStandardError()
    usual_level = _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    _log.info("Ringfence %s runs %s.", VERSION, command)
    try:
        yield
    finally:
        _log.info("Finished.")
        _log.removeHandler(handler)
        _log.setLevel(usual_level)


Verbose = Annotated[
    int,
    Option(
        "--verbose",
        "-v",
        count=True,
        show_default=False,
        metavar="",
        help="Say what was read, what was tried and where the time went. -vv says more.",
    ),
]
