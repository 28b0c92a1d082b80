"""``evaluate``: the blocking of an assignment, by the exact engine or by one of the paper's four methods."""

from collections.abc import Callable
from typing import NamedTuple

from ringfence.model.arguments import require_type
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import EXTENDED_MODEL, WHOLE_MODEL, Features, model_features, require_support
from ringfence.model.errors import InputError, unknown_choice
from ringfence.model.links import Links
from ringfence.model.network import Network
from ringfence.model.results import Evaluation, Plan
from ringfence.model.settings.fields import picked, refuse_others
from ringfence.model.settings.method import MethodSettings


class _Method(NamedTuple):
    """Each imports its module when it runs, so that only its own kernels load."""

    run: Callable[[Network, Assignment, MethodSettings], Evaluation]
    supports: Features
    options: tuple[str, ...] = ()


def evaluate(
    network: Network | Plan,
    assignment: Links | None = None,
    *,
    method: str = "auto",
    order: int | None = None,
    samples: int | None = None,
    error: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
) -> Evaluation:
    """The share of traffic that ``assignment``, target names by access point name, leaves blocked.

    A plan may stand for both arguments. ``auto`` is exact and the fastest. ``truncated`` takes an ``order``, and
    ``monte-carlo`` a number of ``samples``; either can instead run to an absolute ``error`` in blocking.
    Where targets can fill, the overload is found too, in the same way whatever the method.
    """
    settings = picked(MethodSettings, locals())
    if isinstance(network, Plan):
        return evaluate_by(settings, network.network, network.assignment if assignment is None else assignment)
    require_type("`network`", network, Network)
    if assignment is None:
        raise InputError("Give a plan, or a network and its `assignment`.")
    return evaluate_by(settings, network, assignment)


def evaluate_by(settings: MethodSettings, network: Network, links: Links) -> Evaluation:
    from ringfence.evaluation.overload.figure import with_overload

    check_method(settings)
    method = METHODS[settings.method]
    require_support(f"`method='{settings.method}'`", method.supports, model_features(network), "`method='auto'`")
    assignment = Assignment.of(network, links)
    return with_overload(method.run(network, assignment, settings), network, assignment)


def check_method(settings: MethodSettings) -> None:
    if settings.method not in METHODS:
        raise InputError(unknown_choice("`method`", settings.method, METHODS))
    refuse_others(settings, ("method", *METHODS[settings.method].options), f"to `method='{settings.method}'`")


def _exact(network: Network, links: Assignment, _: MethodSettings) -> Evaluation:
    from ringfence.evaluation.exact import evaluate_exactly

    return evaluate_exactly(network, links)


def _enumeration(network: Network, links: Assignment, _: MethodSettings) -> Evaluation:
    from ringfence.evaluation.paper.enumeration import enumerate_states

    return enumerate_states(network, links)


def _expansion(network: Network, links: Assignment, _: MethodSettings) -> Evaluation:
    from ringfence.evaluation.paper.expansion import expand

    return expand(network, links)


def _truncated(network: Network, links: Assignment, options: MethodSettings) -> Evaluation:
    from ringfence.evaluation.paper.expansion import expand_truncated

    return expand_truncated(network, links, options.order, options.error)


def _monte_carlo(network: Network, links: Assignment, options: MethodSettings) -> Evaluation:
    from ringfence.evaluation.paper.monte_carlo import DEFAULT_CONFIDENCE, DEFAULT_SAMPLES, samples_for, simulate

    confidence = options.confidence or DEFAULT_CONFIDENCE
    samples = samples_for(options.error, confidence) if options.error else options.samples or DEFAULT_SAMPLES
    return simulate(network, links, samples, confidence, options.seed or 0)


METHODS = {
    "auto": _Method(_exact, WHOLE_MODEL),
    "enumeration": _Method(_enumeration, EXTENDED_MODEL),
    "expansion": _Method(_expansion, EXTENDED_MODEL),
    "truncated": _Method(_truncated, EXTENDED_MODEL, ("order", "error")),
    "monte-carlo": _Method(_monte_carlo, WHOLE_MODEL, ("samples", "error", "confidence", "seed")),
}
