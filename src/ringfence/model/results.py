"""What evaluation and search return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ringfence.model.arrays import Floats, frozen
from ringfence.model.assignment import Assignment
from ringfence.model.checker import count_moves
from ringfence.model.constraints import Constraints
from ringfence.model.network import Network
from ringfence.version import VERSION


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """Shares of traffic that are blocked: ``blocking = unavoidable + collateral``.

    The ``access_point_*`` arrays hold the same for a request at each access point, in the table's order.
    ``interval`` surrounds ``blocking``. Where the result is not ``exact``, ``note`` says what it rests on.
    """

    blocking: float
    unavoidable: float
    collateral: float
    exact: bool
    interval: tuple[float, float]
    method: str
    max_load: float
    note: str = ""
    access_point_blocking: Floats = field(repr=False)
    access_point_collateral: Floats = field(repr=False)
    loads: Floats = field(repr=False)

    @classmethod
    def from_cut_off(
        cls,
        network: Network,
        assignment: Assignment,
        cut_off: Floats,
        *,
        method: str,
        bounds: tuple[Floats, Floats] | None = None,
        note: str = "",
    ) -> Self:
        """Total up each access point's probability of having no live target, given that it is healthy."""
        rows = network.access_points

        def total(per_access_point: Floats) -> float:
            return min(float(np.sum(rows.share * per_access_point)), 1.0)

        def blocking(cut_off: Floats) -> float:
            return min(total(rows.unavoidable) + total(rows.healthy * cut_off), 1.0)

        low, high = bounds or (cut_off, cut_off)
        return cls(
            blocking=blocking(cut_off),
            unavoidable=total(rows.unavoidable),
            collateral=total(rows.healthy * cut_off),
            exact=bounds is None,
            interval=(blocking(low), blocking(high)),
            method=method,
            max_load=float(assignment.loads.max()),
            note=note,
            access_point_blocking=frozen(np.minimum(rows.unavoidable + rows.healthy * cut_off, 1.0)),
            access_point_collateral=frozen(rows.healthy * cut_off),
            loads=assignment.loads,
        )


@dataclass(frozen=True, kw_only=True)
class Origin:
    """How an assignment was made. ``settings`` holds the options that it was asked for with."""

    algorithm: str = "given"
    settings: Mapping[str, int | float | str] = field(default_factory=dict)
    seconds: float = 0.0
    interrupted: bool = False
    version: str = VERSION


@dataclass(frozen=True, eq=False)
class Plan:
    """An assignment with all that it was made from: the content of a plan file.

    No assignment that meets the constraints blocks less than ``lower_bound``; ``optimal`` means proven.
    """

    network: Network
    assignment: Assignment
    constraints: Constraints = field(default_factory=Constraints)
    origin: Origin = field(default_factory=Origin)
    lower_bound: float | None = None
    optimal: bool = False

    def __post_init__(self) -> None:
        vars(self)["assignment"] = Assignment.of(self.network, self.assignment)

    @cached_property
    def moves(self) -> int | None:
        """Links added since ``constraints.previous``, if there is one."""
        previous = self.constraints.previous
        return None if previous is None else count_moves(self.network, self.assignment, previous)


@dataclass(frozen=True, eq=False)
class Result(Plan):
    """A plan and its evaluation."""

    evaluation: Evaluation = field(kw_only=True)
