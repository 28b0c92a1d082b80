"""One window of a backtest: plan on it, place those who arrive later, and score on the window after."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import constraints_like
from ringfence.analysis.compare.rivals import best_rivals
from ringfence.analysis.history.forecast import (
    forecast_for,
    roster_of,
)
from ringfence.analysis.history.overruns import Overrun, overrun_in
from ringfence.analysis.history.truths import Truth, as_it_came, under
from ringfence.evaluation.overload.figure import FAIR_EFFORT, FULL_EFFORT, evaluate_in_full
from ringfence.files.tables.network import Roster
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError
from ringfence.model.history import History, rows_for
from ringfence.model.links import Links
from ringfence.model.network import Network, Targets
from ringfence.model.results import Result, little_gain_of, loss_of
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings
from ringfence.search.algorithms import SHUFFLES
from ringfence.search.planner import find_plan

_STEPS_TO_PLACE_ARRIVALS = 100  # For each row. Only the arrivals can move, and they settle quickly.


@dataclass(frozen=True)
class Window:
    """One plan. ``planned_on`` and ``scored_on`` are first and last periods; ``promised`` is the forecast collateral.

    The other figures are from the scored periods. ``arrivals`` were first seen there, and placed as newcomers.
    ``shuffle_sizes`` and ``sized_sizes`` are the rivals' smallest and largest shards. ``little_gain`` is what the
    search saved on its first plan, if that is suspect. The overloads are None where targets never fill.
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
    sized_collateral: float = math.nan
    sized_peak_load: float = math.nan
    shuffle_sizes: tuple[int, int] = (0, 0)
    sized_sizes: tuple[int, int] = (0, 0)
    little_gain: float | None = None
    overrun: Overrun | None = None
    overload: float | None = None
    promised_overload: float | None = None
    shuffle_overload: float | None = None
    sized_overload: float | None = None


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
    truths: Sequence[Truth]
    previous: Links | None = None


class Losses(NamedTuple):
    own: float
    uniform: float
    sized: float


def losses_in(window: Window) -> Losses:
    """Collateral plus overload."""
    uniform = window.shuffle_collateral + (window.shuffle_overload or 0.0)
    return Losses(loss_of(window), uniform, window.sized_collateral + (window.sized_overload or 0.0))


def promised_loss_in(window: Window) -> float:
    return window.promised + (window.promised_overload or 0.0)


class Outcome(NamedTuple):
    """``losses`` are under each of the trial's truths."""

    figures: Window | SkippedWindow
    links: Links | None = None
    losses: tuple[Losses, ...] = ()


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
    return _scored(promised, in_force, trial, setup)


def _span(history: History) -> tuple[str, str]:
    return history.periods[0], history.periods[-1]


def _plan_on(past: History, setup: Setup) -> Result:
    """This is given nothing from the window that it will be scored on, not even who is active there."""
    roster = setup.roster or roster_of(_active_in(past))
    network = forecast_for(roster, past, setup.targets, setup.assumptions).network
    return find_plan(network, _applying_to(network, setup.constraints), setup.search, is_one_of_many=True)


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
    if setup.search.algorithm in SHUFFLES:
        return find_plan(network, frozen, replace(search, algorithm=setup.search.algorithm))
    frozen = replace(frozen, allow_unassigned=frozen.allow_unassigned or bool(promised.assignment.unassigned))
    search = replace(search, iterations=_STEPS_TO_PLACE_ARRIVALS * len(network.access_points))
    return find_plan(network, frozen, search, is_one_of_many=True)


def _scored(promised: Result, in_force: Result, trial: Trial, setup: Setup) -> Outcome:
    truths = _true_networks(promised, in_force, trial, setup)
    figures = [
        evaluate_in_full(truth, Assignment.of(truth, in_force.assignment), effort=FAIR_EFFORT if index else FULL_EFFORT)
        for index, truth in enumerate(truths)
    ]
    rivals = best_rivals(in_force.network, _rivals_rules(in_force, setup), truths, setup.search.seed)
    uniform, sized = rivals[0]
    max_load = setup.constraints.max_load
    window = Window(
        planned_on=_span(trial.past),
        scored_on=_span(trial.future),
        promised=promised.evaluation.collateral,
        collateral=figures[0].collateral,
        shuffle_collateral=uniform.figures.collateral,
        promised_peak_load=promised.evaluation.max_load,
        peak_load=figures[0].max_load,
        shuffle_peak_load=uniform.figures.max_load,
        shuffle_size=int(np.bincount(uniform.sizes).argmax()),
        arrivals=len(in_force.assignment) - len(promised.assignment),
        exact=promised.evaluation.exact and figures[0].exact and uniform.figures.exact,
        sized_collateral=sized.figures.collateral,
        sized_peak_load=sized.figures.max_load,
        shuffle_sizes=uniform.extremes,
        sized_sizes=sized.extremes,
        little_gain=little_gain_of(promised),
        overrun=overrun_in(trial.future, trial.past, in_force.network, in_force.assignment, max_load or math.inf),
        overload=figures[0].overload,
        promised_overload=promised.evaluation.overload,
        shuffle_overload=uniform.figures.overload,
        sized_overload=sized.figures.overload,
    )
    losses = (
        Losses(loss_of(own), loss_of(theirs.uniform.figures), loss_of(theirs.sized.figures))
        for own, theirs in zip(figures, rivals, strict=True)
    )
    return Outcome(window, in_force.assignment.to_dict(), tuple(losses))


def _true_networks(promised: Result, in_force: Result, trial: Trial, setup: Setup) -> list[Network]:
    real = as_it_came(in_force.network, trial.future)
    is_guessed = np.ones(len(real.access_points), np.bool_) if setup.roster is None else ~setup.roster.has_risk
    total_risk = promised.network.access_points.compromise.sum() - real.access_points.compromise[~is_guessed].sum()
    return [under(truth, real, is_guessed, max(total_risk, 0.0)) for truth in trial.truths]


def _rivals_rules(in_force: Result, setup: Setup) -> Constraints:
    return replace(constraints_like(in_force), shard_size=setup.constraints.shard_size)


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
