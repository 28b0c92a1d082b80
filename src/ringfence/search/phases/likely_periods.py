"""Periods like a history's own, as they may come next. Overload comes from peaks, and the next ones will be new.

How far tenants surprise is learnt from the history itself. In a made-up period, some tenants send what they once did.
Each of the others sends what some tenant did in the history's second half, who was of its size in the first.
"""

from dataclasses import replace

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.history import History
from ringfence.model.network import Network, as_full_as

_CELLS = 2e6  # Rows times periods.
_PERIODS = (500, 8000)  # The fewest, unless the history has fewer, and the most.
_BORROWED = 0.5  # Of the tenants in one period.
_LEAST_BORROWED = 0.0
_SPREAD = 0.1  # Of the logarithm of all traffic, since a whole window surprises more than half of one.
_RANK_SPREAD = 0.4  # Of the logarithm of a lender's rank by size.
_MOST_SCALE = 1.5  # A small lender's burst would not have been as many times larger for a larger tenant.


def with_likely_periods(network: Network, seed: int) -> Network:
    if network.history is None:
        return network
    random = np.random.default_rng(seed)
    past = network.period_traffic
    rows, periods = past.shape
    count = int(np.clip(_CELLS / rows, min(_PERIODS[0], periods), _PERIODS[1]))
    traffic = past[:, np.resize(random.permutation(periods), count)]
    if past[:, periods // 2 :].any() and past[:, : periods // 2].any():
        borrowers, columns = np.nonzero(
            random.random(traffic.shape) < np.where(past.any(axis=1), _BORROWED, 1)[:, None]
        )
        traffic[borrowers, columns] = _borrowed(past, borrowers, random)
    traffic *= random.lognormal(-(_SPREAD**2) / 2, _SPREAD, traffic.shape)
    traffic /= np.maximum(traffic.sum(axis=0), 1)  # The utilization is that of the busiest period, whichever it is.
    history = History(network.access_points.names, range(count), traffic)
    return as_full_as(network, replace(network, history=history))


def _borrowed(past: Floats, borrowers: Ints, random: np.random.Generator) -> Floats:
    """One period's traffic for each of the ``borrowers``. One with no past borrows from those who once had none."""
    half = past.shape[1] // 2
    size = past.mean(axis=1)[borrowers]
    early_size = past[:, :half].mean(axis=1)
    veterans = np.argsort(-early_size, kind="stable")[: np.count_nonzero(early_size)]
    arrivals = np.flatnonzero((early_size == 0) & past.any(axis=1))
    rank = np.searchsorted(-early_size[veterans], -size) + 1
    near = (rank * random.lognormal(0, _RANK_SPREAD, len(rank))).astype(np.int64)
    near = np.where(near < len(veterans), near, random.integers(len(veterans) // 2, len(veterans), len(near)))
    lenders = np.where(size > 0, veterans[near], random.choice(arrivals if len(arrivals) else veterans, len(size)))
    scale = np.where(size > 0, np.minimum(size / early_size[veterans[near]], _MOST_SCALE), 1.0)
    borrowed: Floats = scale * past[lenders, random.integers(half, past.shape[1], len(lenders))]
    return borrowed
