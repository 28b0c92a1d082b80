"""Forecasting one figure for every tenant from its own past, as far as the end of that past shows it can be trusted.

A forecast is a mix of predictors: the figure itself and how often the tenant was active, each remembered for a long,
a middling and a short time; and the fleet's mean. All are relative to the typical tenant, who has 1.
"""

from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Flags, Floats

SHORTEST_TEST = 8
"""Periods. With fewer, the held-out end is one or two, which would only add noise."""

_HALF_LIVES = np.array([np.inf, 1 / 4, 1 / 16])  # As parts of the history.
_FITTED_PARTS = (1 / 2, 3 / 4)  # Holding out half looks as far ahead as a plan must; a quarter fits on more.
_USUAL_MIX = (0.55, 0.3, 0.15)  # The figure, activity and the mean: between what the two measured histories call for.
_WORTH_OF_USUAL_MIX = 15  # Tenants. A test on few of them says little.
_LEAST_PULL = 0.03  # However steady the past, no one is taken for idle or safe.
# A tenant younger than either counts as typical in proportion.
_BRIEF_PART = 0.125
_BRIEF_PERIODS = 4
_FITTING_STEPS = 100


class Mix(NamedTuple):
    """The weights of a tenant's ``own`` figure, its ``activity`` and the fleet's ``mean``, which add up to 1.

    Half of the weight on its past lies in the last ``recent_periods``. Unless ``is_tested``, this is the usual mix.
    """

    own: float
    activity: float
    mean: float
    recent_periods: int
    is_tested: bool


def extrapolate(values: Floats, is_active: Flags) -> tuple[Floats, Mix]:
    """Both are by tenant and period. A tenant's past begins when it is first active."""
    weights, is_tested = _weights_for(values, is_active)
    on_own, on_activity = weights[:-1].reshape(2, -1)
    memories = _memories(values.shape[1])
    by_period = (memories / memories.sum(axis=0)) @ (on_own + on_activity)
    recent = int(np.searchsorted(np.cumsum(by_period[::-1]), by_period.sum() / 2)) + 1
    mix = Mix(float(on_own.sum()), float(on_activity.sum()), float(weights[-1]), recent, is_tested)
    return weights @ _predictors(values, is_active), mix


def _weights_for(values: Floats, is_active: Flags) -> tuple[Floats, bool]:
    own, activity, mean = _USUAL_MIX
    usual = np.append(np.repeat([own, activity], len(_HALF_LIVES)) / len(_HALF_LIVES), mean)
    periods = values.shape[1]
    if periods < SHORTEST_TEST:
        return usual, False
    predictors = []
    outcomes = []
    for part in _FITTED_PARTS:
        cut = int(part * periods)
        is_known = is_active[:, :cut].any(axis=1)
        outcome = values[:, cut:].mean(axis=1)[is_known]
        if outcome.any():
            predictors.append(_predictors(values[:, :cut], is_active[:, :cut])[:, is_known])
            outcomes.append(outcome / outcome.mean())
    if not outcomes:
        return usual, False
    fitted = _fitted(np.hstack(predictors), np.concatenate(outcomes), usual)
    evidence = max(map(np.count_nonzero, outcomes))
    weights = (evidence * fitted + _WORTH_OF_USUAL_MIX * usual) / (evidence + _WORTH_OF_USUAL_MIX)
    weights[-1] = max(weights[-1], _LEAST_PULL)
    return weights / weights.sum(), True


def _fitted(predictors: Floats, outcome: Floats, weights: Floats) -> Floats:
    """The mix with the least sum of outcome / √forecast + √forecast, by multiplicative updates.

    That loss is least at the true mean, and it is about what a wrong forecast costs a plan: far more for a tenant
    that was taken for idle than for one that was taken for busy.
    """
    for _ in range(_FITTING_STEPS):
        forecast = weights @ predictors
        weights = weights * (predictors @ (outcome * forecast**-1.5)) / (predictors @ forecast**-0.5)
    return weights / float(weights.sum())


def _memories(periods: int) -> Floats:
    """Each period's weight, under each of the half-lives."""
    weights: Floats = 0.5 ** (np.arange(periods)[::-1, None] / (_HALF_LIVES * periods))
    return weights


def _predictors(values: Floats, is_active: Flags) -> Floats:
    """A row for each, and a column for each tenant."""
    periods = values.shape[1]
    times_active = is_active.sum(axis=1)
    age = np.where(times_active > 0, periods - is_active.argmax(axis=1), 0)
    # To its active periods, each tenant adds one as a typical tenant.
    trust = np.minimum(age / max(_BRIEF_PART * periods, _BRIEF_PERIODS), 1) * times_active / (times_active + 1)
    memories = _memories(periods)
    watched = np.cumsum(memories[::-1], axis=0)[np.maximum(age, 1) - 1]
    levels = np.hstack([values @ memories / watched, is_active @ memories / watched]).T
    typical = (levels @ trust / trust.sum())[:, None]
    relative = np.divide(levels, typical, out=np.ones_like(levels), where=typical > 0)
    return np.vstack([trust * relative + (1 - trust), np.ones(len(values))])
