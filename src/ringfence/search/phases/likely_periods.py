"""Periods like a history's own, as they may come next. Overload comes from peaks, and the next ones will be new.

How far tenants surprise is learnt from the history itself. A steady tenant mostly sends what it once did. One that is
often idle has shown less of what it can send, so as often it borrows a period from another tenant.
"""

from dataclasses import replace

import numpy as np

from ringfence.model.arrays import Floats, Ints
from ringfence.model.history import History
from ringfence.model.network import Network, as_full_as

_CELLS = 2e6  # Rows times periods.
_PERIODS = (500, 8000)  # The fewest, unless the history has fewer, and the most.
# These were tuned on five public histories, by the loss in the window after the one that was planned on.
_AS_THE_PEAK = 0.6  # Periods above this quantile are taken at full utilization: any of them may be the next peak.
# On a ring, room for a peak costs much collateral, so overload must not be overrated. This gets it about right.
_AS_THE_PEAK_ON_A_RING = 0.98
_LEAST_BORROWED = 0.1  # A steady tenant, too, may have a burst like its peers'.
_FROM_ANYONE = 0.3  # Of what idle tenants borrow. Among those, a past size says little of the next burst's.
_SPREAD = 0.07  # Of the logarithm of every figure, so that no plan fits the past's exact peaks.
_RANK_SPREAD = 0.8  # Of the logarithm of a lender's rank by size.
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
        _lend(past, traffic, random)
    traffic *= random.lognormal(0, _SPREAD, traffic.shape)
    totals = traffic.sum(axis=0)
    as_the_peak = _AS_THE_PEAK if network.ring is None else _AS_THE_PEAK_ON_A_RING
    traffic /= np.maximum(totals, np.quantile(totals[totals > 0], as_the_peak))
    return with_periods(network, traffic)


def with_periods(network: Network, traffic: Floats) -> Network:
    """``traffic`` is by row and period. The fleet is as full in the busiest of these as it was before."""
    history = History(network.access_points.names, range(traffic.shape[1]), traffic)
    return as_full_as(network, replace(network, history=history))


def _lend(past: Floats, traffic: Floats, random: np.random.Generator) -> None:
    idle = (past == 0).mean(axis=1)
    borrowers, columns = np.nonzero(random.random(traffic.shape) < np.maximum(idle, _LEAST_BORROWED)[:, None])
    borrowed = _from_peers(past, borrowers, random)
    lends = np.where(idle < 1, idle, 0.0)
    if lends.any():
        places = np.flatnonzero(random.random(len(borrowers)) < _FROM_ANYONE * idle[borrowers])
        lenders = random.choice(len(past), len(places), p=lends / lends.sum())
        borrowed[places] = past[lenders, random.integers(past.shape[1], size=len(places))]
    traffic[borrowers, columns] = borrowed


def _from_peers(past: Floats, borrowers: Ints, random: np.random.Generator) -> Floats:
    """For each, a period of the history's second half, from a tenant that was of its size in the first.

    One with no past borrows from those who once had none.
    """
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
