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
from ringfence.analysis.history.truths import FACTORS, Truth, truths_for
from ringfence.analysis.history.windows import Outcome, Setup, SkippedWindow, Trial, Window, run_trial
from ringfence.model.arguments import require_count
from ringfence.model.assignment import Assignment
from ringfence.model.assumed_risks import EXPONENTS
from ringfence.model.errors import InfeasibleError, InputError, counted, quoted
from ringfence.model.history import History
from ringfence.model.network import RingTargets, network_of
from ringfence.threads import core_count

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GainIf:
    """The same plans' gains, if an assumption really has this ``value``."""

    value: float
    gain: float | None
    sized_gain: float | None


@dataclass(frozen=True)
class Backtest:
    """``gain`` is shuffle's collateral and overload over the plans', summed over the windows; None if they have none.

    ``sized_gain`` is the same for sized shuffle. Where no incident was seen, windows are scored as if risk grew as
    traffic to the power ``risk_exponent``. If it was ``on_ring``, the two rivals are one size for all, and sizes in
    proportion to traffic.
    """

    gain: float | None
    windows: tuple[Window, ...]
    skipped: tuple[SkippedWindow, ...]
    unused_periods: int
    sized_gain: float | None = None
    risk_exponent: float | None = None
    by_risk_exponent: tuple[GainIf, ...] = ()
    by_compromise: tuple[GainIf, ...] = ()
    on_ring: bool = False


def run_backtest(history: History, window: int, setup: Setup, batch: Batch) -> Backtest:
    window = _checked_window(window, len(history.periods))
    _check_setup(setup, history)
    if history.incidents is not None and not history.incidents.any():
        history = replace(history, incidents=None)
    has_guesses = setup.roster is None or not setup.roster.has_risk.all()
    truths = truths_for(history, setup.assumptions.risk_exponent, has_guesses)
    trials = _trials(history, window, truths)
    run_all = _side_by_side if setup.constraints.previous is None else _one_after_another
    outcomes: dict[int, Outcome] = {}
    with executor_for(batch.scheduler) as executor:
        for trial, outcome in run_all(executor, setup, trials):
            outcomes[trial.number] = outcome._replace(links=None)
            _log.info("The window that starts at %s is done.", quoted(trial.past.periods[0]))
            batch.report(len(outcomes) / len(trials))
    in_order = [outcomes[number] for number in sorted(outcomes)]
    summed = _summed(in_order, truths, setup.assumptions.compromise or 0.0, len(history.periods) % window)
    return replace(summed, on_ring=isinstance(setup.targets, RingTargets))


def _checked_window(window: object, periods: int) -> int:
    length = require_count("`window`", window, least=1)
    if periods < 2 * length:
        advice = f"Give a `window` of at most {periods // 2}." if periods > 1 else "Give a longer history."
        raise InputError(f"A backtest takes two windows, and the history has {counted(periods, 'period')}. {advice}")
    return length


def _check_setup(setup: Setup, history: History) -> None:
    everyone = setup.roster or roster_of(history.names)
    require_risks(everyone, setup.assumptions)
    warn_of_strangers(history, everyone.rows.names)
    whole = network_of(everyone.rows, setup.targets, setup.assumptions)
    for links in (setup.constraints.pin, setup.constraints.forbid):
        Assignment.of(whole, links)  # A name that a window lacks is skipped there, so misspelt ones are caught here.


def _trials(history: History, window: int, truths: list[Truth]) -> list[Trial]:
    starts = range(0, len(history.periods) - window + 1, window)
    parts = [_part(history, start, start + window) for start in starts]
    return [Trial(number, past, future, truths) for number, (past, future) in enumerate(pairwise(parts))]


def _part(history: History, start: int, stop: int) -> History:
    incidents = None if history.incidents is None else history.incidents[:, start:stop]
    return History(history.names, history.periods[start:stop], history.traffic[:, start:stop], incidents)


def _side_by_side(executor: Executor, setup: Setup, trials: list[Trial]) -> Iterator[tuple[Trial, Outcome]]:
    threads = setup.search.threads or max(1, core_count() // len(trials))
    setup = setup._replace(search=replace(setup.search, threads=threads))
    return executor.run(partial(run_trial, setup), trials)


def _one_after_another(executor: Executor, setup: Setup, trials: list[Trial]) -> Iterator[tuple[Trial, Outcome]]:
    """Each plan starts from the one before."""
    previous = setup.constraints.previous
    for trial in trials:
        [(_, outcome)] = executor.run(partial(run_trial, setup), [trial._replace(previous=previous)])
        previous = outcome.links or previous
        yield trial, outcome


def _summed(outcomes: list[Outcome], truths: list[Truth], compromise: float, unused_periods: int) -> Backtest:
    windows = tuple(each.figures for each in outcomes if isinstance(each.figures, Window))
    skipped = tuple(each.figures for each in outcomes if isinstance(each.figures, SkippedWindow))
    if not windows:
        raise InfeasibleError(f"no window could be planned and scored. At the last: {skipped[-1].reason}", proven=False)

    def gains_if(value: float, truth: Truth) -> GainIf:
        losses = [each.losses[truths.index(truth)] for each in outcomes if each.losses]
        own, uniform, sized = map(math.fsum, zip(*losses, strict=True))
        return GainIf(value, uniform / own, sized / own) if own else GainIf(value, None, None)

    usual = truths[0]
    as_given = gains_if(compromise, usual)
    exponents = () if usual.exponent is None else EXPONENTS
    factors = FACTORS if len(truths) > 1 else ()
    return Backtest(
        gain=as_given.gain,
        windows=windows,
        skipped=skipped,
        unused_periods=unused_periods,
        sized_gain=as_given.sized_gain,
        risk_exponent=usual.exponent,
        by_risk_exponent=tuple(gains_if(each, Truth(each)) for each in exponents),
        by_compromise=tuple(gains_if(min(each * compromise, 1.0), usual._replace(factor=each)) for each in factors),
    )
