"""What a summary sets beside a plan: today's links and the usual ways to assign targets, now and after drift."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.compare.baselines import Baseline, compare_with, constraints_like, scored, shuffles_like
from ringfence.analysis.compare.drift import Drift, drift_beside
from ringfence.analysis.compare.rivals import Rivals, Shuffle, best_rivals
from ringfence.analysis.narration import timed
from ringfence.evaluation.overload.lone_events import Surge, highest_surge
from ringfence.evaluation.survey import survey
from ringfence.model.assignment import Assignment
from ringfence.model.assumed_risks import EXPONENTS
from ringfence.model.checks.other_risks import at_exponent, depends_on_the_exponent
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.model.results import Result, loss_of
from ringfence.model.rings.shards import ring_shards, with_sizes
from ringfence.search.algorithms import SEARCHES

_log = logging.getLogger(__name__)

_FAR_AHEAD = 2.5  # Of the random plan that a search began with. Sized shuffle is seldom so far ahead of that.
_QUICK_TO_COMPARE = 2000  # Access points.


class Comparison(NamedTuple):
    """``baselines`` begin with shuffle at the plan's own sizes. ``today`` is the assignment that the plan replaces.

    A plan ``has_uniform_sizes`` if they are the uniform rival's. Where risks are assumed, ``by_exponent`` has the
    plan's and the strongest rival's loss under each exponent. Where targets never fill,
    ``surge`` is how high one access point's incident takes the load.
    """

    rivals: Rivals
    has_uniform_sizes: bool
    baselines: tuple[Baseline, ...]
    drift: Drift
    today: Baseline | None
    by_exponent: dict[float, tuple[float, float]]
    surge: Surge | None
    is_on_a_ring: bool


def comparison_of(result: Result, seed: int) -> Comparison:
    others = _at_other_exponents(result.network)
    with timed(_log, "Comparing with shuffle sharding and the others"):
        rivals, *other_rivals = best_rivals(
            result.network, _rivals_rules(result), [result.network, *others.values()], seed
        )
        if result.network.ring is None:
            shuffles = shuffles_like(result, seed)
            baselines = compare_with(result, shuffles)
        else:
            shuffles = [ring_shards(with_sizes(result.network, rivals.uniform.sizes))]
            baselines = (rivals.uniform.figures,)
        today = _today(result)
    by_exponent = {
        exponent: (loss_of(survey(truth, result.assignment)), loss_of(theirs.strongest.figures))
        for (exponent, truth), theirs in zip(others.items(), other_rivals, strict=True)
    }
    if by_exponent:
        as_assumed = loss_of(result.evaluation), loss_of(rivals.strongest.figures)
        by_exponent = {exponent: by_exponent.get(exponent, as_assumed) for exponent in EXPONENTS}
    with timed(_log, "Estimating the drift"):
        drift = drift_beside(result, result.evaluation, shuffles, seed)
    has_uniform_sizes = np.array_equal(rivals.uniform.sizes, result.assignment.sizes)
    surge = highest_surge(result.network, result.assignment) if result.network.utilization is None else None
    return Comparison(rivals, has_uniform_sizes, baselines, drift, today, by_exponent, surge, bool(result.network.ring))


def rival_if_in_doubt(result: Result, seed: int) -> Shuffle | None:
    """The strongest, for a plan that gets no summary. It is not sought where the search is plainly far ahead."""
    if result.origin.algorithm not in SEARCHES or result.optimal or result.origin.interrupted or result.network.ring:
        return None
    first = result.first_collateral
    is_far_ahead = (
        len(result.assignment) > _QUICK_TO_COMPARE if first is None else first > _FAR_AHEAD * loss_of(result.evaluation)
    )
    return (
        None
        if is_far_ahead
        else best_rivals(result.network, _rivals_rules(result), [result.network], seed)[0].strongest
    )


def _at_other_exponents(network: Network) -> dict[float, Network]:
    if network.assumed_risks is None or not depends_on_the_exponent(network):
        return {}
    return {each: at_exponent(network, each) for each in EXPONENTS if each != network.assumed_risks.exponent}


def _rivals_rules(result: Result) -> Constraints:
    """An assignment that was given with one size for all is compared at that size."""
    constraints = constraints_like(result)
    sizes = result.assignment.sizes
    has_one_size = result.origin.algorithm == "given" and 0 < sizes.min() == sizes.max()
    return replace(constraints, shard_size=int(sizes[0])) if has_one_size else constraints


def _today(result: Result) -> Baseline | None:
    """A row that has no link left would count as always blocked, so it has the plan's shard instead."""
    if not result.constraints.previous:
        return None
    network = result.network
    new = result.assignment
    old = Assignment.of(network, result.constraints.previous, skip_unknown=True)
    is_borrowed = (old.sizes == 0)[new.owners]
    links = Assignment(
        network, np.append(old.owners, new.owners[is_borrowed]), np.append(old.members, new.members[is_borrowed])
    )
    note = (
        "In today's assignment, access points with no target left are given this plan's." if is_borrowed.any() else ""
    )
    return replace(scored("today", [links], network), note=note)
