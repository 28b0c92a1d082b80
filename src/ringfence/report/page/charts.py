"""Geometry for the page's SVG pictures."""

import numpy as np

from ringfence.model.arrays import Floats

SHADES = {"up to ½×": 0.0, "about even": 0.5, "over 1½×": 1.5, "over 3×": 3.0, "over 6×": 6.0}
"""The density above which each shade starts."""

_SHORTEST_PERCENT = 0.5  # Of the full length: still a visible sliver.


def length(value: float, full: float) -> str:
    """As an SVG length. A value above zero always shows."""
    return f"{max(100 * value / full, _SHORTEST_PERCENT):.2f}%" if value > 0 else "0"


def shaded_cells(density: Floats) -> list[str]:
    """One path of unit squares for each of ``SHADES``."""
    shade = np.searchsorted(list(SHADES.values()), density) - 1
    return ["".join(f"M{x} {y}h1v1h-1z" for y, x in np.argwhere(shade == each)) for each in range(len(SHADES))]


def skyline(values: Floats, full: float) -> str:
    """A path of touching columns, each 1 wide, in a box 100 high."""
    steps = "".join(f"V{100 - 100 * value / full:.1f}h1" for value in values)
    return f"M0 100{steps}V100z"
