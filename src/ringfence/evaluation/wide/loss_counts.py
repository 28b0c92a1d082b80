"""How many of some independent targets are down."""

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats

NONE = -1


@kernel
def losses_around(chances: Floats, one: int, other: int, count: int, by_count: Floats) -> tuple[float, float, float]:
    """The chances that ``count - 1``, ``count``, and more than ``count`` are down, leaving out ``one`` and ``other``.

    Each is a sum of positive terms. ``by_count`` is scratch, with room for ``count + 1``.
    """
    if count < 0:
        return 0.0, 0.0, 1.0
    by_count[: count + 1] = 0.0
    by_count[0] = 1.0
    more = 0.0
    for index, chance in enumerate(chances):
        if index != one and index != other:
            more += chance * by_count[count]
            too_few = count - 1 - (len(chances) - index)  # These can no longer come near ``count``.
            for lost in range(min(index + 1, count), max(too_few, 0), -1):
                by_count[lost] = (1.0 - chance) * by_count[lost] + chance * by_count[lost - 1]
            by_count[0] *= 1.0 - chance
    return float(by_count[count - 1]) if count else 0.0, float(by_count[count]), more
