"""``evaluate``: the blocking of an assignment, by the exact engine or by one of the paper's four methods."""

from ringfence.model.assignment import Assignment, Links
from ringfence.model.errors import InputError, refuse_given, unknown_choice
from ringfence.model.network import Network, require_count, require_positive
from ringfence.model.results import Evaluation

OPTIONS_OF_METHOD = {
    "auto": (),
    "enumeration": (),
    "expansion": (),
    "truncated": ("order", "error"),
    "monte-carlo": ("samples", "error", "confidence", "seed"),
}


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
    links = Assignment.of(network, assignment)
    # Each method's kernels load only when it is used.
    if method == "auto":
        from ringfence.evaluation.exact import evaluate_exactly

        return evaluate_exactly(network, links)
    if method == "enumeration":
        from ringfence.evaluation.enumeration import enumerate_states

        return enumerate_states(network, links)
    if method == "monte-carlo":
        from ringfence.evaluation import monte_carlo

        confidence = confidence or monte_carlo.DEFAULT_CONFIDENCE
        samples = monte_carlo.samples_for(error, confidence) if error else samples or monte_carlo.DEFAULT_SAMPLES
        return monte_carlo.simulate(network, links, samples, confidence, seed or 0)
    from ringfence.evaluation.expansion import expand, expand_truncated

    return expand(network, links) if method == "expansion" else expand_truncated(network, links, order, error)


def check_method(method: str, **options: float | None) -> None:
    if method not in OPTIONS_OF_METHOD:
        raise InputError(unknown_choice("`method`", method, OPTIONS_OF_METHOD))
    refuse_given(
        f"to `method='{method}'`", **{name: options[name] for name in options if name not in OPTIONS_OF_METHOD[method]}
    )
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name in ("order", "samples", "seed"):
            require_count(f"`{name}`", value, least=int(name != "seed"))
        else:
            require_positive(f"`{name}`", value)
            if value >= 1:
                raise InputError(f"`{name}` must be below 1, not {value}.")
        if name in ("order", "samples") and "error" in given:
            raise InputError(f"Give `{name}` or `error`, not both.")
