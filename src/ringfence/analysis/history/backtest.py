"""``backtest``: plan on each window of a history, and score the plan on the next."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from ringfence.analysis.executors import Batch, Executor, executor_for
from ringfence.analysis.history.forecast import (
    require_risks,
    roster_of,
    warn_of_strangers,
)
from ringfence.analysis.history.windows import Setup, SkippedWindow, Trial, Window, run_trial
from ringfence.model.arguments import require_count
from ringfence.model.assignment import Assignment
from ringfence.model.errors import InfeasibleError, InputError, counted, quoted
from ringfence.model.history import History
from ringfence.model.network import network_of
from ringfence.threads import core_count

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Backtest:
    """``gain`` is shuffle's collateral over the plans', summed over the windows; None if the plans have none."""

    gain: float | None
    windows: tuple[Window, ...]
    skipped: tuple[SkippedWindow, ...]
    unused_periods: int


def run_backtest(history: History, window: int, setup: Setup, batch: Batch) -> Backtest:
    window = _checked_window(window, len(history.periods))
    _check_setup(setup, history)
    trials = _trials(history, window)
    run_all = _side_by_side if setup.constraints.previous is None else _one_after_another
    outcomes: dict[int, Window | SkippedWindow] = {}
    with executor_for(batch.scheduler) as executor:
        for number, figures in run_all(executor, setup, trials):
            outcomes[number] = figures
            _log.info("The window that starts at %s is done.", quoted(figures.planned_on[0]))
            batch.report(len(outcomes) / len(trials))
    return _summed([outcomes[number] for number in sorted(outcomes)], len(history.periods) % window)


def _checked_window(window: object, periods: int) -> int:
    length = require_count("`window`", window, least=1)
    if periods < 2 * length:
        advice = f"Give a `window` of at most {periods // 2}." if periods > 1 else "Give a longer history."
        raise InputError(f"A backtest takes two windows, and the history has {counted(periods, 'period')}. {advice}")
    return length


def _check_setup(setup: Setup, history: History) -> None:
    everyone = setup.roster or roster_of(history.names)
    require_risks(everyone, setup.assumptions.compromise)
    warn_of_strangers(history, everyone.rows.names)
    whole = network_of(everyone.rows, setup.targets, setup.assumptions)
    for links in (setup.constraints.pin, setup.constraints.forbid):
        Assignment.of(whole, links)  # A name that a window lacks is skipped there, so misspelt ones are caught here.


def _trials(history: History, window: int) -> list[Trial]:
    starts = range(0, len(history.periods) - window + 1, window)
    parts = [_part(history, start, start + window) for start in starts]
    return [Trial(number, past, future) for number, (past, future) in enumerate(pairwise(parts))]


def _part(history: History, start: int, stop: int) -> History:
    incidents = None if history.incidents is None else history.incidents[:, start:stop]
    return History(history.names, history.periods[start:stop], history.traffic[:, start:stop], incidents)


def _side_by_side(
    executor: Executor, setup: Setup, trials: list[Trial]
) -> Iterator[tuple[int, Window | SkippedWindow]]:
    threads = setup.search.threads or max(1, core_count() // len(trials))
    setup = setup._replace(search=replace(setup.search, threads=threads))
    for trial, outcome in executor.run(partial(run_trial, setup), trials):
        yield trial.number, outcome.figures


def _one_after_another(
    executor: Executor, setup: Setup, trials: list[Trial]
) -> Iterator[tuple[int, Window | SkippedWindow]]:
    """Each plan starts from the one before."""
    previous = setup.constraints.previous
    for trial in trials:
        [(_, outcome)] = executor.run(partial(run_trial, setup), [trial._replace(previous=previous)])
        previous = outcome.links or previous
        yield trial.number, outcome.figures


def _summed(outcomes: list[Window | SkippedWindow], unused_periods: int) -> Backtest:
    windows = tuple(each for each in outcomes if isinstance(each, Window))
    skipped = tuple(each for each in outcomes if isinstance(each, SkippedWindow))
    if not windows:
        raise InfeasibleError(f"no window could be planned and scored. At the last: {skipped[-1].reason}", proven=False)
    own = math.fsum(each.collateral for each in windows)
    theirs = math.fsum(each.shuffle_collateral for each in windows)
    return Backtest(theirs / own if own else None, windows, skipped, unused_periods)
