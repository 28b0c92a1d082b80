"""What evaluation and search return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Protocol, Self

import numpy as np

from ringfence.model.arguments import described, require_finite, require_flag, require_type
from ringfence.model.arrays import Floats, ReadOnlyArrays, frozen
from ringfence.model.assignment import Assignment
from ringfence.model.checks.checker import count_moves
from ringfence.model.constraints import Constraints, checked_constraints
from ringfence.model.errors import InputError, quoted
from ringfence.model.incident import Incident
from ringfence.model.network import Network
from ringfence.version import VERSION

ROUGH_METHODS = ("truncated", "monte-carlo")
"""Their estimates are too rough to rank access points by, or to set beside exact figures."""

_LITTLE_GAIN = 0.05  # Of the collateral. Two random plans may differ by as much.


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(ReadOnlyArrays):
    """Shares of traffic that are blocked: ``blocking = unavoidable + collateral``.

    The ``access_point_*`` arrays hold the same for a request at each access point, in the table's order.
    ``interval`` surrounds ``blocking``. Where the result is not ``exact``, ``note`` says what it rests on.

    Where targets can fill, ``overload`` is the share that live ones turn away. It is not part of ``blocking``, and is
    exact if both ends of ``overload_interval`` are the same.
    """

    blocking: float
    unavoidable: float
    collateral: float
    exact: bool
    interval: tuple[float, float]
    method: str
    max_load: float
    note: str = ""
    order: int | None = None
    samples: int | None = None
    overload: float | None = None
    overload_interval: tuple[float, float] | None = None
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
        bounds: tuple[float, float] | None = None,
        note: str = "",
    ) -> Self:
        """Total up each access point's probability of being cut off, given that it is healthy.

        An inexact method gives ``bounds`` on the total collateral.
        """
        rows = network.access_points
        unavoidable = min(float(np.sum(rows.share * rows.unavoidable)), 1.0)
        collateral = min(float(np.sum(rows.share * rows.healthy * cut_off)), 1.0)
        if (cut_off == 1).all():  # The sum would only be near 1.
            collateral = 1.0 - unavoidable
        ends = (collateral, *(bounds or ()))
        return cls(
            blocking=min(unavoidable + collateral, 1.0),
            unavoidable=unavoidable,
            collateral=collateral,
            exact=bounds is None,
            interval=(min(unavoidable + min(ends), 1.0), min(unavoidable + max(ends), 1.0)),
            method=method,
            max_load=float(assignment.loads.max()),
            note=note,
            access_point_blocking=frozen(np.minimum(rows.unavoidable + rows.healthy * cut_off, 1.0)),
            access_point_collateral=frozen(rows.healthy * cut_off),
            loads=assignment.loads,
        )


class HasLosses(Protocol):
    @property
    def collateral(self) -> float: ...

    @property
    def overload(self) -> float | None: ...


def loss_of(figures: HasLosses) -> float:
    """All that healthy access points lose. Plans are ranked by this."""
    return figures.collateral + (figures.overload or 0.0)


def is_rough(evaluation: Evaluation) -> bool:
    """A rough method can still give an exact result, which then counts as one."""
    return evaluation.method in ROUGH_METHODS and not evaluation.exact


@dataclass(frozen=True, kw_only=True)
class Origin:
    """How an assignment was made. ``settings`` holds the options that it was asked for with."""

    algorithm: str = "given"
    settings: Mapping[str, int | float | str] = field(default_factory=dict)
    seconds: float = 0.0
    interrupted: bool = False
    version: str = VERSION

    def __post_init__(self) -> None:
        require_type("`algorithm`", self.algorithm, str)
        require_type("`version`", self.version, str)
        if not isinstance(self.settings, Mapping) or not all(isinstance(name, str) for name in self.settings):
            raise InputError("`settings` must be a mapping whose keys are strings.")
        vars(self).update(
            settings={name: _plain_setting(name, value) for name, value in self.settings.items()},
            seconds=require_finite("`seconds`", self.seconds),
            interrupted=require_flag("`interrupted`", self.interrupted),
        )


def _plain_setting(name: str, value: object) -> object:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    raise InputError(f"{quoted(name)} in `settings` must be a number or a string, not {described(value)}.")


@dataclass(frozen=True, eq=False)
class Plan:
    """An assignment with all that it was made from: the content of a plan file.

    No assignment that meets the constraints blocks less than ``lower_bound``; ``optimal`` means proven. A plan that
    ``rescue`` made remembers its ``incident``.
    """

    network: Network
    assignment: Assignment
    constraints: Constraints = field(default_factory=Constraints)
    origin: Origin = field(default_factory=Origin)
    lower_bound: float | None = None
    optimal: bool = False
    incident: Incident | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            assignment=Assignment.of(self.network, self.assignment),
            constraints=checked_constraints(self.constraints),
            origin=Origin() if self.origin is None else require_type("`origin`", self.origin, Origin),
            lower_bound=None if self.lower_bound is None else require_finite("`lower_bound`", self.lower_bound),
            optimal=require_flag("`optimal`", self.optimal),
            incident=self.incident and require_type("`incident`", self.incident, Incident),
        )

    @cached_property
    def moves(self) -> int | None:
        """Links added since ``constraints.previous``, if there is one."""
        previous = self.constraints.previous
        return None if previous is None else count_moves(self.network, self.assignment, previous)


@dataclass(frozen=True, eq=False)
class Result(Plan):
    """A plan and its evaluation.

    ``first_collateral`` is that of the plan that the search began with: when replanning, the one with the fewest moves.
    It includes any overload. It is None if that plan broke the constraints, or ``hedge`` was given.
    """

    evaluation: Evaluation = field(kw_only=True)
    first_collateral: float | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, plan: Plan, evaluation: Evaluation) -> Self:
        """Claims that the figures contradict are dropped: they were made for inputs that have since been edited."""
        parts = {part.name: getattr(plan, part.name) for part in fields(Plan)}
        low = evaluation.interval[0] * (1 - 1e-9)
        high = evaluation.interval[1] * (1 + 1e-9)
        bound = plan.lower_bound
        if bound is not None and evaluation.exact and (bound > high or (plan.optimal and bound < low)):
            parts |= {"lower_bound": None, "optimal": False}
        return cls(**parts, evaluation=evaluation)


def little_gain_of(result: Result) -> float | None:
    """The part of its first plan's loss that a fresh search saved, if that is so little as to be suspect.

    Any gain is, from a search that had too few steps to visit each row.
    """
    first = result.first_collateral
    evaluation = result.evaluation
    if not first or result.optimal or result.moves is not None or result.origin.interrupted:
        return None
    least = (result.lower_bound or 0) - evaluation.unavoidable
    is_little = loss_of(evaluation) > (1 - _LITTLE_GAIN) * first > least
    is_starved = float(result.origin.settings.get("iterations", math.inf)) < len(result.assignment)
    return max(1 - loss_of(evaluation) / first, 0.0) if is_little or is_starved else None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. ``result`` is the best plan so far, if one met the constraints."""

    def __init__(self, result: Result | None) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.result,), vars(self)
