"""The inputs of the model, held column by column so that a million rows stay cheap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arrays import Flags, Floats, Indices, Ints, ReadOnlyArrays, frozen, shares_of
from ringfence.model.errors import CellError, InputError, quoted

MAX_ACCESS_POINTS = 10_000_000
MAX_TARGETS = 100_000
UNSET = -1
"""In ``min_targets`` and ``max_targets``: this row states no limit."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class AccessPoints(ReadOnlyArrays):
    """The access points (tenants). Each column takes one value for all rows, or one per name."""

    names: tuple[str, ...]
    compromise: Floats
    dos: Floats
    traffic: Floats
    exposure: Floats
    group: tuple[str, ...]
    group_compromise: Floats
    min_targets: Ints
    max_targets: Ints
    address: tuple[str, ...]

    def __init__(
        self,
        names: Iterable[str],
        compromise: ArrayLike,
        *,
        dos: ArrayLike = 0.0,
        traffic: ArrayLike = 1.0,
        exposure: ArrayLike = 1.0,
        group: str | Sequence[str] = "",
        group_compromise: ArrayLike = 0.0,
        min_targets: ArrayLike = UNSET,
        max_targets: ArrayLike = UNSET,
        address: str | Sequence[str] = "",
    ) -> None:
        rows = _Rows(names, "access point", MAX_ACCESS_POINTS)
        vars(self).update(
            names=rows.names,
            compromise=rows.probabilities("compromise", compromise),
            dos=rows.probabilities("dos", dos),
            traffic=rows.numbers("traffic", traffic),
            exposure=rows.probabilities("exposure", exposure),
            group=rows.texts("group", group),
            group_compromise=rows.probabilities("group_compromise", group_compromise),
            min_targets=rows.limits("min_targets", min_targets),
            max_targets=rows.limits("max_targets", max_targets),
            address=rows.texts("address", address),
        )
        rows.refuse("traffic", self.traffic, self.traffic < 0, "is negative; give 0 or more")
        if not self.traffic.any():
            raise CellError("traffic", None, "all traffic is zero; give some, or leave the column out")
        crossed = (self.max_targets != UNSET) & (self.min_targets > self.max_targets)
        rows.refuse("min_targets", self.min_targets, crossed, "is above max_targets; change one of them")
        in_group = self.group_index >= 0
        risk = self.group_compromise
        rows.refuse("group_compromise", risk, ~in_group & (risk > 0), "needs a name in the group column")
        differs = in_group & (risk != np.append(self.group_risk, 0.0)[self.group_index])
        rows.refuse("group_compromise", risk, differs, "differs from the rest of its group; give them one value")

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} access points>"

    @cached_property
    def position(self) -> dict[str, int]:
        """Each name's row."""
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def share(self) -> Floats:
        """Each row's share of all traffic."""
        return frozen(shares_of(self.traffic))

    @cached_property
    def group_index(self) -> Indices:
        """Each row's group, numbered in order of appearance; -1 for none."""
        return _numbered(self.group)

    @cached_property
    def group_risk(self) -> Floats:
        """Each group's probability of being compromised as a whole."""
        groups, first_rows = np.unique(self.group_index, return_index=True)
        return frozen(self.group_compromise[first_rows[groups >= 0]])

    @cached_property
    def healthy(self) -> Floats:
        """Each row's probability of being neither compromised nor under DoS."""
        return frozen((1 - self.compromise) * (1 - self.group_compromise) * (1 - self.dos))

    @cached_property
    def unavoidable(self) -> Floats:
        """``1 - healthy``, as a sum of positive terms so that tiny risks keep their digits."""
        compromised = self.compromise + (1 - self.compromise) * self.group_compromise
        return frozen(compromised + (1 - compromised) * self.dos)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Targets(ReadOnlyArrays):
    """The targets (workers). A count in place of names stands for ``t1`` … ``tN``."""

    names: tuple[str, ...]
    capacity: Floats
    failure: Floats
    zone: tuple[str, ...]
    address: tuple[str, ...]

    def __init__(
        self,
        names: int | Iterable[str],
        *,
        capacity: ArrayLike = 1.0,
        failure: ArrayLike = 0.0,
        zone: str | Sequence[str] = "",
        address: str | Sequence[str] = "",
    ) -> None:
        if not isinstance(names, Iterable):
            require_count("The number of targets", names, least=1, most=MAX_TARGETS)
            names = [f"t{number + 1}" for number in range(names)]
        rows = _Rows(names, "target", MAX_TARGETS)
        vars(self).update(
            names=rows.names,
            capacity=rows.numbers("capacity", capacity),
            failure=rows.probabilities("failure", failure),
            zone=rows.texts("zone", zone),
            address=rows.texts("address", address),
        )
        unusable = self.capacity <= max(self.capacity.max(), 0) * 1e-100
        rows.refuse("capacity", self.capacity, unusable, "can carry nothing; give more, or remove the target")

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} targets>"

    @cached_property
    def position(self) -> dict[str, int]:
        """Each name's row."""
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def share(self) -> Floats:
        """Each row's share of all capacity."""
        return frozen(shares_of(self.capacity))

    @cached_property
    def zones(self) -> tuple[str, ...]:
        """The zones' names, in order of appearance."""
        return tuple(zone for zone in dict.fromkeys(self.zone) if zone)

    @cached_property
    def zone_index(self) -> Indices:
        """Each row's place in ``zones``; -1 for none."""
        return _numbered(self.zone)


@dataclass(frozen=True, eq=False)
class Network:
    """Access points, targets, and the probability that any one zone is out."""

    access_points: AccessPoints
    targets: Targets
    zone_failure: float = 0.0

    def __post_init__(self) -> None:
        require_probability("`zone_failure`", self.zone_failure)
        if self.zone_failure > 0 and not self.targets.zones:
            raise InputError("`zone_failure` needs zones: give `targets` a table with a zone column.")


def require_probability(option: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{option} must be a probability from 0 to 1, not {value}.")


def require_count(option: str, value: object, *, least: int = 0, most: int = 2**62) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number, {least} or more, not {value}.")
    if int(value) > most:
        raise InputError(f"{option} can be at most {most:,}, not {value}.")


def require_positive(option: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{option} must be a number above 0, not {value}.")


def _numbered(labels: tuple[str, ...]) -> Indices:
    number = {label: index for index, label in enumerate(filter(None, dict.fromkeys(labels)))} | {"": -1}
    return frozen(np.fromiter(map(number.__getitem__, labels), np.int32, len(labels)))


class _Rows:
    """Turns what a caller passed into checked, read-only columns of one length."""

    def __init__(self, names: Iterable[str], kind: str, most: int) -> None:
        self.names = tuple(names)
        if not self.names:
            raise CellError("name", None, f"there are no {kind}s; add a row for each")
        if len(self.names) > most:
            raise CellError("name", None, f"{len(self.names):,} {kind}s are more than the limit of {most:,}")
        self.texts("name", self.names)
        distinct = set(self.names)
        if "" in distinct:
            raise CellError("name", self.names.index(""), f"is empty; give every {kind} a name")
        if len(distinct) < len(self.names):
            seen: set[str] = set()
            for index, name in enumerate(self.names):
                if name in seen:
                    raise CellError("name", index, f"{quoted(name)} is a duplicate; rename or merge the rows")
                seen.add(name)

    def texts(self, column: str, values: str | Sequence[str]) -> tuple[str, ...]:
        if isinstance(values, str):
            return (values,) * len(self.names)
        if len(values) != len(self.names) or not all(issubclass(kind, str) for kind in set(map(type, values))):
            raise CellError(column, None, f"must be {len(self.names):,} strings, one for each row")
        return tuple(values)

    def numbers(self, column: str, values: ArrayLike) -> Floats:
        try:
            # Adding zero copies, and turns -0.0 into 0.0.
            numbers = np.broadcast_to(np.asarray(values, np.float64), len(self.names)) + 0.0
        except (TypeError, ValueError, OverflowError):
            raise CellError(column, None, f"must be one number, or {len(self.names):,} numbers") from None
        self.refuse(column, numbers, ~np.isfinite(numbers), "is not a usable number; give a finite one")
        return frozen(numbers)

    def probabilities(self, column: str, values: ArrayLike) -> Floats:
        numbers = self.numbers(column, values)
        problem = "is not a probability; give a value from 0 to 1 (5 percent is 0.05 or 5%)"
        self.refuse(column, numbers, (numbers < 0) | (numbers > 1), problem)
        return numbers

    def limits(self, column: str, values: ArrayLike) -> Ints:
        numbers = self.numbers(column, values)
        wrong = (numbers < UNSET) | (numbers > MAX_TARGETS) | (numbers != np.floor(numbers))
        self.refuse(column, numbers, wrong, f"is not a count; give a whole number from 0 to {MAX_TARGETS:,}")
        return frozen(numbers.astype(np.int64))

    def refuse(self, column: str, values: Floats | Ints, wrong: Flags, problem: str) -> None:
        if wrong.any():
            index = int(wrong.argmax())
            raise CellError(column, index, f"{values[index]:.12g} {problem}", self.names[index])
