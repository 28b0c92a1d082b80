"""The best assignment that has passed the checker so far, and what is known of how good it is."""

import logging
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import NamedTuple

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.evaluation.guarantees import parts_of_caps
from ringfence.evaluation.overload.figure import FAIR_EFFORT, evaluate_in_full
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import count_moves, link_violations
from ringfence.model.results import Evaluation, loss_of
from ringfence.search.proof.lower_bound import collateral_bound
from ringfence.search.request import Request

_log = logging.getLogger(__name__)

_TIE = 1e-12
_SHARE_FOR_THE_BOUND = 0.1  # Of the time. The plan matters more than the proof of how good it is.


class Candidate(NamedTuple):
    assignment: Assignment
    evaluation: Evaluation
    cost: float


class Miss(NamedTuple):
    """An assignment that is not allowed. Only one that has ``broken`` nothing but the load limit and the caps shows how
    far those must be raised."""

    assignment: Assignment
    broken: int
    is_overloaded: bool
    part_of_cap: float
    max_load: float

    @property
    def distance(self) -> tuple[int, float]:
        return self.broken, max(self.assignment.loads.max() / self.max_load, self.part_of_cap)


@dataclass
class Incumbent:
    """Algorithms hand in assignments with ``offer``, so none can return one that is unchecked.

    ``first`` is the plan that a search began with, if it met the constraints.
    ``best_source`` tells the log where the best came from.
    """

    request: Request
    best: Candidate | None = None
    nearest_miss: Miss | None = None
    collateral_bound: float = 0.0
    is_proven: bool = False
    first: Assignment | None = None
    first_collateral: float | None = None
    worth_of_a_move: float = 0.0
    best_source: str = ""
    _known: dict[bytes, Evaluation] = field(default_factory=dict)

    def offer(self, assignment: Assignment, source: str = "the algorithm") -> Evaluation | None:
        """Keep ``assignment`` if it is allowed and better; a tie goes to the earlier. None if not allowed."""
        request = self.request
        as_given = Assignment.of(request.given, assignment)
        if (miss := self._miss_of(as_given)) is not None:
            if self.nearest_miss is None or miss.distance < self.nearest_miss.distance:
                self.nearest_miss = miss
            _log.debug("Checked %s: it breaks a constraint.", source)
            return None
        evaluation = self.evaluated(assignment)
        cost = loss_of(evaluation)
        _log.debug("Checked %s: loss %.3g.", source, cost)
        if self.worth_of_a_move:
            cost *= 1 + self.worth_of_a_move * count_moves(request.given, as_given, request.constraints.previous or {})
        if self.best is None or cost < self.best.cost * (1 - _TIE):
            self.best = Candidate(assignment, evaluation, cost)
            self.best_source = source
            self.is_proven |= evaluation.exact and evaluation.collateral == 0 == max(
                evaluation.overload_interval or [0]
            )
        return evaluation

    def evaluated(self, assignment: Assignment) -> Evaluation:
        """Well enough to rank it. A short search often comes back with the plan that it was given."""
        key = sha256(assignment.offsets.tobytes() + assignment.members.tobytes()).digest()
        if key not in self._known:
            self._known[key] = evaluate_in_full(
                self.request.network, assignment, self.request.budget.threads, FAIR_EFFORT
            )
        return self._known[key]

    def loss_of(self, assignment: Assignment, source: str) -> float:
        """Offer it, and give its loss whether or not it is allowed."""
        return loss_of(self.offer(assignment, source) or self.evaluated(assignment))

    def as_given(self) -> "Incumbent":
        """With the figures of the network as it was given. What was proven of a hedged one does not hold there."""
        request = self.request
        if self.best is None or request.network is request.given:
            return self
        unhedged = Incumbent(replace(request, network=request.given))
        unhedged.offer(Assignment.of(request.given, self.best.assignment))
        unhedged.raise_bound()
        if self.first is not None and not request.settings.hedge:  # A hedge gives up some collateral on purpose.
            unhedged.first_collateral = loss_of(unhedged.evaluated(Assignment.of(request.given, self.first)))
        return unhedged

    def raise_bound(self) -> None:
        request = self.request
        if request.network is request.given:
            began = request.budget.stopwatch()
            bound = collateral_bound(request.network, request.rules, _SHARE_FOR_THE_BOUND * request.seconds)
            _log.info(
                "The lower bound on collateral is %.3g, and took %.2f s.", bound, request.budget.stopwatch() - began
            )
            self.collateral_bound = max(self.collateral_bound, bound)

    def _miss_of(self, assignment: Assignment) -> Miss | None:
        network = self.request.given
        constraints = self.request.constraints
        problems = link_violations(network, assignment, constraints)
        part_of_cap = 0.0
        broken = len(link_violations(network, assignment, replace(constraints, max_load=None))) if problems else 0
        if len(self.request.rules.cap_scale) and not broken:
            evaluation = evaluate_exactly(network, assignment, self.request.budget.threads)
            part_of_cap = float(parts_of_caps(network, constraints, evaluation).max())
        if not problems and part_of_cap <= 1:
            return None
        return Miss(assignment, broken, len(problems) > broken, part_of_cap, self.request.rules.load.most)
