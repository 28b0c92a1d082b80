"""What the analyses' log lines have in common."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ringfence.model.results import Evaluation


@contextmanager
def timed(log: logging.Logger, step: str) -> Iterator[None]:
    started = time.monotonic()
    yield
    log.info("%s took %.2f s.", step, time.monotonic() - started)


def log_accuracy(log: logging.Logger, what: str, evaluation: Evaluation) -> None:
    if evaluation.exact:
        log.info("The figures for %s are exact.", what)
    else:
        log.info("The figures for %s are not exact. %s.", what, evaluation.note)
