"""How often to draw each period, each number of events and each event, so that samples go where the overload is."""

import math

import numpy as np

from ringfence.evaluation.outages import Events
from ringfence.model.arrays import Floats, Indices, Ints
from ringfence.model.network import Network

_LEARNT = 0.8  # Of the draws. The others keep to the first guess, so that nothing is out of reach.
_GUESSED = 0.5  # Of the first guess. The rest is natural.
_STEEPNESS = 6  # Overload grows about as this power of a period's traffic.
_BY_TARGETS = 0.7  # Of what is learnt of events. There are few targets, so they are learnt of sooner.


class Odds:
    """``natural`` are the true chances. Draws begin with a ``guess``, and then follow the blame that they find."""

    def __init__(self, natural: Floats, guess: Floats) -> None:
        self.natural = natural
        self._guess = (1 - _GUESSED) * natural + _GUESSED * _as_chances(guess)
        self._blame = np.zeros(len(natural))

    def learn(self, drawn: Ints | Indices, blame: Floats, memory: float = 1.0) -> None:
        self._blame = memory * self._blame + np.bincount(drawn, blame, len(self._blame))

    def now(self) -> Floats:
        if not self._blame.any():
            return self._guess
        return _LEARNT * self._learnt() + (1 - _LEARNT) * self._guess

    def drawn(self, random: np.random.Generator, count: int, *, is_sorted: bool = False) -> tuple[Ints, Floats]:
        """With the weight of each. Sorted periods keep a history's traffic in the cache."""
        chances = self.now()
        drawn = np.repeat(np.arange(len(chances)), random.multinomial(count, _as_chances(chances)))
        if not is_sorted:
            random.shuffle(drawn)
        return drawn, self.natural[drawn] / chances[drawn]

    def _learnt(self) -> Floats:
        return _as_chances(self._blame)


class EventOdds(Odds):
    """The first guess gives each kind of event as much, since a rare one such as a zone's outage may cause it all."""

    def __init__(self, network: Network, events: Events, rates: Floats) -> None:
        rows = len(network.access_points)
        kinds = np.split(rates, [rows, events.first_failure, events.first_failure + len(network.targets)])
        super().__init__(_as_chances(rates), np.concatenate([_as_chances(kind) for kind in kinds]))
        hitter = np.repeat(np.arange(len(rates)), np.diff(events.starts))
        hits_a_target = (hitter < rows) | (hitter >= events.first_failure)
        self._hitter = hitter[hits_a_target]
        self._target = events.affected[hits_a_target]

    def _learnt(self) -> Floats:
        """An event that has not been drawn yet is judged by the blame on its targets, beyond their natural part."""
        own = super()._learnt()
        blamed, natural = (np.bincount(self._target, chances[self._hitter]) for chances in (own, self.natural))
        beyond = (blamed / np.maximum(natural, 1e-300) - 1).clip(0, 1e100)
        by_targets = self.natural * np.bincount(self._hitter, beyond[self._target], len(own)) ** 2
        return _as_chances((1 - _BY_TARGETS) * own + _BY_TARGETS * _as_chances(by_targets))


def count_odds(mean: float) -> Odds:
    """Poisson, up to a number that is passed once in 1e30. The guess reaches far, for a fleet that seldom fills."""
    if mean == 0:
        return Odds(np.ones(1), np.ones(1))
    counts = np.arange(int(mean + 12 * math.sqrt(mean) + 40))
    chances = np.exp(counts * math.log(mean) - mean - np.cumsum(np.log(np.maximum(counts, 1))))
    return Odds(chances, (counts > mean) / (1 + np.abs(counts - mean)))


def period_odds(traffic: Floats) -> Odds:
    """``traffic`` is by row and period."""
    return Odds(np.full(traffic.shape[1], 1 / traffic.shape[1]), traffic.sum(axis=0) ** _STEEPNESS)


def _as_chances(weights: Floats) -> Floats:
    return weights / (float(weights.sum()) or 1.0)
