"""The brute-force algorithm: evaluate every one of the 2^(|A|·|T|) assignments, by Expansion."""

import numpy as np

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats, Ints
from ringfence.model.network import Network
from ringfence.search.budget import Budget
from ringfence.search.state.subset_sums import new_sums
from ringfence.threads import on_threads

SECONDS_PER_ASSIGNMENT = 5e-9
_BITS_PER_TASK = 22


def best_of_all(network: Network, budget: Budget) -> tuple[Ints, bool]:
    """The best shards, as masks, and whether the budget lasted to the end."""
    rows = network.access_points
    width = len(network.targets)
    safe = 1 - rows.compromise
    weight = rows.share * (1 - rows.dos)
    background = new_sums(network).background
    total = 1 << (len(rows) * width)
    stride = 1 << max(_BITS_PER_TASK, width)

    def run(first: int) -> tuple[float, int]:
        live, demand = np.zeros((2, len(rows), len(background)))
        live[0] = background
        return _best_in(
            first, min(first + stride, total), width, safe, weight, live, demand, *np.empty((2, len(background)))
        )

    served = -1.0
    best = 0
    first = 0
    while first < total and not (first and budget.is_over()):
        batch = range(first, min(first + 4 * budget.threads * stride, total), stride)
        try:
            served, best = max([(served, best), *on_threads(run, batch, budget.threads)], key=lambda found: found[0])
        except KeyboardInterrupt:
            budget.stop.set()
            break
        first = batch.stop
        budget.progress(first / total, float(safe @ weight) - served)
    return best >> width * np.arange(len(rows))[::-1] & (1 << width) - 1, first == total


@kernel
def _best_in(
    first: int,
    stop: int,
    width: int,
    safe: Floats,
    weight: Floats,
    live: Floats,
    demand: Floats,
    served: Floats,
    reach: Floats,
) -> tuple[float, int]:
    """An assignment's number has one digit for each shard. Row ``r`` of ``live`` and ``demand`` holds the
    effect of the shards before ``r``, so that counting up redoes only the digits that change."""
    last = len(safe) - 1
    sets = 1 << width
    most_served = -1.0
    best = first
    for number in range(first, stop, sets):
        changed = 0
        while number != first and (number ^ number - 1) >> width * (last - changed) == 0:
            changed += 1
        for row in range(changed, last):
            shard = number >> width * (last - row) & (sets - 1)
            for subset in range(sets):
                live[row + 1, subset] = live[row, subset] * (safe[row] if subset & shard else 1.0)
                demand[row + 1, subset] = demand[row, subset] + (0.0 if subset & ~shard else weight[row])
        # Two sums over subsets then evaluate all the choices for the last shard.
        for subset in range(sets):
            served[subset] = live[last, subset] * demand[last, subset]
            reach[subset] = live[last, subset]
        for target in range(width):
            subset = bit = 1 << target
            while subset < sets:
                served[np.uint64(subset)] += served[np.uint64(subset ^ bit)]
                reach[np.uint64(subset)] += reach[np.uint64(subset ^ bit)]
                subset = (subset + 1) | bit
        for shard in range(sets):
            total = safe[last] * (served[sets - 1] + weight[last] * reach[shard])
            total += (1.0 - safe[last]) * served[np.uint64(sets - 1 - shard)]
            if total > most_served:
                most_served = total
                best = number + shard
    return most_served, best
