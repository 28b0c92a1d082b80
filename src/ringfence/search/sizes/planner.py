"""From a network on a ring to its best sizes, checked and exactly evaluated."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ringfence.evaluation.overload.figure import FAIR_EFFORT, evaluate_in_full
from ringfence.evaluation.survey import survey
from ringfence.model.arrays import Ints
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import broken_constraints
from ringfence.model.checks.features import LIMITING_INPUTS, WHOLE_MODEL, inputs_of, require_support
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InfeasibleError, InputError
from ringfence.model.network import Network
from ringfence.model.results import Result, loss_of
from ringfence.model.rings.ring import require_shards
from ringfence.model.rings.shards import ring_of, sizes_by_name, warn_of_shrinking, with_sizes
from ringfence.model.settings.search import SearchSettings
from ringfence.search.budget import Budget
from ringfence.search.constraints.moves import worth_among
from ringfence.search.phases.hedging import objective_for
from ringfence.search.sizes.descent import Descent
from ringfence.search.sizes.ladder import Ladder
from ringfence.search.sizes.today import Today
from ringfence.search.sizes.usual import EFFORT_TO_CHOOSE, FEW_ROWS, best_in_proportion, best_single

_log = logging.getLogger(__name__)

SUPPORTS = (WHOLE_MODEL | LIMITING_INPUTS) - {"pool", "max_users", "max_collateral"} | {
    *("shard_size", "spread_zones", "max_load"),
    *("previous", "grow_only", "max_moves", "max_moves_each"),
}

_FINALISTS = 3
_LAST_ROUNDS = 2  # Of a large fleet's, only these are evaluated.


class _Offer(NamedTuple):
    """``changed`` counts the links that differ from today's."""

    sizes: Ints
    problems: list[str]
    top_load: float
    loss: float
    changed: int


def plan_sizes(network: Network, constraints: Constraints, settings: SearchSettings, budget: Budget) -> Result | None:
    """On Ctrl-C it sets the budget's ``stop``, and gives the best so far, if there is any."""
    _check(network, constraints, settings)
    contest = _Contest(network, constraints, objective_for(network, settings))
    try:
        contest.run(budget)
    except KeyboardInterrupt:
        budget.stop.set()
    best = contest.winner()
    if best is None and budget.stop.is_set():
        return None
    if best is None:
        nearest = min(contest.offers, key=contest.rank)
        raise InfeasibleError(
            f"at the best sizes that were found, {nearest.problems[0]}. Relax that limit, or the limits on sizes.",
            proven=False,
        )
    sized = with_sizes(network, best)
    links = contest.ladder.links(best)
    first = contest.offers[0]
    has_first = constraints.previous and not first.problems and not settings.hedge
    evaluation = evaluate_in_full(sized, links, budget.threads)
    first_loss = None
    if has_first:
        is_same = np.array_equal(first.sizes, best)
        first_loss = loss_of(evaluation if is_same else survey(network, contest.ladder.links(first.sizes)))
    return Result(sized, links, constraints, evaluation=evaluation, first_collateral=first_loss)


def warn_if_any_shrinks(given: Network, result: Result) -> None:
    previous = result.constraints.previous or {}
    today = {name: size for name, size in sizes_by_name(given).items() if name in previous}
    warn_of_shrinking(ring_of(given), today, sizes_by_name(result.network))


def _check(network: Network, constraints: Constraints, settings: SearchSettings) -> None:
    ring = ring_of(network)
    require_shards(ring, "Planning")
    require_support("A ring, where only sizes can be chosen,", SUPPORTS, inputs_of(network, constraints))
    if settings.algorithm != "auto":
        raise InputError("`algorithm` does not apply to a ring, where only sizes can be chosen; leave it out.")
    if constraints.spread_zones and not ring.is_zone_aware:
        raise InputError("`spread_zones` cannot be met on a ring that was read without it. Read the ring with it.")


class _Contest:
    """Every set of sizes is checked and evaluated here. The first offer is today's, or else the smallest."""

    def __init__(self, network: Network, constraints: Constraints, objective: Network) -> None:
        self.ladder = Ladder(network, constraints.shard_size)
        self.offers: list[_Offer] = []
        self._today = Today(self.ladder, constraints)
        self._constraints = constraints
        self._objective = objective
        self._move_price = 0.0
        self._first = self._today.on_the(self.ladder)
        self._is_quick = len(self._first) <= FEW_ROWS

    def run(self, budget: Budget) -> None:
        constraints = self._constraints
        self._offer(self._first)
        if not self._today.is_frozen.any() and (self.ladder.least < self.ladder.most).any():
            self._offer_the_usual()
        least_loss = min(offer.loss for offer in self.offers)
        self._move_price = least_loss * worth_among(len(self.ladder.links(self._first).members))
        first = self.offers[0]
        best = min((each for each in self.offers if each is first or self._today.affords(each.sizes)), key=self.rank)
        # A second start finds what lies nearer today's sizes, or has few large shards.
        has_two = self._is_quick and best is not first and (constraints.previous or constraints.max_load)
        descent = Descent(self.ladder, self._today, self._objective, constraints.max_load, self._move_price)
        random = np.random.default_rng(budget.seed)
        for start in [best, first] if has_two else [best]:
            self._offer_the_last(descent.rounds(start.sizes, best.loss, budget, random))

    def rank(self, offer: _Offer) -> tuple[int, float, float]:
        nearness = offer.top_load if offer.problems else 0.0
        return len(offer.problems), nearness, offer.loss + self._move_price * offer.changed

    def winner(self) -> Ints | None:
        """The few best are told apart with more care."""
        finalists = sorted((offer for offer in self.offers if not offer.problems), key=self.rank)[:_FINALISTS]
        if len(finalists) > 1 and self._objective.utilization is not None:
            finalists = [
                each._replace(loss=self._loss_of(self.ladder.links(each.sizes), FAIR_EFFORT)) for each in finalists
            ]
        return min(finalists, key=self.rank).sizes if finalists else None

    def _offer_the_usual(self) -> None:
        """If none of them meets the constraints, the largest sizes may. A row that cannot follow keeps its size."""
        for best in (best_single, best_in_proportion) if self._is_quick else (best_in_proportion,):
            usual = best(self.ladder, self._objective, self._constraints.max_load).sizes
            self._offer(np.where(self._today.allows(usual), usual, self._first))
        if all(offer.problems for offer in self.offers):
            largest = self.ladder.fitted(np.full(len(self._first), self.ladder.top))
            self._offer(np.where(self._today.allows(largest), largest, self._first))

    def _offer_the_last(self, rounds: Iterator[Ints]) -> None:
        """Those that meet the constraints, or else the very last. Ctrl-C does not lose them."""
        kept = deque[Ints](maxlen=None if self._is_quick else _LAST_ROUNDS)
        last = []
        try:
            for sizes in rounds:
                last = [sizes]
                kept.extend([] if self._problems_of(sizes, self.ladder.links(sizes)) else last)
        finally:
            for sizes in kept or last:
                self._offer(sizes)

    def _problems_of(self, sizes: Ints, links: Assignment) -> list[str]:
        network = with_sizes(self.ladder.network, sizes)
        return list(broken_constraints(network, links, self._constraints).values())

    def _offer(self, sizes: Ints) -> None:
        is_unchanged = self._today.is_known & (self._today.differences(sizes) == 0)
        if self.offers:  # A size such as 0 is not swapped for another that gives the same shard.
            sizes = np.where(is_unchanged, self._first, sizes)
        links = self.ladder.links(sizes)
        problems = self._problems_of(sizes, links)
        changed = int(self._today.differences(sizes).sum())
        offer = _Offer(sizes, problems, float(links.loads.max()), self._loss_of(links, EFFORT_TO_CHOOSE), changed)
        _log.debug(
            "Sizes with %d links lose %.4g, at a top load of %.3f.", len(links.members), offer.loss, offer.top_load
        )
        self.offers.append(offer)

    def _loss_of(self, links: Assignment, effort: float) -> float:
        return loss_of(survey(self._objective, Assignment.of(self._objective, links), effort))
