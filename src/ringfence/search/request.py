"""One request for a plan."""

from dataclasses import dataclass

from ringfence.model.checks.features import Features
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.model.settings.search import SearchSettings
from ringfence.search.budget import Budget
from ringfence.search.constraints.rules import Rules


@dataclass(frozen=True)
class Request:
    """A search lowers the collateral of ``network``, which may be hedged. The constraints are on ``given``.

    They are those that were ``asked`` for, less any to which the algorithm gives a meaning of its own.
    ``seconds`` is about how long the whole budget lasts.
    """

    network: Network
    given: Network
    asked: Constraints
    constraints: Constraints
    features: Features
    rules: Rules
    budget: Budget
    settings: SearchSettings
    seconds: float
