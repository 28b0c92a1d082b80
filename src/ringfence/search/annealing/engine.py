"""What the annealing engines share: the running totals, and the interface that drives them."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats, Indices
from ringfence.model.assignment import Assignment
from ringfence.model.constraints import LOAD_TOLERANCE
from ringfence.model.network import Network
from ringfence.search.constraints.rules import Rules

HIGHEST_RISK = 0.999
"""Taking a hazard out again divides by 1 - risk, so the search sees nothing as quite certain."""

Tally = Any
"""One record of ``_TALLY``. Kernels write to its fields in place."""

_TALLY = np.dtype(
    [
        ("collateral", np.float64),
        ("overload", np.float64),
        ("overloaded", np.int64),
        ("load_penalty", np.float64),
        ("moves", np.int64),
        ("steps", np.int64),
        ("best_collateral", np.float64),
        ("best_overload", np.float64),
        ("temperature", np.float64),
        ("move_price", np.float64),
    ]
)


class Loads(NamedTuple):
    """Each target's load, and the weight of the penalty on its overload."""

    level: Floats
    weight: Floats


class Chain(Protocol):
    """One walk through the assignments. It lowers collateral + load penalty + move_price·moves."""

    tally: Tally
    loads: Loads

    def start_from(self, assignment: Assignment) -> None:
        """Take ``assignment`` as the current one. ``prepare`` must follow."""

    def compile(self) -> None:
        """Have the kernels compiled, or loaded from the cache, and change nothing."""

    def prepare(self, count: int) -> bool:
        """Do up to ``count`` rows of setting up, and say whether all is ready."""

    def advance(self, steps: int) -> None:
        """Try ``steps`` moves. How a run is cut into calls does not change where it goes."""

    def resync(self) -> None:
        """Recompute the running totals, which gather rounding error."""

    def best(self) -> Assignment:
        """The assignment with the least overload, and then the least collateral, since ``start_from``."""


def new_tally() -> Tally:
    return np.zeros(1, _TALLY)[0]


def heat_of(network: Network) -> Floats:
    """How much each row matters, around 1. Risky and busy ones are drawn more often, and shaken harder."""
    rows = network.access_points
    stake = rows.compromise / max(rows.compromise.sum(), 1e-300) + rows.share
    heat: Floats = np.sqrt(stake / stake.mean()).clip(0.01)
    return heat


def lottery_of(network: Network) -> Indices:
    heat = heat_of(network)
    return np.repeat(np.arange(len(heat), dtype=np.int32), np.ceil(8 * heat / heat.mean()).astype(int) + 1)


@kernel
def penalty_of(load: float, max_load: float) -> float:
    """Nearly quadratic, so that a busy link can move in and let small ones make room afterwards."""
    excess = max(load - max_load, 0.0)
    return excess * (excess + 0.002)


@kernel
def clear_totals(tally: Tally, loads: Loads) -> None:
    tally["collateral"] = tally["overload"] = tally["load_penalty"] = 0.0
    tally["overloaded"] = tally["moves"] = 0
    loads.level[:] = 0.0


@kernel
def add_load(rules: Rules, tally: Tally, loads: Loads, target: int, traffic: float) -> None:
    before = loads.level[target]
    after = loads.level[target] = before + traffic * rules.load_per_traffic[target]
    rise = penalty_of(after, rules.max_load) - penalty_of(before, rules.max_load)
    tally["overload"] += rise
    tally["load_penalty"] += rise * loads.weight[target]
    limit = rules.max_load * (1 + LOAD_TOLERANCE / 2)
    tally["overloaded"] += int(after > limit) - int(before > limit)


@kernel
def energy_of(tally: Tally) -> float:
    return float(tally["collateral"] + tally["load_penalty"] + tally["move_price"] * tally["moves"])


@kernel
def is_new_best(tally: Tally) -> bool:
    """Whether the current assignment is the best so far; if so, note its figures."""
    overload = max(tally["overload"], 1e-300) if tally["overloaded"] else 0.0
    if (overload, tally["collateral"]) >= (tally["best_overload"], tally["best_collateral"]):
        return False
    tally["best_overload"], tally["best_collateral"] = overload, tally["collateral"]
    return True
