"""What the annealing engines share: the problem, the running figures, and the interface that drives them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from ringfence.compiled import inlined
from ringfence.evaluation.chance import Stream
from ringfence.model.arrays import Floats, Indices
from ringfence.model.assignment import Assignment
from ringfence.model.checks.features import Features
from ringfence.model.network import Network
from ringfence.search.annealing import tuning
from ringfence.search.constraints.rules import (
    AllowedShards,
    Ledger,
    Rules,
    allowed_shards,
    breach_of,
    cost_of,
    penalty_of,
)

Tally = Any
"""One record of ``_TALLY``. Kernels write to its fields in place. ``work`` is in seconds on the benchmark machine."""

_TALLY = np.dtype(
    [
        ("collateral", np.float64),
        ("steps", np.int64),
        ("work", np.float64),
        ("best_collateral", np.float64),
        ("best_cost", np.float64),
        ("best_breach", np.float64),
        ("temperature", np.float64),
    ]
)


@dataclass(frozen=True, eq=False)
class Problem:
    """What all runs of one search have in common."""

    network: Network
    rules: Rules
    features: Features
    threads: int = 1

    @cached_property
    def heat(self) -> Floats:
        """How much each row matters, around 1. Risky and busy ones are drawn more often, and shaken harder."""
        rows = self.network.access_points
        stake = rows.compromise / max(rows.compromise.sum(), 1e-300) + rows.share
        if len(self.rules.cap_scale):  # A cap matters as much on a row with no traffic.
            stake = stake + 1 / len(rows)
        heat: Floats = np.sqrt(stake / stake.mean()).clip(tuning.LEAST_HEAT)
        return heat

    @cached_property
    def lottery(self) -> Indices:
        """Each row, as often as its heat calls for."""
        tickets = np.ceil(tuning.TICKETS_PER_ROW * self.heat / self.heat.mean()).astype(int) + 1
        return np.repeat(np.arange(len(tickets), dtype=np.int32), tickets)

    @cached_property
    def allowed(self) -> AllowedShards:
        return allowed_shards(self.rules)


class Engine(Protocol):
    """One walk through the assignments. It lowers the collateral plus the ledger's penalties."""

    SUPPORTS: ClassVar[Features]
    NAME: str
    SHARES_THREADS: bool
    """Whether one run uses all of the problem's threads. Otherwise each thread has a run of its own."""
    stride: int
    """The steps that it takes at once."""
    visits_per_step: int
    """About how many rows a step looks at."""
    tally: Tally
    ledger: Ledger

    def __init__(self, problem: Problem, start: Assignment, stream: Stream) -> None:
        """``prepare`` must follow."""

    def compile(self) -> None:
        """Have the kernels compiled, or loaded from the cache, and change nothing."""

    def prepare(self, count: int) -> bool:
        """Do up to ``count`` rows of setting up, and say whether all is ready."""

    def advance(self, strides: int) -> None:
        """Take this many strides. How a run is cut into calls does not change where it goes."""

    def resync(self) -> None:
        """Recompute the running totals, which gather rounding error."""

    def current(self) -> Assignment: ...

    def best(self) -> Assignment:
        """The assignment with the least breach of the constraints so far, and then the least cost."""


def new_tally() -> Tally:
    tally = np.zeros(1, _TALLY)[0]
    tally["best_breach"] = np.inf
    return tally


@inlined
def energy_of(tally: Tally, ledger: Ledger) -> float:
    return float(tally["collateral"] + penalty_of(ledger))


@inlined
def is_new_best(tally: Tally, ledger: Ledger) -> bool:
    """Whether the current assignment is the best so far; if so, note its figures."""
    breach = breach_of(ledger)
    cost = cost_of(ledger, tally["collateral"])
    if (breach, cost) >= (tally["best_breach"], tally["best_cost"]):
        return False
    tally["best_breach"] = breach
    tally["best_cost"] = cost
    tally["best_collateral"] = tally["collateral"]
    return True
