"""The sizes that each row may have on a ring, and the real shards that they give."""

import numpy as np

from ringfence.model.arrays import Floats, Ints, first_true
from ringfence.model.assignment import Assignment
from ringfence.model.errors import InfeasibleError, counted, quoted
from ringfence.model.network import Network, quorums_of
from ringfence.model.rings.shards import covering_size, joining_sizes_in, ring_of, shards_at, size_limits
from ringfence.model.rings.systems import COMPONENTS
from ringfence.model.rings.walk import WHOLE

_ROUNDING = 1e-9  # So that a size that comes out whole is not rounded up.


class Ladder:
    """Sizes go up by a ``step`` of one for each zone, to the ``top``. Each row's are from ``least`` to ``most``.

    A row that is held to one size has that one, on the ladder or not.
    """

    def __init__(self, network: Network, shard_size: int | None) -> None:
        ring = ring_of(network)
        self.network = network
        self.step = len(ring.zones)
        self.bottom = int(self.rounded_up(np.array(COMPONENTS[ring.component].least_size)))
        self.top = max(covering_size(ring), self.bottom)
        self.joins_at = joining_sizes_in(network, self.top)
        least, most = size_limits(network, shard_size)
        is_held = least == most
        fewest = self.rounded_up(np.maximum(np.maximum(least, self.bottom), self._sizes_for_a_quorum()))
        self.least: Ints = np.where(is_held, least, fewest)
        self.most: Ints = np.where(is_held | (most == WHOLE), most, most - most % self.step)
        if (row := first_true(self.least > self.most)) is not None:
            raise InfeasibleError(
                f"{quoted(network.access_points.names[row])} needs a size of at least {self.least[row]} on this ring, "
                f"and its max_targets is {most[row]}."
            )

    def rounded_up(self, sizes: Ints | Floats) -> Ints:
        rounded = self.step * np.ceil(sizes / self.step - _ROUNDING).astype(np.int64)
        return np.minimum(rounded, WHOLE)

    def fitted(self, wanted: Ints | Floats) -> Ints:
        """The nearest that each row may have."""
        return self.rounded_up(np.minimum(wanted, self.top)).clip(self.least, self.most)

    def links(self, sizes: Ints) -> Assignment:
        return shards_at(self.network, self.joins_at, sizes)

    def _sizes_for_a_quorum(self) -> Ints:
        quorums = quorums_of(self.network)
        available = int(np.count_nonzero(self.joins_at[0] <= self.top))
        if quorums.max() > available:
            raise InfeasibleError(f"a quorum is {quorums.max()}, and the ring has {counted(available, 'target')}.")
        first_few = np.sort(self.joins_at, axis=1)[:, : quorums.max()]
        return first_few[np.arange(len(quorums)), quorums - 1].astype(np.int64)
