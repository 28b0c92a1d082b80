"""How long a search gets: by default, and where its limit is for a whole command."""

import math
from dataclasses import replace
from typing import NamedTuple

from ringfence.model.network import Network
from ringfence.model.settings.search import SearchSettings
from ringfence.search.algorithms import SEARCHES
from ringfence.search.budget import Budget, WorkClock
from ringfence.search.strategies import PROOF_SECONDS, usual_seconds
from ringfence.threads import core_count

_RUNS_BY_WORK = 2  # At once. Fixed, so that the plan does not depend on the machine.
_LONGEST_IN_A_BATCH = 10.0  # Seconds of work for each of many plans.
_LONGEST_WITH_HISTORY = 45.0  # So that a command that has a large history to read ends within a minute.
_LEAST_SEARCH_SHARE = 0.5  # However slow the other steps, the search is not starved.

# Measured on the benchmark machine.
_START_AND_EXIT_SECONDS = 0.4  # No clock of ours sees these.
_SECONDS_PER_HISTORY_VALUE = 4e-7  # To deliver. A history is far slower to read, so that is no guide.
_JSON_PER_READING = 1.3
_SUMMARY_PER_READING = 3.0
_FILE_PER_READING = 0.6
_SECONDS_TO_SAMPLE = 0.5  # The plan's own overload.
_SECONDS_TO_SAMPLE_RIVALS = 1.7
_SECONDS_TO_COMPARE = 0.4  # For a hedged trial and draws of shuffle.
_ROWS_PER_FURTHER_SECOND = 50_000  # There is only one further second, since a larger fleet is sampled.


class Errands(NamedTuple):
    """A command's other work: the seconds that it has spent, those of them on reading, and what is to come."""

    spent: float
    reading: float
    is_summarised: bool
    is_saved: bool


def usual_work(network: Network, settings: SearchSettings) -> float:
    """In seconds on the benchmark machine."""
    if settings.algorithm == "optimal":
        return PROOF_SECONDS
    return min(usual_seconds(network), _LONGEST_WITH_HISTORY if network.history else math.inf)


def budget_for(network: Network, settings: SearchSettings, errands: Errands | None, is_one_of_many: bool) -> Budget:
    """One of many plans gets less work by default, laid out for one thread."""
    budget = Budget(iterations=settings.iterations, seed=settings.seed, threads=settings.threads or core_count())
    if (limit := settings.time_limit) is not None:
        overhead = 0.0 if errands is None else _seconds_for(errands, network)
        return replace(budget, deadline=max(limit - overhead, _LEAST_SEARCH_SHARE * limit), runs_at_once=budget.threads)
    if settings.has_budget or settings.algorithm not in SEARCHES:
        return budget
    work = usual_work(network, settings)
    if is_one_of_many:
        return replace(budget, clock=WorkClock(), deadline=min(work, _LONGEST_IN_A_BATCH), runs_at_once=1)
    return replace(budget, clock=WorkClock(), deadline=work, runs_at_once=_RUNS_BY_WORK)


def _seconds_for(errands: Errands, network: Network) -> float:
    seconds = _START_AND_EXIT_SECONDS + errands.spent
    if network.utilization is not None:
        seconds += _SECONDS_TO_SAMPLE + _SECONDS_TO_SAMPLE_RIVALS * errands.is_summarised
    if network.history is not None:
        return seconds + _SECONDS_PER_HISTORY_VALUE * network.history.traffic.size
    if errands.is_saved:
        seconds += _FILE_PER_READING * errands.reading
    if not errands.is_summarised:
        return seconds + _JSON_PER_READING * errands.reading
    comparing = _SECONDS_TO_COMPARE + min(len(network.access_points) / _ROWS_PER_FURTHER_SECOND, 1)
    return seconds + _SUMMARY_PER_READING * errands.reading + comparing
