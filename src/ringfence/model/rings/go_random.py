"""The numbers that Go's ``math/rand`` gives for a tenant, for many tenants at once.

It is a lagged Fibonacci generator: value n is the sum of values n - 607 and n - 273. A seed fills the 607 cells that
stand for the values before 0.
"""

import hashlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ringfence.model.arrays import Ints

_Words = NDArray[np.uint64]

_LONG_LAG = 607
_SHORT_LAG = 273
_MODULUS = 2**31 - 1
_MULTIPLIER = 48271
_IN_PLACE_OF_ZERO = 89482311
_UNUSED_POWERS = 21
_WARM_UP = 78 * 10**11  # Go ships the state that one generator had after so many steps, and mixes it into every seed.


def draws_for(tenants: Sequence[str], zone: str, count: int) -> Ints:
    """The first ``count`` 32-bit draws, by tenant."""
    seeds = np.array([_seed_of(tenant, zone) for tenant in tenants], np.uint64)
    values: list[_Words] = []

    def value(step: int) -> _Words:
        if step >= 0:
            return values[step]
        cell: _Words = _cell(seeds, step, shift=20) ^ _warm_cells()[step]
        return cell

    for step in range(count):
        values.append(value(step - _LONG_LAG) + value(step - _SHORT_LAG))
    by_step = np.array(values, np.uint64).reshape(count, len(seeds))
    return (by_step.T >> np.uint64(31)).astype(np.uint32).astype(np.int64)


def _seed_of(tenant: str, zone: str) -> int:
    key = f"{tenant}\0{zone}" if zone else tenant
    digest = hashlib.md5(key.encode(errors="surrogateescape"), usedforsecurity=False).digest()
    return int.from_bytes(digest[:8], signed=True) % _MODULUS or _IN_PLACE_OF_ZERO


def _cell(seeds: _Words, step: int, shift: int) -> _Words:
    """For a negative ``step``. It is made of three numbers from a simpler generator."""
    first = _UNUSED_POWERS + 3 * ((_LONG_LAG - _SHORT_LAG - 1 - step) % _LONG_LAG)
    cell = np.zeros_like(seeds)
    for power in range(first, first + 3):
        cell = cell << np.uint64(shift) ^ seeds * np.uint64(pow(_MULTIPLIER, power, _MODULUS)) % np.uint64(_MODULUS)
    return cell


@cache
def _warm_cells() -> _Words:
    """By negative step. Any later value is a weighted sum of the first cells, and the weights come by squaring."""
    first_cells = np.concatenate([_cell(np.ones(1, np.uint64), step, shift=10) for step in range(-_LONG_LAG, 0)])
    weights = np.eye(1, _LONG_LAG, dtype=np.uint64)[0]
    for bit in f"{_WARM_UP:b}":
        weights = _reduced(np.convolve(weights, weights))
        if bit == "1":
            weights = _one_step_on(weights)
    cells = np.zeros(_LONG_LAG, np.uint64)
    for step in range(_WARM_UP - _LONG_LAG, _WARM_UP):
        cells[step % _LONG_LAG] = weights @ first_cells
        weights = _one_step_on(weights)
    return cells


def _one_step_on(weights: _Words) -> _Words:
    return _reduced(np.append(np.uint64(0), weights))


def _reduced(weights: _Words) -> _Words:
    """The weight of each value beyond the first 607 goes to the two that it is the sum of."""
    while len(weights) > _LONG_LAG:
        start = max(len(weights) - _SHORT_LAG, _LONG_LAG)
        for lag in (_LONG_LAG, _SHORT_LAG):
            weights[start - lag : len(weights) - lag] += weights[start:]
        weights = weights[:start]
    return weights
