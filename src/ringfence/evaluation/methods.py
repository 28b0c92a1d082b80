"""``evaluate``: the blocking of an assignment."""

from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.assignment import Assignment, Links
from ringfence.model.network import Network
from ringfence.model.results import Evaluation


def evaluate(network: Network, assignment: Links) -> Evaluation:
    """The share of traffic that ``assignment``, target names by access point name, leaves blocked."""
    return evaluate_exactly(network, Assignment.of(network, assignment))
