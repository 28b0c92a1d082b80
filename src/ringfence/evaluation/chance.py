"""Random numbers for kernels. The state is an array, so each task has its own repeatable stream."""

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import as_int, kernel

Stream = NDArray[np.uint64]


def new_stream(seed: int, *task: int) -> Stream:
    return np.random.SeedSequence(seed, spawn_key=task).generate_state(1, np.uint64).astype(np.uint64)


@kernel
def uniform(stream: Stream) -> float:
    """A number in [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = stream[0] = stream[0] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(as_int((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) / 2.0**53


@kernel
def below(stream: Stream, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(stream) * count)
