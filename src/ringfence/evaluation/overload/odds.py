"""How often to draw each event and each period, so that samples go where the overload is."""

import numpy as np

from ringfence.model.arrays import Floats
from ringfence.model.network import Network

_LEARNT = 0.7  # Of the draws. The others keep to the first guess, so that nothing is out of reach.
_FOR_EACH_KIND = 0.3  # Of the first guess at events. A rare kind, such as a zone's outage, may cause all of it.
_BUSY_PERIODS = 0.5  # Of the first guess at periods.
_STEEPNESS = 6  # Overload grows about as this power of a period's traffic.


class Odds:
    """``natural`` are the true chances. Draws begin with a ``guess``, and then follow the blame that they find."""

    def __init__(self, natural: Floats, guess: Floats) -> None:
        self.natural = natural
        self._guess = guess
        self._blame = np.zeros(len(natural))

    def learn(self, blame: Floats, memory: float = 1.0) -> None:
        self._blame = memory * self._blame + blame

    def now(self) -> Floats:
        if not self._blame.any():
            return self._guess
        return _LEARNT * _as_chances(self._blame) + (1 - _LEARNT) * self._guess


def event_odds(network: Network, rates: Floats) -> Odds:
    """Events are numbered as in ``Hazards``."""
    rows = network.access_points
    kinds = np.split(rates, np.cumsum([len(rows), len(rows.group_risk), len(network.targets)]))
    kinds_alike = _as_chances(np.concatenate([_as_chances(np.sqrt(kind)) for kind in kinds]))
    natural = _as_chances(rates)
    return Odds(natural, (1 - _FOR_EACH_KIND) * natural + _FOR_EACH_KIND * kinds_alike)


def period_odds(traffic: Floats) -> Odds:
    """``traffic`` is by row and period."""
    natural = np.full(traffic.shape[1], 1 / traffic.shape[1])
    busy = _as_chances(traffic.sum(axis=0) ** _STEEPNESS)
    return Odds(natural, (1 - _BUSY_PERIODS) * natural + _BUSY_PERIODS * busy)


def _as_chances(weights: Floats) -> Floats:
    return weights / (float(weights.sum()) or 1.0)
