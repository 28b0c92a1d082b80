"""One request for a plan, and the best assignment that has passed the checker so far."""

from dataclasses import dataclass, replace

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.assignment import Assignment
from ringfence.model.checker import violations
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Rules
from ringfence.search.proof.lower_bound import collateral_bound

_TIE = 1e-12


@dataclass(frozen=True)
class Options:
    """What only some algorithms take. None means not given."""

    iterations: int | None = None
    method: str | None = None
    order: int | None = None
    samples: int | None = None
    buffer: int | None = None
    add_probability: float | None = None
    delete_probability: float | None = None


@dataclass
class Job:
    """Algorithms hand in assignments with ``offer``, so none can return one that is unchecked."""

    network: Network
    constraints: Constraints
    rules: Rules
    budget: Budget
    options: Options
    bound_seconds: float
    best: tuple[Assignment, Evaluation] | None = None
    nearest_miss: Assignment | None = None
    collateral_bound: float = 0.0
    is_proven: bool = False

    def offer(self, assignment: Assignment) -> Evaluation | None:
        """Keep ``assignment`` if it is allowed and better; a tie goes to the earlier. None if not allowed."""
        if violations(self.network, assignment, self.constraints):
            self.nearest_miss = min(assignment, self.nearest_miss or assignment, key=self._distance)
            return None
        evaluation = evaluate_exactly(self.network, assignment, self.budget.threads)
        if self.best is None or evaluation.collateral < self.best[1].collateral * (1 - _TIE):
            self.best = assignment, evaluation
            self.is_proven |= evaluation.exact and evaluation.collateral == 0
        return evaluation

    def raise_bound(self) -> None:
        self.collateral_bound = max(
            self.collateral_bound, collateral_bound(self.network, self.rules, self.bound_seconds)
        )

    def _distance(self, miss: Assignment) -> tuple[int, float]:
        """Only a miss that breaks nothing but the load limit shows how far that must be raised."""
        return len(violations(self.network, miss, replace(self.constraints, max_load=None))), miss.loads.max()
