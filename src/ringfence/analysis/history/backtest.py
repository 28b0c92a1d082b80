"""``backtest``: plan on each window of a history, and score the plan on the next."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import Baseline, best_uniform_size, mean_of, shuffles_of
from ringfence.analysis.executors import LONGEST_DEFAULT, executor_for
from ringfence.analysis.history.forecast import (
    forecast_for,
    incident_weights,
    require_risks,
    roster_of,
    warn_of_strangers,
)
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.survey import Survey
from ringfence.files.disk.source import FilePath
from ringfence.files.formats.frames import Frame
from ringfence.files.tables.network import Roster, read_roster, read_targets
from ringfence.model.arguments import require_count, require_type
from ringfence.model.assignment import Assignment, Links
from ringfence.model.constraints import Constraints, checked_constraints
from ringfence.model.errors import InfeasibleError, InputError, counted
from ringfence.model.history import History, rows_for
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Result
from ringfence.search.planner import SEARCHES, plan
from ringfence.search.strategies import default_time_limit
from ringfence.threads import core_count

_STEPS_TO_PLACE_ARRIVALS = 100  # For each row. Only the arrivals can move, and they settle quickly.


@dataclass(frozen=True)
class Window:
    """One plan. ``planned_on`` and ``scored_on`` are first and last periods; ``promised`` is the forecast collateral.

    The other figures are from the scored periods. ``arrivals`` were first seen there, and placed as typical tenants.
    """

    planned_on: tuple[str, str]
    scored_on: tuple[str, str]
    promised: float
    collateral: float
    shuffle_collateral: float
    promised_peak_load: float
    peak_load: float
    shuffle_peak_load: float
    shuffle_size: int
    arrivals: int
    exact: bool


@dataclass(frozen=True)
class SkippedWindow:
    planned_on: tuple[str, str]
    reason: str


@dataclass(frozen=True)
class Backtest:
    """``gain`` is shuffle's collateral over the plans', summed over the windows; None if the plans have none."""

    gain: float | None
    windows: tuple[Window, ...]
    skipped: tuple[SkippedWindow, ...]
    unused_periods: int


class _Setting(NamedTuple):
    roster: Roster | None
    targets: Targets
    compromise: float | None
    zone_failure: float
    outage_rule: dict[str, Any]
    search: dict[str, Any]


class _Trial(NamedTuple):
    number: int
    past: History
    future: History
    constraints: Constraints


class _Outcome(NamedTuple):
    figures: Window | SkippedWindow
    links: Links | None = None


def backtest(
    history: History,
    targets: int | Targets | FilePath | Frame,
    window: int,
    constraints: Constraints | None = None,
    *,
    access_points: AccessPoints | Roster | FilePath | Frame | None = None,
    compromise: float | None = None,
    zone_failure: float = 0.0,
    quorum: int = 1,
    tolerate: int | None = None,
    tolerate_zones: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    **search: Any,
) -> Backtest:
    """Each plan sees ``window`` periods and nothing later. ``search`` takes the keyword arguments of ``plan``.

    With ``constraints.previous``, which may be empty, each plan starts from the one before.
    """
    require_type("`history`", history, History)
    window = require_count("`window`", window, least=1)
    constraints = checked_constraints(constraints)
    periods = len(history.periods)
    if periods < 2 * window:
        advice = f"Give a `window` of at most {periods // 2}." if periods > 1 else "Give a longer history."
        raise InputError(f"A backtest takes two windows, and the history has {counted(periods, 'period')}. {advice}")
    roster = None if access_points is None else read_roster(access_points)
    everyone = roster or roster_of(history.names)
    require_risks(everyone, compromise)
    warn_of_strangers(history, everyone.rows.names)
    outage_rule: dict[str, Any] = {"quorum": quorum, "tolerate": tolerate, "tolerate_zones": tolerate_zones}
    whole = Network(everyone.rows, read_targets(targets), zone_failure, **outage_rule)
    for links in (constraints.pin, constraints.forbid):
        Assignment.of(whole, links)  # A name that a window lacks is skipped there, so misspelt ones are caught here.

    parts = [_part(history, start, start + window) for start in range(0, periods - window + 1, window)]
    trials = [_Trial(number, parts[number], parts[number + 1], constraints) for number in range(len(parts) - 1)]
    at_once = len(trials) if constraints.previous is None else 1
    search = search | {"threads": search.get("threads") or max(1, core_count() // at_once)}
    work = partial(_run, _Setting(roster, whole.targets, compromise, zone_failure, outage_rule, search))
    outcomes: dict[int, Window | SkippedWindow] = {}
    for number, figures in _outcomes(work, trials, scheduler):
        outcomes[number] = figures
        if progress:
            progress(len(outcomes) / len(trials))

    in_order = [outcomes[number] for number in sorted(outcomes)]
    windows = tuple(each for each in in_order if isinstance(each, Window))
    skipped = tuple(each for each in in_order if isinstance(each, SkippedWindow))
    if not windows:
        raise InfeasibleError(f"no window could be planned and scored. At the last: {skipped[-1].reason}", proven=False)
    own = math.fsum(each.collateral for each in windows)
    theirs = math.fsum(each.shuffle_collateral for each in windows)
    return Backtest(theirs / own if own else None, windows, skipped, periods % window)


def _part(history: History, start: int, stop: int) -> History:
    incidents = None if history.incidents is None else history.incidents[:, start:stop]
    return History(history.names, history.periods[start:stop], history.traffic[:, start:stop], incidents)


def _outcomes(
    work: Callable[[_Trial], _Outcome], trials: list[_Trial], scheduler: str | None
) -> Iterator[tuple[int, Window | SkippedWindow]]:
    previous = trials[0].constraints.previous
    with executor_for(scheduler) as executor:
        if previous is None:
            for trial, outcome in executor.run(work, trials):
                yield trial.number, outcome.figures
            return
        for trial in trials:
            replan = trial._replace(constraints=replace(trial.constraints, previous=previous))
            [(_, outcome)] = executor.run(work, [replan])
            previous = outcome.links or previous
            yield trial.number, outcome.figures


def _run(setting: _Setting, trial: _Trial) -> _Outcome:
    past = trial.past
    future = trial.future
    planned_on, scored_on = ((each.periods[0], each.periods[-1]) for each in (past, future))
    for part, which in ((past, "This"), (future, "The next")):
        if not rows_for(part, part.traffic, setting.roster.rows.names if setting.roster else part.names).any():
            return _Outcome(SkippedWindow(planned_on, f"{which} window has no traffic."))
    try:
        promised = _plan_on(past, setting, trial.constraints)
        in_force = promised if setting.roster else _with_arrivals(promised, trial, setting)
    except InfeasibleError as error:
        return _Outcome(SkippedWindow(planned_on, str(error)))

    real = _as_it_came(in_force.network, future, setting.roster, promised.network.access_points.compromise.sum())
    figures = evaluate_exactly(real, Assignment.of(real, in_force.assignment))
    size, shuffle = _best_shuffle(real, in_force.constraints, setting.search.get("seed", 0))
    window = Window(
        planned_on=planned_on,
        scored_on=scored_on,
        promised=promised.evaluation.collateral,
        collateral=figures.collateral,
        shuffle_collateral=shuffle.collateral,
        promised_peak_load=promised.evaluation.max_load,
        peak_load=figures.max_load,
        shuffle_peak_load=shuffle.max_load,
        shuffle_size=size,
        arrivals=len(in_force.assignment) - len(promised.assignment),
        exact=promised.evaluation.exact and figures.exact and shuffle.exact,
    )
    return _Outcome(window, in_force.assignment.to_dict())


def _active_in(history: History) -> tuple[str, ...]:
    """In order of name, since the order in a file may depend on later periods."""
    is_active = history.traffic.any(axis=1)
    if history.incidents is not None:
        is_active |= history.incidents.any(axis=1)
    return tuple(sorted(history.names[row] for row in np.flatnonzero(is_active)))


def _forecast(roster: Roster, past: History, setting: _Setting) -> Network:
    expected = forecast_for(roster, past, setting.targets, setting.compromise, setting.zone_failure)
    return replace(expected.network, **setting.outage_rule)


def _applying_to(network: Network, constraints: Constraints) -> Constraints:
    present = network.access_points.position
    pin, forbid = (
        {name: shard for name, shard in links.items() if name in present}
        for links in (constraints.pin, constraints.forbid)
    )
    return replace(constraints, pin=pin, forbid=forbid)


def _plan_on(past: History, setting: _Setting, constraints: Constraints) -> Result:
    """This is given nothing from the window that it will be scored on, not even who is active there."""
    network = _forecast(setting.roster or roster_of(_active_in(past)), past, setting)
    search = setting.search
    has_budget = search.get("time_limit") is not None or search.get("iterations") is not None
    if not has_budget and search.get("algorithm", "auto") in SEARCHES:
        search = search | {"time_limit": min(default_time_limit(network), LONGEST_DEFAULT)}
    return plan(network, _applying_to(network, constraints), **search)


def _with_arrivals(promised: Result, trial: _Trial, setting: _Setting) -> Result:
    """Tenants that turn up later get shards as they would in practice: knowing only their names, and moving no one."""
    known = promised.network.access_points
    arrivals = tuple(name for name in _active_in(trial.future) if name not in known.position)
    if not arrivals:
        return promised
    network = _forecast(roster_of(known.names + arrivals), trial.past, setting)
    frozen = replace(
        _applying_to(network, trial.constraints),
        previous=promised.assignment,
        max_moves=0,
        grow_only=True,
        max_collateral=None,  # Any arrival adds to the risk of those who are at their caps, and cannot be turned away.
    )
    search = {name: setting.search[name] for name in ("seed", "threads") if name in setting.search}
    if setting.search.get("algorithm") == "shuffle":
        return plan(network, frozen, algorithm="shuffle", **search)
    frozen = replace(frozen, allow_unassigned=frozen.allow_unassigned or bool(promised.assignment.unassigned))
    return plan(network, frozen, iterations=_STEPS_TO_PLACE_ARRIVALS * len(network.access_points), **search)


def _as_it_came(expected: Network, future: History, roster: Roster | None, total_risk: float) -> Network:
    """The scored window's traffic. Its incidents say who had the risk, and the fleet's total stays as it was given."""
    rows = expected.access_points
    traffic = rows_for(future, future.traffic, rows.names)
    risks = rows.compromise.copy()
    is_forecast = np.ones(len(rows), np.bool_) if roster is None else ~roster.has_risk
    if future.incidents is not None:
        incidents = rows_for(future, future.incidents, rows.names)
        relative = incident_weights(incidents, (traffic > 0) | (incidents > 0)).sum(axis=1)[is_forecast]
        if not relative.any():
            relative = risks[is_forecast]
        if relative.any():
            risks[is_forecast] = relative * (total_risk - risks[~is_forecast].sum()) / relative.sum()
    real = replace(rows, compromise=risks.clip(0, 1), traffic=(traffic / traffic.max()).sum(axis=1))
    return replace(expected, access_points=real, history=future)


def _best_shuffle(network: Network, constraints: Constraints, seed: int) -> tuple[int, Baseline]:
    """At the given shard size, or else at the size that does best with hindsight."""

    def at(size: int) -> Baseline:
        draws = shuffles_of(network, constraints, np.full(len(network.access_points), size), seed)
        return mean_of("shuffle", [Survey.of(evaluate_exactly(network, draw)) for draw in draws])

    if constraints.shard_size is not None:
        return constraints.shard_size, at(constraints.shard_size)
    return best_uniform_size(network, at)
