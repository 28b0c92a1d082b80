"""The limit on each target's users. A search may pass it on the way, at a penalty."""

from typing import Any, NamedTuple

import numpy as np

from ringfence.compiled import inlined, view
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.columns import UNSET
from ringfence.model.network import Network
from ringfence.search.constraints.link_sets import Numbers
from ringfence.threads import CACHE_LINE

FEATURES = frozenset({"max_users"})

# Weights are in units of a row's mean collateral, and change by these factors in one stage of cooling.
_FIRST_WEIGHT = 0.02
_LEAST_WEIGHT = 1e-4
_HARD_WEIGHT = 100.0
_HARD_FROM = 0.7  # Progress.
_MOST_WEIGHT = 1e30
_RISE = 1.25
_FALL = 1 / 1.1
_SETTLING = 0.85  # From this progress on, all weights rise while any target is over.
_SETTLING_RISE = 1.5  # Faster, since little time is left.

_TOTALS = np.dtype({"names": ["excess", "penalty"], "formats": [np.int64, np.float64], "itemsize": CACHE_LINE})


class Users(NamedTuple):
    """The ``most`` users of each target, its ``room`` for more, and the ``weight`` of its penalty. With no limits, all
    three are empty.

    ``totals`` is one record: the users in ``excess``, and their ``penalty``.
    """

    most: Ints
    room: Ints
    weight: Floats
    totals: Any


def rule_of(network: Network) -> Ints:
    """The most users of each target; or empty."""
    most = network.targets.max_users
    return np.zeros(0, np.int64) if (most == UNSET).all() else np.where(most == UNSET, len(network.access_points), most)


def new_users(most: Ints) -> Users:
    return Users(most, most.copy(), np.zeros(len(most)), np.zeros(1, _TOTALS)[0])


def is_met(most: Ints, assignment: Assignment) -> bool:
    return not len(most) or bool((np.bincount(assignment.members, minlength=len(most)) <= most).all())


def split(users: Users, lanes: int) -> Users:
    """A copy for each lane, along a new first axis. Their totals are not kept up."""
    return Users(
        users.most, np.tile(users.room, (lanes, 1)), np.tile(users.weight, (lanes, 1)), np.zeros(lanes, _TOTALS)
    )


@view
def of_lane(by_lane: Users, lane: int) -> Users:
    return Users(by_lane.most, by_lane.room[lane], by_lane.weight[lane], by_lane.totals[lane])


def join(users: Users, by_lane: Users) -> None:
    users.room[:] += (by_lane.room - users.room).sum(axis=0)
    excess = (-users.room).clip(0)
    users.totals["excess"] = excess.sum()
    users.totals["penalty"] = users.weight @ (excess * (excess + 1) / 2)


class UserWeights:
    """A soft limit lets the structure form. Unless the run ``is_a_draft``, it then hardens.

    In a run that ``is_firm``, it is hard from the start.
    """

    def __init__(self, most: Ints, rows: int, is_a_draft: bool, is_firm: bool) -> None:
        self._is_firm = is_firm
        self._is_a_draft = is_a_draft
        self._weight = np.full(len(most), _FIRST_WEIGHT)
        self._rows = rows

    def retune(self, users: Users, collateral: float, load_penalty: float, progress: float, stages: float) -> None:
        is_over = users.room < 0
        if progress < _SETTLING or self._is_a_draft:
            factor = np.where(is_over, _RISE, _FALL)
        else:
            factor = np.where(is_over, _SETTLING_RISE * _RISE, _RISE if is_over.any() else 1.0)
        self._weight = (self._weight * factor**stages).clip(_LEAST_WEIGHT, _MOST_WEIGHT)
        unit = collateral / self._rows
        hard = 0.0 if self._is_a_draft else _HARD_WEIGHT * unit + load_penalty
        softness = 0.0 if self._is_firm else max(1 - progress / _HARD_FROM, 0.0)
        users.weight[:] = np.maximum(self._weight * unit, hard * (_FIRST_WEIGHT / _HARD_WEIGHT) ** softness)


@inlined
def clear(users: Users) -> None:
    users.totals["excess"] = 0
    users.totals["penalty"] = 0.0
    for target, most in enumerate(users.most):
        users.room[target] = most


@inlined
def count_shard(users: Users, shard: Numbers, sign: int) -> None:
    """The n-th user too many costs n times the weight."""
    if len(users.room):
        for target in shard:
            rank = 1 - users.room[target] if sign > 0 else -users.room[target]
            users.room[target] -= sign
            if rank > 0:
                users.totals["excess"] += sign
                users.totals["penalty"] += sign * rank * users.weight[target]


@inlined
def price_place(users: Users, shard: Numbers, place: int, first: int, prices: Floats) -> float:
    """Returns the price of the link that is in the place now."""
    if not len(users.room):
        return 0.0
    for index in range(len(prices)):
        prices[index] += users.weight[first + index] * max(1 - users.room[first + index], 0)
    return float(users.weight[shard[place]] * max(-users.room[shard[place]], 0)) if place < len(shard) else 0.0


@inlined
def overfull_target(users: Users, start: int) -> int:
    """The first from ``start`` on, going round. There must be one."""
    target = start
    while users.room[target] >= 0:
        target = target + 1 if target + 1 < len(users.room) else 0
    return target
