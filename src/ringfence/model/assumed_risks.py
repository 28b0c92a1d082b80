"""Risks that nobody observed. They are taken to grow as a power of traffic, around a mean that the user guesses."""

from dataclasses import dataclass

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.errors import refuse_given
from ringfence.model.settings.assumptions import Assumptions

USUAL_EXPONENT = 0.5
"""In real histories with incidents, risk grew as traffic to a power near this."""
EXPONENTS = (0.0, USUAL_EXPONENT, 1.0)
"""The range that a sceptic would ask about: from equal risks, to the same risk for every request."""


@dataclass(frozen=True)
class AssumedRisks:
    """All rows but those in ``own`` have a risk in proportion to their traffic to the power ``exponent``.

    If it ``is_open``, the user did not choose it, and a plan should hold up under any of ``EXPONENTS``.
    """

    exponent: float
    is_open: bool = False
    own: tuple[str, ...] = ()


def assumed_for(names: tuple[str, ...], has_risk: Flags, exponent: float, *, is_open: bool) -> AssumedRisks:
    return AssumedRisks(exponent, is_open, tuple(names[row] for row in np.flatnonzero(has_risk)))


def refuse_idle_exponent(assumptions: Assumptions, has_risk: Flags) -> None:
    if has_risk.all():
        refuse_given("where the compromise column gives every risk", risk_exponent=assumptions.risk_exponent)


def risks_by_traffic(traffic: Floats, exponent: float, mean: float) -> Floats:
    if exponent == 0 or not traffic.any():
        return np.full(len(traffic), mean)
    return risks_in_proportion((traffic / traffic.max()) ** exponent, mean)


def risks_in_proportion(relative: Floats, mean: float) -> Floats:
    """With that ``mean``. None can pass 1, so the others make up for any that would, unless they are all 0."""
    risks = np.ones(len(relative))
    is_free = np.ones(len(relative), np.bool_)
    while is_free.any():
        left = mean * len(relative) - np.count_nonzero(~is_free)
        risks[is_free] = relative[is_free] * (left / (relative[is_free].sum() or 1))
        if risks.max() <= 1:
            break
        is_free &= risks <= 1
        risks[~is_free] = 1
    return risks
