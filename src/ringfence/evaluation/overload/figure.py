"""The overload of an assignment: exact where the network is small, and otherwise sampled."""

import logging
import math
from dataclasses import replace

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.model.results import Evaluation

_log = logging.getLogger(__name__)

FULL_EFFORT = 1.0
"""For a plan's own figure. Work is in proportion to the effort."""
FAIR_EFFORT = 0.1
"""For a figure to compare it with, which is then good to about 5 %."""

_PRECISION = 0.0195  # At full effort: half of the interval, over the mean.
_STEPS_PER_LINK = 6e4  # A sample costs more in a larger fleet.
_STEPS = (5e8, 2.2e10)  # The fewest and the most. A billion take about a second on one core.


def evaluate_in_full(
    network: Network, assignment: Assignment, threads: int | None = None, effort: float = FULL_EFFORT
) -> Evaluation:
    """What is blocked and, where targets can fill, what is turned away."""
    return with_overload(evaluate_exactly(network, assignment, threads), network, assignment, threads, effort)


def with_overload(
    evaluation: Evaluation, network: Network, links: Assignment, threads: int | None = None, effort: float = FULL_EFFORT
) -> Evaluation:
    if network.utilization is None:
        return evaluation
    mean, interval = overload_of(network, links, threads, effort)
    return replace(evaluation, overload=mean, overload_interval=interval)


def overload_of(
    network: Network, assignment: Assignment, threads: int | None, effort: float
) -> tuple[float, tuple[float, float]]:
    """With its interval."""
    from ringfence.evaluation.overload.enumerated import enumerated_overload, steps_to_enumerate

    steps = effort * min(max(_STEPS_PER_LINK * len(assignment.members), _STEPS[0]), _STEPS[1])
    if steps_to_enumerate(network) <= steps:
        exact = enumerated_overload(network, assignment)
        return exact, (exact, exact)

    from ringfence.evaluation.overload.sampled import sampled_overload

    found = sampled_overload(network, assignment, _PRECISION / math.sqrt(effort), steps, threads)
    _log.debug("Sampling puts the overload between %.3g and %.3g.", *found.interval)
    return found
