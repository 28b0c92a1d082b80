"""One request for a plan."""

from dataclasses import dataclass

from ringfence.model.checks.features import Features
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Rules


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
    hedge: float | None = None


@dataclass(frozen=True)
class Request:
    """A search lowers the collateral of ``network``, which may be hedged. The constraints are on ``given``."""

    network: Network
    given: Network
    constraints: Constraints
    features: Features
    rules: Rules
    budget: Budget
    options: Options
    bound_seconds: float
