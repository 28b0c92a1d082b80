"""How far the mean of some samples may be from the truth."""

import math

from ringfence.model.arrays import Floats

CONFIDENCE = "99.9999%"
_CHANCE_OF_MISS = 1e-6


def margin_of(draws: Floats, spread: float) -> float:
    """The empirical Bernstein bound (Maurer and Pontil, 2009), for draws that lie within ``spread`` of each other."""
    surprise = math.log(4 / _CHANCE_OF_MISS)
    return math.sqrt(2 * draws.var(ddof=1) * surprise / len(draws)) + 7 * spread * surprise / (3 * (len(draws) - 1))
