"""The networks that a window is scored on: its real traffic, with the risks that were seen or are assumed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.analysis.history.forecast import incident_weights
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assumed_risks import EXPONENTS, USUAL_EXPONENT, risks_by_traffic, risks_in_proportion
from ringfence.model.checks.other_risks import with_risks
from ringfence.model.history import History, rows_for
from ringfence.model.network import Network, as_full_as

FACTORS = (0.1, 1.0, 10.0)
"""How far off a guess at the mean risk may well be."""


class Truth(NamedTuple):
    """The guessed risks are ``factor`` times the guess. They follow traffic by ``exponent``, or if None incidents."""

    exponent: float | None
    factor: float = 1.0


def truths_for(history: History, exponent: float | None, has_guesses: bool) -> list[Truth]:
    """The first is the one to score on. The others each differ from it in one way."""
    if not has_guesses:
        return [Truth(None)]
    usual = Truth(None) if history.incidents is not None else Truth(USUAL_EXPONENT if exponent is None else exponent)
    by_factor = [usual._replace(factor=factor) for factor in FACTORS]
    by_exponent = [] if usual.exponent is None else [Truth(each) for each in EXPONENTS]
    return list(dict.fromkeys([usual, *by_factor, *by_exponent]))


def as_it_came(expected: Network, future: History) -> Network:
    traffic = rows_for(future, future.traffic, expected.access_points.names)
    rows = replace(expected.access_points, traffic=(traffic / traffic.max()).sum(axis=1))
    return as_full_as(expected, replace(expected, access_points=rows, history=future, assumed_risks=None))


def under(truth: Truth, real: Network, is_guessed: Flags, total_risk: float) -> Network:
    """``total_risk`` is what the guessed risks added up to in the plan. Later arrivals share in it."""
    rows = real.access_points
    if not is_guessed.any():
        return real
    mean = min(truth.factor * total_risk / np.count_nonzero(is_guessed), 1.0)
    risks = rows.compromise.copy()
    if truth.exponent is not None:
        risks[is_guessed] = risks_by_traffic(rows.traffic[is_guessed], truth.exponent, mean)
    else:
        seen = _incidents_of(real)[is_guessed]
        risks[is_guessed] = risks_in_proportion(seen if seen.any() else risks[is_guessed], mean)
    return with_risks(real, risks)


def _incidents_of(real: Network) -> Floats:
    history = real.history
    assert history is not None
    assert history.incidents is not None
    incidents = rows_for(history, history.incidents, real.access_points.names)
    weights: Floats = incident_weights(incidents, (real.period_traffic > 0) | (incidents > 0)).sum(axis=1)
    return weights
