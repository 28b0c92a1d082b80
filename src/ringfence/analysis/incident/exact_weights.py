"""Each cause's chance, given that all of a component's targets are down, from down tables over those targets."""

import math
from collections import defaultdict

import numpy as np

from ringfence.analysis.incident.causes import Cause, targets_of
from ringfence.model.arrays import Floats

_MOST_TARGETS = 24  # A table then takes 134 MB.
_STEPS_PER_CALL = 10_000  # What Python spends on each pass over a table, in entries.
_RUN_BITS = 8  # NumPy is fast only on runs of entries about this long.
_LEAST_TOTAL = 1e-280  # Below this, the smaller terms have lost their digits.


def steps_for(causes: list[Cause]) -> float:
    count = len(targets_of(causes))
    if count > _MOST_TARGETS:
        return math.inf
    patterns = {tuple(cause.hits) for cause in causes if _is_simple(cause)}
    parts = [each for cause in causes if not _is_simple(cause) for each in cause.members or [cause]]
    passes = sum(1 if _is_simple(each) else len(each.hits) + 3 for each in parts) + sum(bool(c.members) for c in causes)
    return (len(patterns) + passes * (2 + math.log2(len(parts) + 1))) * (2.0**count + _STEPS_PER_CALL)


def exact_weights(causes: list[Cause]) -> dict[Cause, float] | None:
    """For a member of a group, the chance that it fell and the group did not. None if the figures underflow."""
    weigher = _Weigher(targets_of(causes))
    simple = [each for each in causes if _is_simple(each)]
    others = [each for each in causes if not _is_simple(each)]
    of_simple = weigher.table_of(simple)
    whole = weigher.added(of_simple, others) if others else of_simple
    if (total := float(whole[-1])) < _LEAST_TOTAL:
        return None
    for cause in simple:
        weigher.weigh_simple(whole, cause)
    weigher.weigh(of_simple, others)
    return {cause: min(joint / total, 1.0) for cause, joint in weigher.joint.items()}


def _is_simple(cause: Cause) -> bool:
    """Whether it takes all of its targets down or none, so that it is one hazard."""
    return not cause.members and (len(cause.hits) == 1 or min(cause.hits.values()) == 1)


def _add_hazard(table: Floats, pattern: int, fires: float) -> None:
    """As in ``down_table``, but with no compiled code, which takes longer to load than a diagnosis does."""
    run = min(len(table), 1 << _RUN_BITS)
    high_bits = range(len(table).bit_length() - 2, _RUN_BITS - 1, -1)
    runs = table.reshape(*(2 for _ in high_bits), run)
    rests = runs[tuple(slice(1 if pattern >> bit & 1 else 2) for bit in high_bits)]
    if_fired = fires * rests.take(np.arange(run) & ~pattern, axis=-1)
    runs *= 1 - fires
    runs += if_fired


class _Weigher:
    """``joint`` gathers each cause's probability of having fired with every target down."""

    def __init__(self, targets: list[int]) -> None:
        self._bit = {target: 1 << place for place, target in enumerate(targets)}
        self.joint: defaultdict[Cause, float] = defaultdict(float)

    def table_of(self, simple: list[Cause]) -> Floats:
        fires: defaultdict[int, float] = defaultdict(float)
        for cause in simple:
            pattern = self._pattern(cause)
            fires[pattern] += (1 - fires[pattern]) * cause.chance * min(cause.hits.values())
        table = np.zeros(1 << len(self._bit))
        table[0] = 1.0
        for pattern in sorted(fires):  # The table need only cover the targets that have been hit so far.
            _add_hazard(table[: 1 << pattern.bit_length()], pattern, fires[pattern])
        return table

    def weigh_simple(self, whole: Floats, cause: Cause) -> None:
        """A hazard has no bearing on the targets outside its pattern, so the table with it in serves."""
        exposure = min(cause.hits.values())
        rest = float(whole[-1 - self._pattern(cause)])
        fires = cause.chance * exposure
        without_it = max(whole[-1] - fires * rest, 0.0) / (1 - fires) if exposure < 1 else 0.0
        self.joint[cause] += fires * rest + cause.chance * (1 - exposure) * without_it

    def weigh(self, table: Floats, causes: list[Cause]) -> None:
        """``table`` has everything but ``causes``. Halving them gives each the table of all the others."""
        if len(causes) > 1:
            first = causes[: len(causes) // 2]
            second = causes[len(causes) // 2 :]
            self.weigh(self.added(table, second), first)
            self.weigh(self.added(table, first), second)
        elif causes:
            [cause] = causes
            self.joint[cause] += cause.chance * float(self._fired(table, cause)[-1])
            if cause.members:
                self.weigh((1 - cause.chance) * table, cause.members)

    def added(self, table: Floats, causes: list[Cause]) -> Floats:
        table = table.copy()
        for cause in causes:
            if _is_simple(cause):
                _add_hazard(table, self._pattern(cause), cause.chance * min(cause.hits.values()))
            else:
                calm = self.added(table, cause.members) if cause.members else table
                table = (1 - cause.chance) * calm + cause.chance * self._fired(table, cause)
        return table

    def _fired(self, table: Floats, cause: Cause) -> Floats:
        table = table.copy()
        for target, exposure in cause.hits.items():
            _add_hazard(table, self._bit[target], exposure)
        return table

    def _pattern(self, cause: Cause) -> int:
        return sum(self._bit[target] for target in cause.hits)
