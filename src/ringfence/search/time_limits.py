"""How long a search gets: by default, and where its limit is for a whole command."""

from dataclasses import replace
from typing import NamedTuple

from ringfence.model.network import Network
from ringfence.model.settings.search import SearchSettings
from ringfence.search.algorithms import SEARCHES
from ringfence.search.strategies import PROOF_TIME_LIMIT, default_time_limit

_LONGEST_IN_A_BATCH = 10.0  # Seconds for each of many plans, unless the caller says otherwise.
_LONGEST_WITH_HISTORY = 55.0  # By default, so that a command that has a large history to read ends within a minute.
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


def usual_time_limit(network: Network, settings: SearchSettings) -> float:
    return PROOF_TIME_LIMIT if settings.algorithm == "optimal" else default_time_limit(network)


def as_one_of_many(network: Network, settings: SearchSettings) -> SearchSettings:
    """With a shorter default time."""
    if settings.has_budget or settings.algorithm not in SEARCHES:
        return settings
    return replace(settings, time_limit=min(default_time_limit(network), _LONGEST_IN_A_BATCH))


def seconds_to_search(network: Network, settings: SearchSettings, errands: Errands | None) -> float | None:
    """None if there is no limit on time."""
    overhead = 0.0 if errands is None else _seconds_for(errands, network)
    if settings.time_limit is not None:
        return _left_of(settings.time_limit, overhead)
    if settings.has_budget or settings.algorithm not in SEARCHES:
        return None
    usual = usual_time_limit(network, settings)
    if errands and network.history and settings.algorithm == "auto" and usual + overhead > _LONGEST_WITH_HISTORY:
        return _left_of(_LONGEST_WITH_HISTORY, overhead)
    return usual


def _left_of(limit: float, overhead: float) -> float:
    return max(limit - overhead, _LEAST_SEARCH_SHARE * limit)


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
