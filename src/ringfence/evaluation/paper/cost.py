"""Refusing work that would take too long, before it begins."""

import math

from ringfence.model.errors import InputError

LONGEST_SECONDS = 20 * 60
_UNITS = [("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)]


def require_affordable(option: str, log2_count: float, what: str, seconds_each: float, instead: str) -> None:
    """The count comes as a logarithm, since 4 to the power of a fleet overflows a float."""
    log2_seconds = log2_count + math.log2(seconds_each)
    if log2_seconds <= math.log2(LONGEST_SECONDS):
        return
    unit, length = next(entry for entry in _UNITS if log2_seconds > math.log2(2 * entry[1]))
    duration = f"{_spelt(log2_seconds - math.log2(length))} {unit}"
    raise InputError(f"{option} would go through {_spelt(log2_count)} {what}, in about {duration}. {instead}")


def _spelt(log2_count: float) -> str:
    return f"{2**log2_count:,.0f}" if log2_count < 40 else f"10^{log2_count * math.log10(2):.0f}"
