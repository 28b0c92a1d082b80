"""Prices moves by Expansion, or by Truncated Expansion, from subset sums.

A truncated sum is not clamped here. Clamped, every dense plan would look alike and Shrink could not start.
"""

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.hazards import HIGHEST_RISK
from ringfence.model.arrays import Floats, Ints
from ringfence.model.network import Network
from ringfence.search.paper.moves import Buffer, offer_switches
from ringfence.search.state.subset_sums import SubsetSums, gain_of_shift, new_sums, rebuild, resum, shift

_SWITCHES_PER_REBUILD = 16  # Rounding error stays below the noise for this many.


class ExpansionPricer:
    def __init__(self, network: Network, shards: Ints, order: int | None) -> None:
        rows = network.access_points
        self._width = len(network.targets)
        self._safe = 1 - np.minimum(rows.compromise, HIGHEST_RISK)
        self._weight = rows.share * (1 - rows.dos)
        self._sums = new_sums(network, order)
        self._trial = new_sums(network, order)
        self._switches = 0
        self._gains = np.empty((len(rows), self._width))
        self.shards = shards
        self.noise = 1e-15 * 2 ** (self._width / 2) / self._safe.min()
        rebuild(self._sums, shards, self._safe, self._weight)

    def gains(self) -> Floats:
        _fill_gains(self._sums, self.shards, self._safe, self._weight, self._gains)
        return self._gains

    def switch(self, link: int) -> None:
        row, target = divmod(link, self._width)
        self.shards[row] ^= 1 << target
        self._switches += 1
        if self._switches % _SWITCHES_PER_REBUILD:
            shift(self._sums, self.shards[row] ^ 1 << target, self.shards[row], self._safe[row], self._weight[row])
            resum(self._sums)
        else:
            rebuild(self._sums, self.shards, self._safe, self._weight)

    def offer_rewires(self, links: Ints, buffer: Buffer) -> None:
        _offer_rewires(
            self._sums, self._trial, self.shards, self._safe, self._weight, self._gains, links, self.noise, buffer
        )


@kernel
def _fill_gains(sums: SubsetSums, shards: Ints, safe: Floats, weight: Floats, gains: Floats) -> None:
    for row, shard in enumerate(shards):
        for target in range(gains.shape[1]):
            gains[row, target] = gain_of_shift(sums, shard, shard ^ 1 << target, safe[row], weight[row])


@kernel
def _offer_rewires(
    sums: SubsetSums,
    trial: SubsetSums,
    shards: Ints,
    safe: Floats,
    weight: Floats,
    gains: Floats,
    links: Ints,
    noise: float,
    buffer: Buffer,
) -> None:
    width = gains.shape[1]
    everything = len(sums.live) - 1
    served = trial.served
    reach = trial.reach
    for link in links:
        row = link // width
        old = shards[link // width]
        shards[row] = old ^ 1 << link % width
        for subset in range(len(sums.live)):
            trial.live[subset] = sums.live[subset]
            trial.demand[subset] = sums.demand[subset]
        shift(trial, old, shards[row], safe[row], weight[row])
        resum(trial)
        for other, shard in enumerate(shards):  # ``gain_of_shift`` for one more link, which is much simpler.
            risk = 1.0 - safe[other]
            spared = served[everything & ~shard]
            reached = reach[shard]
            for target in range(width):
                wider = np.uint64(shard | 1 << target)
                gained = reach[wider] - reached - risk * reach[np.uint64(1 << target)]
                gains[other, target] = weight[other] * gained - risk * (spared - served[np.uint64(everything) ^ wider])
        base = gain_of_shift(sums, old, shards[row], safe[row], weight[row])
        offer_switches(gains, shards, True, link, base, noise, buffer)
        shards[row] = old
