"""``evaluate``: the blocking of an assignment, by the exact engine or by one of the paper's four methods."""

from collections.abc import Callable
from typing import NamedTuple

from ringfence.model.arguments import require_count, require_positive
from ringfence.model.assignment import Assignment, Links
from ringfence.model.checks.features import EXTENDED_MODEL, WHOLE_MODEL, Features, model_features, require_support
from ringfence.model.errors import InputError, refuse_given, unknown_choice
from ringfence.model.network import Network
from ringfence.model.results import Evaluation


class _Options(NamedTuple):
    order: int | None
    samples: int | None
    error: float | None
    confidence: float | None
    seed: int | None


class _Method(NamedTuple):
    """Each imports its module when it runs, so that only its own kernels load."""

    run: Callable[[Network, Assignment, _Options], Evaluation]
    supports: Features
    options: tuple[str, ...] = ()


def evaluate(
    network: Network,
    assignment: Links,
    *,
    method: str = "auto",
    order: int | None = None,
    samples: int | None = None,
    error: float | None = None,
    confidence: float | None = None,
    seed: int | None = None,
) -> Evaluation:
    """The share of traffic that ``assignment``, target names by access point name, leaves blocked.

    ``auto`` is exact and the fastest. ``truncated`` takes an ``order``, and ``monte-carlo`` a number of
    ``samples``; either can instead run to an absolute ``error`` in blocking.
    """
    check_method(method, order=order, samples=samples, error=error, confidence=confidence, seed=seed)
    require_support(f"`method='{method}'`", METHODS[method].supports, model_features(network), "`method='auto'`")
    options = _Options(order, samples, error, confidence, seed)
    return METHODS[method].run(network, Assignment.of(network, assignment), options)


def check_method(method: str, **options: float | None) -> None:
    if method not in METHODS:
        raise InputError(unknown_choice("`method`", method, METHODS))
    refuse_given(
        f"to `method='{method}'`", **{name: options[name] for name in options if name not in METHODS[method].options}
    )
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name in ("order", "samples", "seed"):
            require_count(f"`{name}`", value, least=0 if name == "seed" else 1)
        else:
            require_positive(f"`{name}`", value)
            if value >= 1:
                raise InputError(f"`{name}` must be below 1, not {value}.")
        if name in ("order", "samples") and "error" in given:
            raise InputError(f"Give `{name}` or `error`, not both.")


def _exact(network: Network, links: Assignment, _: _Options) -> Evaluation:
    from ringfence.evaluation.exact import evaluate_exactly

    return evaluate_exactly(network, links)


def _enumeration(network: Network, links: Assignment, _: _Options) -> Evaluation:
    from ringfence.evaluation.paper.enumeration import enumerate_states

    return enumerate_states(network, links)


def _expansion(network: Network, links: Assignment, _: _Options) -> Evaluation:
    from ringfence.evaluation.paper.expansion import expand

    return expand(network, links)


def _truncated(network: Network, links: Assignment, options: _Options) -> Evaluation:
    from ringfence.evaluation.paper.expansion import expand_truncated

    return expand_truncated(network, links, options.order, options.error)


def _monte_carlo(network: Network, links: Assignment, options: _Options) -> Evaluation:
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
