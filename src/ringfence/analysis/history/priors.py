"""What to expect of a tenant before its own figures are looked at."""

from functools import cache

import numpy as np

from ringfence.analysis.history.extrapolation import Extrapolation, Prior, ages_of
from ringfence.model.arrays import Flags, Floats
from ringfence.model.assumed_risks import USUAL_EXPONENT

# However steady the past, no one is taken for idle or safe. Incidents are rare, so a clean record proves far less.
_LEAST_PULL_ON_TRAFFIC = 0.001
_LEAST_PULL_ON_RISK = 0.03
_ALREADY_THERE = 0.25  # Of the history. A tenant that is first seen by then may just have been idle, and is no arrival.
_WORTH_OF_THE_MEAN = 0.5  # Arrivals. With few of them, a newcomer may yet be like the rest of the fleet.
_EXPONENTS_TO_TRY = [step / 100 for step in range(101)]
_DOUBT_ON_THE_EXPONENT = 0.3  # The spread around the usual one, which holds the fit where incidents are few.


def traffic_prior(traffic: Floats, is_active: Flags) -> Prior:
    """Newcomers are like recent arrivals, who are mostly far smaller than the average tenant."""

    @cache
    def as_an_arrival(periods: int) -> Floats:
        cut = int(_ALREADY_THERE * periods) or 1
        is_known = is_active[:, :periods].any(axis=1)
        has_arrived = is_known & ~is_active[:, :cut].any(axis=1)
        typical = traffic[:, :periods].mean(axis=1)[is_known].mean() or 1
        arrived = traffic[has_arrived, cut:periods].sum() / max(periods - cut, 1) / typical
        return np.full(len(traffic), (arrived + _WORTH_OF_THE_MEAN) / (has_arrived.sum() + _WORTH_OF_THE_MEAN))

    def as_its_kind(periods: int) -> Floats:
        return np.where(is_active[:, :periods].any(axis=1), 1.0, as_an_arrival(periods))

    return Prior(as_an_arrival, as_its_kind, _LEAST_PULL_ON_TRAFFIC)


def risk_prior(traffic: Extrapolation, is_active: Flags, exponent: float) -> Prior:
    """Risk grows as the forecast traffic to that power."""

    @cache
    def by_traffic(periods: int) -> Floats:
        expected = traffic.after(periods)
        relative: Floats = np.maximum((expected / expected.max()) ** exponent, np.finfo(np.float32).tiny)
        return relative / float(relative[is_active[:, :periods].any(axis=1)].mean())

    return Prior(by_traffic, by_traffic, _LEAST_PULL_ON_RISK)


def fitted_exponent(traffic: Floats, incidents: Floats, is_active: Flags) -> float:
    """The likeliest power, if each tenant has incidents at random from when it is first active."""
    age = ages_of(is_active)
    counts = incidents.sum(axis=1)
    logs = np.log(traffic / traffic.max())

    def likelihood(exponent: float) -> float:
        of_the_counts = exponent * (counts @ logs) - counts.sum() * np.log(age @ np.exp(exponent * logs))
        return float(of_the_counts - ((exponent - USUAL_EXPONENT) / _DOUBT_ON_THE_EXPONENT) ** 2 / 2)

    return max(_EXPONENTS_TO_TRY, key=likelihood)
