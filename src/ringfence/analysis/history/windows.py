"""One window of a backtest: plan on it, place those who arrive later, and score on the window after."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import Baseline, best_uniform_size, mean_of, shuffles_of
from ringfence.analysis.history.forecast import (
    forecast_for,
    incident_weights,
    roster_of,
)
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.survey import Survey
from ringfence.files.tables.network import Roster
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError
from ringfence.model.history import History, rows_for
from ringfence.model.links import Links
from ringfence.model.network import Network, Targets
from ringfence.model.results import Result
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings
from ringfence.search.planner import find_plan
from ringfence.search.time_limits import as_one_of_many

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


class Setup(NamedTuple):
    """What all windows share. Without a ``roster``, each plans for those who are active in it."""

    roster: Roster | None
    targets: Targets
    assumptions: Assumptions
    constraints: Constraints
    search: SearchSettings


class Trial(NamedTuple):
    """``previous`` is the assignment in force before this window."""

    number: int
    past: History
    future: History
    previous: Links | None = None


class Outcome(NamedTuple):
    figures: Window | SkippedWindow
    links: Links | None = None


def run_trial(setup: Setup, trial: Trial) -> Outcome:
    setup = setup._replace(constraints=replace(setup.constraints, previous=trial.previous))
    for part, which in ((trial.past, "This"), (trial.future, "The next")):
        if not rows_for(part, part.traffic, setup.roster.rows.names if setup.roster else part.names).any():
            return Outcome(SkippedWindow(_span(trial.past), f"{which} window has no traffic."))
    try:
        promised = _plan_on(trial.past, setup)
        in_force = promised if setup.roster else _with_arrivals(promised, trial, setup)
    except InfeasibleError as error:
        return Outcome(SkippedWindow(_span(trial.past), str(error)))
    return Outcome(_scored(promised, in_force, trial, setup), in_force.assignment.to_dict())


def _span(history: History) -> tuple[str, str]:
    return history.periods[0], history.periods[-1]


def _plan_on(past: History, setup: Setup) -> Result:
    """This is given nothing from the window that it will be scored on, not even who is active there."""
    roster = setup.roster or roster_of(_active_in(past))
    network = forecast_for(roster, past, setup.targets, setup.assumptions).network
    return find_plan(network, _applying_to(network, setup.constraints), as_one_of_many(network, setup.search))


def _with_arrivals(promised: Result, trial: Trial, setup: Setup) -> Result:
    """Tenants that turn up later get shards as they would in practice: knowing only their names, and moving no one."""
    known = promised.network.access_points
    arrivals = tuple(name for name in _active_in(trial.future) if name not in known.position)
    if not arrivals:
        return promised
    network = forecast_for(roster_of(known.names + arrivals), trial.past, setup.targets, setup.assumptions).network
    frozen = replace(
        _applying_to(network, setup.constraints),
        previous=promised.assignment,
        max_moves=0,
        grow_only=True,
        max_collateral=None,  # Any arrival adds to the risk of those who are at their caps, and cannot be turned away.
    )
    search = SearchSettings(seed=setup.search.seed, threads=setup.search.threads)
    if setup.search.algorithm == "shuffle":
        return find_plan(network, frozen, replace(search, algorithm="shuffle"))
    frozen = replace(frozen, allow_unassigned=frozen.allow_unassigned or bool(promised.assignment.unassigned))
    return find_plan(network, frozen, replace(search, iterations=_STEPS_TO_PLACE_ARRIVALS * len(network.access_points)))


def _scored(promised: Result, in_force: Result, trial: Trial, setup: Setup) -> Window:
    real = _as_it_came(in_force.network, trial.future, setup.roster, promised.network.access_points.compromise.sum())
    figures = evaluate_exactly(real, Assignment.of(real, in_force.assignment))
    size, shuffle = _best_shuffle(real, in_force.constraints, setup.search.seed)
    return Window(
        planned_on=_span(trial.past),
        scored_on=_span(trial.future),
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


def _active_in(history: History) -> tuple[str, ...]:
    """In order of name, since the order in a file may depend on later periods."""
    is_active = history.traffic.any(axis=1)
    if history.incidents is not None:
        is_active |= history.incidents.any(axis=1)
    return tuple(sorted(history.names[row] for row in np.flatnonzero(is_active)))


def _applying_to(network: Network, constraints: Constraints) -> Constraints:
    present = network.access_points.position
    pin, forbid = (
        {name: shard for name, shard in links.items() if name in present}
        for links in (constraints.pin, constraints.forbid)
    )
    return replace(constraints, pin=pin, forbid=forbid)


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
