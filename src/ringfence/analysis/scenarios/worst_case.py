"""The compromises that an attacker who can choose would pick."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ringfence.evaluation.slopes.sensitivity import Sensitivity
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

_log = logging.getLogger(__name__)

_STEPS = 1.2e9  # A few seconds.
_STEPS_PER_CALL = 1e5  # What Python spends on each pass.
_MOST_STARTS = 40
_PLAINLY_TOO_MANY = 40  # No budget covers all sets of this size, and counting larger ones is slow.
_ROUNDING = 1e-12


def worst_compromises(
    network: Network, assignment: Assignment, forced: list[int], count: int, steps: float | None = None
) -> tuple[list[int], bool]:
    """``count`` rows to add to ``forced``, and whether that choice is proven the worst.

    One pass gives the exact gain of every next pick, so a proof need try only all sets of one fewer.
    """
    attack = _Attack(network, assignment, forced, steps or _STEPS)
    free = np.setdiff1d(np.arange(len(assignment)), forced).tolist()
    passes_for_proof = math.comb(len(free), min(count - 1, len(free) - count + 1, _PLAINLY_TOO_MANY))
    if passes_for_proof <= attack.calls_left:
        _log.info("Trying every set of %d among %d access points for the worst.", count, len(free))
        _, chosen = max(attack.extended(others, 1) for others in itertools.combinations(free, count - 1))
        return chosen, attack.sensitivity.exact
    _log.info("There are too many sets of %d to try them all, so the worst is not proven.", count)
    found = []
    for start in itertools.islice(_starts(network, assignment, forced, count), _MOST_STARTS):
        found.append(attack.improved(start, count))
        if attack.calls_left < count:
            break
    return max(found)[1], False


class _Attack:
    def __init__(self, network: Network, assignment: Assignment, forced: list[int], steps: float) -> None:
        self.sensitivity = Sensitivity(network, assignment)
        self._forced = forced
        self._safe = 1 - network.access_points.compromise
        self.calls_left = max(1, int(steps / (self.sensitivity.steps + _STEPS_PER_CALL)))

    def extended(self, chosen: Sequence[int], count: int) -> tuple[float, list[int]]:
        """Add the ``count`` best single picks. The blocking that is returned is exact for one."""
        self.calls_left -= 1
        taken = [*self._forced, *chosen]
        slopes = self.sensitivity.slopes(taken)
        gain = self._safe * slopes.importance
        gain[taken] = -1
        picks = np.argsort(-gain, kind="stable")[:count]
        return slopes.blocking + float(gain[picks].sum()), [*chosen, *picks.tolist()]

    def improved(self, chosen: list[int], count: int) -> tuple[float, list[int]]:
        """Fill up greedily, then exchange one pick at a time for as long as that helps."""
        while len(chosen) < count - 1:
            picks_per_call = math.ceil((count - 1 - len(chosen)) / max(self.calls_left - 1, 1))
            _, chosen = self.extended(chosen, picks_per_call)
        blocking, chosen = self.extended(chosen[: count - 1], 1)
        unchanged = 1
        while unchanged < count and self.calls_left > 0:
            after, chosen = self.extended(chosen[1:], 1)
            unchanged = 1 if after > blocking * (1 + _ROUNDING) else unchanged + 1
            blocking = after
        return blocking, chosen


def _starts(network: Network, assignment: Assignment, forced: list[int], count: int) -> Iterator[list[int]]:
    """Nothing; then, for each of the busiest, a few picks that cover its shard. Greed alone misses those."""
    yield []
    rows = network.access_points
    for victim in np.argsort(-rows.share, kind="stable"):
        left = np.isin(np.arange(len(network.targets)), assignment.shard(victim))
        chosen = list[int]()
        while left.any() and len(chosen) < count - 1:
            reached = np.bincount(assignment.owners[left[assignment.members]], minlength=len(rows))
            covers = reached * rows.exposure + rows.share
            covers[[victim, *forced, *chosen]] = -1
            if covers.max() < 0:
                break
            chosen.append(int(covers.argmax()))
            left[assignment.shard(chosen[-1])] = False
        yield chosen
