"""How much room shards get to grow, and the draw that refills one place in a shard. For the many-target engines."""

import math

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.chance import Stream, uniform
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.search.constraints.load import size_to_blend_in, size_to_fit
from ringfence.search.constraints.rules import Rules
from ringfence.search.constraints.sizes import Sizes
from ringfence.search.state.shards import Shards

_TABLE_ENTRIES = 1 << 22  # For all rows' down tables together: 32 MB.
# Each further target doubles the cost of a step.
_SMALLEST_CORE = 4
_USUAL_CORE = 8
LARGEST_CORE = 10
_CORE_IF_TARGETS_FILL = 6  # Many shards are then wider, but for the load's sake.
_UNRELIABLE = 0.02  # Where targets fail this often, each further one still helps much.
_EXTRA_IF_UNRELIABLE = 2
_LOAD_SLACK = 4  # A busy row has room to spread until it takes up a quarter of each target.
_HOPELESS = 8  # Temperatures. An entry so far above the lowest is drawn once in 3,000.


def core_size(network: Network, rules: Rules) -> int:
    """How many of a shard's targets the search counts as protection. Only load makes a shard grow past it."""
    affordable = max(_SMALLEST_CORE, int(math.log2(_TABLE_ENTRIES / len(rules.sizes.least))))
    if network.targets.failure.mean() > _UNRELIABLE:
        wanted = max(affordable - _EXTRA_IF_UNRELIABLE, min(affordable, _USUAL_CORE))
        return int(max(1, min(rules.sizes.most.max(), wanted, LARGEST_CORE + _EXTRA_IF_UNRELIABLE)))
    usual = _USUAL_CORE if network.utilization is None else _CORE_IF_TARGETS_FILL
    needed = max(np.minimum(rules.sizes.most, usual).max(), np.median(rules.sizes.least))
    return int(max(1, min(needed, affordable, LARGEST_CORE)))


def room_for(rules: Rules, assignment: Assignment, usual: int) -> Ints:
    """Room to grow, but not for every target: memory stays in proportion to the links."""
    for_load = np.maximum(size_to_blend_in(rules.load), size_to_fit(rules.load, _LOAD_SLACK))
    room: Ints = np.minimum(
        rules.sizes.most, np.maximum(np.maximum(assignment.sizes, rules.sizes.least), for_load.clip(usual))
    )
    return room


@inlined
def places_in(sizes: Sizes, shards: Shards, row: int) -> int:
    """The places that a draw may refill: those in use, and the next one if the shard may grow."""
    size = shards.sizes[row]
    room = shards.starts[row + 1] - shards.starts[row]
    return int(size + 1 if sizes.least[row] <= size + 1 <= room else size)


@kernel
def draw_by_price(prices: Floats, current: int, temperature: float, stream: Stream) -> int:
    """Pick an entry with its Boltzmann weight, in one pass that skips the hopeless ones."""
    choice = current
    lowest = prices[current]
    total = 1.0
    for entry in range(len(prices)):
        if prices[entry] < lowest + _HOPELESS * temperature and entry != current:
            chance = math.exp(-abs(prices[entry] - lowest) / temperature)
            if prices[entry] < lowest:
                lowest = prices[entry]
                total = total * chance
                chance = 1.0
            total += chance
            if uniform(stream) * total < chance:
                choice = entry
    return choice
