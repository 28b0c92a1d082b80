"""Forecasting one figure for every tenant from its own past, as far as the end of that past shows it can be trusted.

A forecast is a mix of predictors: the figure itself and how often the tenant was active, each remembered for a long,
a middling and a short time; and a prior, which knows nothing of the figure. All are relative to the typical tenant,
who has 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringfence.model.arrays import Flags, Floats, Ints

SHORTEST_TEST = 4
"""Periods. With fewer, there is too little on one side of any cut."""

_HALF_LIVES = np.array([np.inf, 1 / 4, 1 / 16])  # As parts of the history.
_FITTED_PARTS = (1 / 4, 1 / 2, 3 / 4)  # An early cut looks as far ahead as a plan must; a late one fits on more.
_USUAL_MIX = (0.55, 0.3, 0.15)  # The figure, activity and the prior: between what real histories call for.
_WORTH_OF_USUAL_MIX = 15  # Tenants. A test on few of them says little, unless it came out nearly right.
_NEARLY_RIGHT = 0.02  # Of the least possible loss. It is an error of about 40 % for each tenant.
_BRIEF_PART = 0.125  # A tenant younger than this part of the history is trusted in proportion to its age.
_BRIEF_PERIODS = 4  # So is one younger than this.
_FITTING_STEPS = 100
_TINY = 1e-12  # The prior keeps this weight while fitting, so that no forecast is 0.


class Prior(NamedTuple):
    """What is expected of each tenant, from the history up to a given period, without regard to its own figure.

    ``if_young`` fills in for a short past. The mix pulls toward ``if_old``, by at least ``least_pull``.
    """

    if_young: Callable[[int], Floats]
    if_old: Callable[[int], Floats]
    least_pull: float


class Mix(NamedTuple):
    """The weights of a tenant's ``own`` figure, its ``activity`` and the ``prior``, which add up to 1.

    Half of the weight on its past lies in the last ``recent_periods``. Unless ``is_tested``, this is the usual mix.
    """

    own: float
    activity: float
    prior: float
    recent_periods: int
    is_tested: bool


class Extrapolation:
    """``values`` and ``is_active`` are by tenant and period. A tenant's past begins when it is first active."""

    def __init__(self, values: Floats, is_active: Flags, prior: Prior) -> None:
        self._values = values
        self._is_active = is_active
        self._prior = prior
        self._weights, self._is_tested = self._tested_weights()

    def after(self, periods: int) -> Floats:
        """The forecast from the first ``periods``."""
        return self._weights @ self._predictors(periods)

    @property
    def mix(self) -> Mix:
        on_own, on_activity = self._weights[:-1].reshape(2, -1)
        memories = _memories(self._values.shape[1])
        by_period = (memories / memories.sum(axis=0)) @ (on_own + on_activity)
        recent = int(np.searchsorted(np.cumsum(by_period[::-1]), by_period.sum() / 2)) + 1
        return Mix(float(on_own.sum()), float(on_activity.sum()), float(self._weights[-1]), recent, self._is_tested)

    def _tested_weights(self) -> tuple[Floats, bool]:
        own, activity, prior = _USUAL_MIX
        usual = np.append(np.repeat([own, activity], len(_HALF_LIVES)) / len(_HALF_LIVES), prior)
        tests = self._tests()
        if not tests:
            return usual, False
        predictors = np.hstack([predictors for predictors, _ in tests])
        outcome = np.concatenate([outcome for _, outcome in tests])
        fitted = _fitted(predictors, outcome, usual)
        evidence = max(np.count_nonzero(outcome) for _, outcome in tests)
        doubt = _WORTH_OF_USUAL_MIX * min(_excess_loss(fitted @ predictors, outcome) / _NEARLY_RIGHT, 1)
        weights = (evidence * fitted + doubt * usual) / (evidence + doubt)
        weights[-1] = max(weights[-1], self._prior.least_pull)
        return weights / weights.sum(), True

    def _tests(self) -> list[tuple[Floats, Floats]]:
        """For several cuts in the history: the predictors before it, and what came after it."""
        periods = self._values.shape[1]
        tests = []
        for part in _FITTED_PARTS if periods >= SHORTEST_TEST else ():
            cut = int(part * periods)
            is_known = self._is_active[:, :cut].any(axis=1)
            outcome = self._values[:, cut:].mean(axis=1)[is_known]
            if outcome.any():
                tests.append((self._predictors(cut)[:, is_known], outcome / outcome.mean()))
        return tests

    def _predictors(self, periods: int) -> Floats:
        """A row for each, and a column for each tenant."""
        is_active = self._is_active[:, :periods]
        age = ages_of(is_active)
        memories = _memories(periods)
        watched = np.cumsum(memories[::-1], axis=0)[np.maximum(age, 1) - 1]
        levels = np.hstack([self._values[:, :periods] @ memories / watched, is_active @ memories / watched]).T
        trust = _trust(is_active.sum(axis=1), age, periods)
        typical = (levels @ trust / trust.sum())[:, None]
        relative = np.divide(levels, typical, out=np.ones_like(levels), where=typical > 0)
        return np.vstack([trust * relative + (1 - trust) * self._prior.if_young(periods), self._prior.if_old(periods)])


def ages_of(is_active: Flags) -> Ints:
    """Each tenant's periods since it was first active."""
    return np.where(is_active.any(axis=1), is_active.shape[1] - is_active.argmax(axis=1), 0)


def _trust(times_active: Ints, age: Ints, periods: int) -> Floats:
    """From 0 to 1. A tenant that is often idle has shown less, so it gets up to one more period, as a newcomer."""
    maturity = np.minimum(age / max(_BRIEF_PART * periods, min(_BRIEF_PERIODS, periods)), 1)
    idleness = 1 - times_active / np.maximum(age, 1)
    trust: Floats = maturity * times_active / (times_active + idleness)
    return trust


def _fitted(predictors: Floats, outcome: Floats, weights: Floats) -> Floats:
    """The mix with the least sum of outcome / √forecast + √forecast, by multiplicative updates.

    That loss is least at the true mean, and it is about what a wrong forecast costs a plan: far more for a tenant
    that was taken for idle than for one that was taken for busy.
    """
    for _ in range(_FITTING_STEPS):
        forecast = weights @ predictors
        weights = weights * (predictors @ (outcome * forecast**-1.5)) / (predictors @ forecast**-0.5)
        weights[-1] = max(weights[-1], _TINY)
    return weights / float(weights.sum())


def _excess_loss(forecast: Floats, outcome: Floats) -> float:
    """That loss, over what a perfect forecast would have, less 1."""
    loss = outcome / np.sqrt(forecast) + np.sqrt(forecast)
    return max(float(loss.sum() / (2 * np.sqrt(outcome).sum())) - 1, 0.0)


def _memories(periods: int) -> Floats:
    """Each period's weight, under each of the half-lives."""
    weights: Floats = 0.5 ** (np.arange(periods)[::-1, None] / (_HALF_LIVES * periods))
    return weights
