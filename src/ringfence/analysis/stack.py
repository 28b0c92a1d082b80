"""Back-to-back perimeters (Bu, Norden and Woo, section III.A): one layer's servers are the next one's access points."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ringfence.analysis.narration import log_accuracy, timed
from ringfence.evaluation.exact import evaluate_exactly
from ringfence.model.arguments import described, is_list_like, require_type
from ringfence.model.errors import InputError, listed, warn
from ringfence.model.results import Plan

_log = logging.getLogger(__name__)

ASSUMPTION = (
    "The layers fail independently of each other. Traffic that passes one layer is spread over the next one's access "
    "points by that plan's traffic shares, and does not try another if it is blocked."
)


@dataclass(frozen=True)
class Layer:
    """``blocking`` is of the traffic that reaches this layer. ``part`` is the share of all traffic that ends here."""

    blocking: float
    unavoidable: float
    collateral: float
    part: float
    exact: bool


@dataclass(frozen=True)
class Stack:
    """``blocking`` is from end to end, and the sum of the layers' parts. It rests on the ``assumption``.

    ``interval`` surrounds it if a layer is not ``exact``. ``if_dependent`` holds however the layers' failures are tied.
    """

    blocking: float
    layers: tuple[Layer, ...]
    exact: bool
    interval: tuple[float, float]
    if_dependent: tuple[float, float]
    assumption: str = ASSUMPTION


def stack(plans: Iterable[Plan]) -> Stack:
    """From a plan for each layer, outermost first."""
    if not is_list_like(plans):
        raise InputError(f"A stack takes a list of plans, not {described(plans)}.")
    plans = [require_type("Each layer", plan, Plan) for plan in plans]
    if len(plans) < 2:
        raise InputError("A stack takes a plan for each of two layers or more, outermost first.")
    _warn_of_shared_causes(plans)
    if any(plan.network.utilization for plan in plans):
        warn("A stack counts only blocked traffic. For a layer's overload under its `utilization`, evaluate its plan.")
    with timed(_log, "Evaluating the layers"):
        figures = [evaluate_exactly(plan.network, plan.assignment) for plan in plans]
    layers = []
    reaching = 1.0
    for number, each in enumerate(figures, 1):
        log_accuracy(_log, f"layer {number}", each)
        layers.append(Layer(each.blocking, each.unavoidable, each.collateral, reaching * each.blocking, each.exact))
        reaching *= 1 - each.blocking
    lows, highs = zip(*(each.interval for each in figures), strict=True)
    return Stack(
        blocking=_in_series(each.blocking for each in figures),
        layers=tuple(layers),
        exact=all(each.exact for each in figures),
        interval=(_in_series(lows), _in_series(highs)),
        if_dependent=(max(lows), min(math.fsum(highs), 1.0)),
    )


def _in_series(chances: Iterable[float]) -> float:
    """The chance of at least one, as a sum of positive terms so that tiny ones keep their digits."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total


def _warn_of_shared_causes(plans: Sequence[Plan]) -> None:
    zones = Counter[str]()
    groups = Counter[str]()
    for plan in plans:
        network = plan.network
        rows = plan.network.access_points
        zones.update(network.targets.zones if network.zone_failure else ())
        groups.update({rows.group[row] for row in rows.group_compromise.nonzero()[0]})
    for kind, layers_with in (("zones", zones), ("groups", groups)):
        if shared := sorted(name for name, count in layers_with.items() if count > 1):
            warn(
                f"Several layers have {kind} named {listed(shared)}. If those are the same, the layers fail together "
                "more often than is assumed, and the true blocking is lower."
            )
