"""The brute-force algorithm: evaluate every one of the 2^(|A|·|T|) assignments, by Expansion."""

import numpy as np

from ringfence.compiled import kernel, on_threads
from ringfence.model.arrays import Floats, Ints
from ringfence.model.network import Network
from ringfence.search.budget import Budget
from ringfence.search.subset_sums import new_sums

SECONDS_PER_TERM = 1e-9
_TERM_BITS_PER_TASK = 25


def best_of_all(network: Network, budget: Budget) -> tuple[Ints, bool]:
    """The best shards, as masks, and whether the budget lasted to the end."""
    rows, width = network.access_points, len(network.targets)
    safe, weight = 1 - rows.compromise, rows.share * (1 - rows.dos)
    background = new_sums(network).background
    total, stride = 1 << (len(rows) * width), 1 << max(_TERM_BITS_PER_TASK - width, 0)

    def run(first: int) -> tuple[float, int]:
        live, demand = np.zeros((2, len(rows), len(background)))
        live[0] = background
        return _best_in(first, min(first + stride, total), width, safe, weight, live, demand)

    served, best, first = -1.0, 0, 0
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
    first: int, stop: int, width: int, safe: Floats, weight: Floats, live: Floats, demand: Floats
) -> tuple[float, int]:
    """An assignment's number has one digit for each shard. Row ``r`` of ``live`` and ``demand`` holds the
    effect of the shards before ``r``, so that counting up redoes only the digits that change."""
    last, sets = len(safe) - 1, 1 << width
    most_served, best = -1.0, first
    for number in range(first, stop):
        if number == first or number & (sets - 1) == 0:
            changed = 0
            while number != first and (number ^ number - 1) >> width * (last - changed) == 0:
                changed += 1
            for row in range(changed, last):
                shard = number >> width * (last - row) & (sets - 1)
                for subset in range(sets):
                    live[row + 1, subset] = live[row, subset] * (safe[row] if subset & shard else 1.0)
                    demand[row + 1, subset] = demand[row, subset] + (0.0 if subset & ~shard else weight[row])
        shard, served = number & (sets - 1), 0.0
        for subset in range(1, sets):
            is_live = live[last, subset] * (safe[last] if subset & shard else 1.0)
            served += is_live * (demand[last, subset] + (0.0 if subset & ~shard else weight[last]))
        if served > most_served:
            most_served, best = served, number
    return most_served, best
