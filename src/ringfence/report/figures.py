"""Numbers as people read them."""

import math

from ringfence.model.results import Evaluation

_DIGITS = 3
_LEAST_PERCENT = 1e-5  # Below this, the zeros are too many to count.
_SMALL = 0.01  # Above this, "1 in N" would round too much.
_LARGE_RATIO = 10  # From here on, decimals add nothing.
_LARGE_NUMBERS = {1e6: "million", 1e9: "billion", 1e12: "trillion"}
_LARGEST = 1e15


def percent(share: float, digits: int = _DIGITS, *, beside: float = 1.0) -> str:
    """Like 1.25% or, if tiny, 1 in 3.4 million. Only certainty reads as 100%.

    A small share that is shown ``beside`` a tiny one takes the same form, so that the two can be compared.
    """
    if math.isnan(share):
        return "unknown"
    if share == 0 or share == 1:
        return f"{share:.0%}"
    if share < 0:
        return f"-{percent(-share, digits)}"
    rounded = f"{100 * share:.{digits - 1}e}"
    if float(rounded) < 100 * (_SMALL if 0 < beside < _LEAST_PERCENT else _LEAST_PERCENT):
        return f"1 in {large(1 / share, digits)}" if share > 1 / _LARGEST else "under 1 in 1,000 trillion"
    if float(rounded) >= 100:
        return ">99.9%"
    return f"{float(rounded):.{max(digits - 1 - int(rounded.split('e')[1]), 0)}f}%"


def about(share: float, is_exact: bool, beside: float = 1.0) -> str:
    return ("" if is_exact else "~") + percent(share, beside=beside)


def overload_cell(share: float | None, is_exact: bool, beside: float = 1.0) -> str | None:
    """None where targets never fill, which leaves its column out."""
    return None if share is None else about(share, is_exact, beside)


def large(number: float, digits: int = _DIGITS) -> str:
    if number > _LARGEST:
        return "over 1,000 trillion"
    rounded = float(f"{number:.{digits}g}")
    unit = max((unit for unit in _LARGE_NUMBERS if rounded >= unit), default=None)
    return f"{rounded:,.0f}" if unit is None else f"{rounded / unit:,g} {_LARGE_NUMBERS[unit]}"


def factor(ratio: float) -> str:
    """A ratio of 1 or more."""
    return f"{ratio:.2f}" if ratio < _LARGE_RATIO else large(ratio)


def gain(ratio: float | None) -> str:
    """A rival's loss over a plan's. None stands for a plan that loses nothing."""
    if ratio is None:
        return "unlimited"
    return times(ratio, 1.0)


def span(smallest: int, largest: int) -> str:
    return str(largest) if smallest == largest else f"{smallest} to {largest}"


def times(value: float, reference: float) -> str:
    if reference == 0:
        return "same" if value == 0 else ""
    ratio = value / reference
    return f"{factor(1 / ratio)}× less" if 0 < ratio < 1 / _LARGE_RATIO else f"{factor(ratio)}×"


def between(low: float, high: float) -> str:
    """How far off an inexact figure may be."""
    if percent(low) == percent(high):
        return "not exact, but right to the digits shown"
    return f"not exact: from {percent(low)} to {percent(high)}"


def accuracy(evaluation: Evaluation) -> str:
    if evaluation.exact:
        return "exact" if evaluation.method == "exact" else f"exact, by {evaluation.method}"
    return between(*evaluation.interval)


def has_exact_overload(evaluation: Evaluation) -> bool:
    return len(set(evaluation.overload_interval or ())) < 2


def overload_accuracy(evaluation: Evaluation) -> str:
    low, high = evaluation.overload_interval or (0.0, 0.0)
    return "exact" if has_exact_overload(evaluation) else f"sampled: {percent(low)} to {percent(high, beside=low)}"


def rounded_down(share: float) -> float:
    """So that a lower bound stays true as ``percent`` shows it."""
    if share < _LEAST_PERCENT:
        unit = 10.0 ** (math.floor(-math.log10(share)) - _DIGITS + 1)
        return 1 / (math.ceil(1 / share / unit) * unit)
    unit = 10.0 ** (math.floor(math.log10(share)) - _DIGITS + 1)
    return math.floor(share / unit) * unit
