"""The inputs of the model, held column by column so that a million rows stay cheap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arguments import (
    MAX_ACCESS_POINTS,
    MAX_TARGETS,
    described,
    require_count,
    require_positive,
    require_probability,
    require_type,
    require_utilization,
)
from ringfence.model.arrays import Floats, Indices, Ints, ReadOnlyArrays, frozen, shares_of
from ringfence.model.assumed_risks import AssumedRisks
from ringfence.model.columns import (
    UNSET,
    Amount,
    Ceiling,
    Label,
    Limit,
    Names,
    Probability,
    Text,
    Titled,
    columns_of,
    values_of,
)
from ringfence.model.constraints import Constraints
from ringfence.model.errors import CellError, InputError, listed, quoted
from ringfence.model.history import History, rows_for
from ringfence.model.outage_log import OutageLog
from ringfence.model.rings.ring import Ring
from ringfence.model.rings.tables import check_ring, with_column_of_sizes
from ringfence.model.rows import checked_columns, refuse_rows
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.fields import given_in
from ringfence.model.settings.outage_rule import OutageRule


@dataclass(frozen=True, init=False, eq=False, repr=False)
class AccessPoints(ReadOnlyArrays):
    """The access points (tenants). Each column takes one value for all rows, or one per name."""

    names: Annotated[Names, Titled("name", aliases=("tenant", "access_point"))]
    compromise: Probability
    dos: Probability
    traffic: Amount
    exposure: Probability
    group: Label
    group_compromise: Probability
    min_targets: Limit
    max_targets: Limit
    address: Text
    quorum: Limit
    tolerate: Limit
    max_collateral: Ceiling
    pool: Label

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
        quorum: ArrayLike = UNSET,
        tolerate: ArrayLike = UNSET,
        max_collateral: ArrayLike = UNSET,
        pool: str | Sequence[str] = "",
    ) -> None:
        vars(self).update(checked_columns(columns_of(AccessPoints), locals(), "access point", MAX_ACCESS_POINTS))
        refuse = partial(refuse_rows, self.names)
        refuse("traffic", self.traffic, self.traffic < 0, "is negative; give 0 or more")
        if not self.traffic.any():
            raise CellError("traffic", None, "all traffic is zero; give some, or leave the column out")
        crossed = (self.max_targets != UNSET) & (self.min_targets > self.max_targets)
        refuse("min_targets", self.min_targets, crossed, "is above max_targets; change one of them")
        refuse("quorum", self.quorum, self.quorum == 0, "live targets cannot serve; give 1 or more")
        in_group = self.group_index >= 0
        risk = self.group_compromise
        refuse("group_compromise", risk, ~in_group & (risk > 0), "needs a name in the group column")
        differs = in_group & (risk != np.append(self.group_risk, 0.0)[self.group_index])
        refuse("group_compromise", risk, differs, "differs from the rest of its group; give them one value")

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

    names: Annotated[Names, Titled("name", aliases=("worker", "target"))]
    capacity: Amount
    failure: Probability
    zone: Label
    address: Text
    pool: Label
    max_users: Limit

    def __init__(
        self,
        names: int | Iterable[str],
        *,
        capacity: ArrayLike = 1.0,
        failure: ArrayLike = 0.0,
        zone: str | Sequence[str] = "",
        address: str | Sequence[str] = "",
        pool: str | Sequence[str] = "",
        max_users: ArrayLike = UNSET,
    ) -> None:
        if isinstance(names, str):
            raise InputError(f"`names` must be a list of names, or a count as an int, not the string {quoted(names)}.")
        if not isinstance(names, Iterable):
            require_count("The number of targets", names, least=1, most=MAX_TARGETS)
            names = [f"t{number + 1}" for number in range(names)]
        vars(self).update(checked_columns(columns_of(Targets), locals(), "target", MAX_TARGETS))
        unusable = self.capacity <= max(self.capacity.max(), 0) * 1e-100
        refuse_rows(
            self.names, "capacity", self.capacity, unusable, "can carry nothing; give more, or remove the target"
        )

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


class RingTargets(Targets):
    """A network that is made with these gets their ``ring``. If it ``fixes_sizes``, a column of sizes is binding."""

    ring: Ring
    fixes_sizes: bool

    @classmethod
    def of(cls, targets: Targets, ring: Ring, *, fixes_sizes: bool) -> "RingTargets":
        made = cls(**values_of(targets))
        vars(made).update(ring=ring, fixes_sizes=fixes_sizes)
        return made


@dataclass(frozen=True, init=False, eq=False)
class Network(ReadOnlyArrays):
    """Access points, targets or their count, and the probability that any one zone is out.

    With a ``history``, a target's load is that of its busiest period. Tenants are matched by name.

    An access point is cut off with fewer than ``quorum`` live targets, with more than ``tolerate`` down, or with
    targets down in more than ``tolerate_zones`` zones. Its own columns override the first two.

    ``read_network`` and ``forecast`` note in ``assumed_risks`` which risks they assumed, and how. ``update`` notes in
    ``outage_log`` what it has learnt them from.

    A target turns away any traffic above its capacity times ``unit_capacity``. Without that, targets never fill.
    Giving ``utilization`` sets it anew, so that the fleet is that full in its busiest period.

    On a ``ring``, an access point's name and shard size decide its targets, so a plan can choose only the sizes.
    """

    access_points: AccessPoints
    targets: Targets
    zone_failure: float = 0.0
    history: History | None = None
    quorum: int = 1
    tolerate: int | None = None
    tolerate_zones: int | None = None
    assumed_risks: AssumedRisks | None = None
    unit_capacity: float | None = None
    outage_log: OutageLog | None = None
    ring: Ring | None = None

    def __init__(
        self,
        access_points: AccessPoints,
        targets: Targets | int,
        zone_failure: float = 0.0,
        *,
        history: History | None = None,
        quorum: int = 1,
        tolerate: int | None = None,
        tolerate_zones: int | None = None,
        assumed_risks: AssumedRisks | None = None,
        unit_capacity: float | None = None,
        utilization: float | None = None,
        outage_log: OutageLog | None = None,
        ring: Ring | None = None,
    ) -> None:
        if not isinstance(targets, Targets | int | np.integer):
            raise InputError(f"`targets` must be a Targets or a count, not {described(targets)}.")
        vars(self).update(
            access_points=require_type("`access_points`", access_points, AccessPoints),
            targets=targets if isinstance(targets, Targets) else Targets(targets),
            zone_failure=require_probability("`zone_failure`", zone_failure),
            history=None if history is None else require_type("`history`", history, History),
            quorum=require_count("`quorum`", quorum, least=1, most=MAX_TARGETS),
            tolerate=_tolerance("`tolerate`", tolerate),
            tolerate_zones=_tolerance("`tolerate_zones`", tolerate_zones),
            assumed_risks=assumed_risks and require_type("`assumed_risks`", assumed_risks, AssumedRisks),
            outage_log=outage_log and require_type("`outage_log`", outage_log, OutageLog),
            ring=ring and require_type("`ring`", ring, Ring),
        )
        if utilization is not None:
            unit_capacity = _busiest_per_unit(self) / require_utilization("`utilization`", utilization)
        vars(self).update(unit_capacity=None if unit_capacity is None else _checked_unit(unit_capacity))
        if self.zone_failure > 0 and not self.targets.zones:
            raise InputError("`zone_failure` needs zones: give `targets` a table with a zone column.")
        if self.tolerate_zones is not None:
            require_every_zone("`tolerate_zones`", self.targets)
        if ring is not None:
            check_ring(self, ring)
        elif isinstance(targets, RingTargets):
            raise InputError("The targets of a ring go to read_network, forecast, backtest or update.")

    @cached_property
    def period_traffic(self) -> Floats:
        """By row and period, as a share of the busiest period's total. Without a history, there are no periods."""
        if self.history is None:
            return frozen(np.zeros((len(self.access_points), 0)))
        traffic = rows_for(self.history, self.history.traffic, self.access_points.names)
        if not traffic.any():
            raise InputError("`history` has no traffic for any of these access points; check that the names match.")
        traffic /= traffic.max()  # First, so that the sum cannot overflow.
        traffic /= traffic.sum(axis=0).max()
        return frozen(traffic)

    @cached_property
    def utilization(self) -> float | None:
        """The busiest period's traffic over the fleet's capacity. None if targets never fill."""
        if self.unit_capacity is None:
            return None
        return float(f"{_busiest_per_unit(self) / self.unit_capacity:.15g}")  # So that 0.6 comes back as 0.6.


def traffic_by_period(network: Network) -> Floats:
    """``period_traffic``, where a network without a history has one period."""
    return network.access_points.share[:, None] if network.history is None else network.period_traffic


def as_full_as(original: Network, changed: Network) -> Network:
    """``changed``, which was made from the ``original``, with capacities that give it the same utilization."""
    return changed if original.utilization is None else at_utilization(changed, original.utilization)


def at_utilization(network: Network, utilization: float) -> Network:
    """It may be above 1, as it is once traffic has outgrown a fleet."""
    return replace(network, unit_capacity=_busiest_per_unit(network) / utilization)


def _busiest_per_unit(network: Network) -> float:
    """The busiest period's traffic for each unit of capacity. It is found from shares, since sums may overflow."""
    history = network.history
    rows = network.access_points
    most_traffic = (rows.traffic if history is None else rows_for(history, history.traffic, rows.names)).max()
    targets = network.targets
    in_shares = float(targets.share.max()) / float(traffic_by_period(network).max())
    return float(most_traffic) / float(targets.capacity.max()) * in_shares


def _checked_unit(unit_capacity: float) -> float:
    if unit_capacity in (0, np.inf):
        raise InputError("Traffic and capacity are too far apart in size to be compared; give one in another unit.")
    return require_positive("`unit_capacity`", unit_capacity)


def quorums_of(network: Network) -> Ints:
    """The live targets that each row needs."""
    own = network.access_points.quorum
    return np.where(own == UNSET, network.quorum, own)


def tolerances_of(network: Network) -> Ints:
    """How many of its targets each row can do without, if that leaves its quorum. ``MAX_TARGETS`` is any number."""
    own = network.access_points.tolerate
    return np.where(own == UNSET, MAX_TARGETS if network.tolerate is None else network.tolerate, own)


def require_every_zone(option: str, targets: Targets) -> None:
    if not all(targets.zone):
        lacking = [name for name, zone in zip(targets.names, targets.zone, strict=True) if not zone]
        raise InputError(
            f"{option} needs a zone for every target, and {listed(lacking)} have none; give `targets` a table "
            "with a zone column."
        )


def require_zones(network: Network, constraints: Constraints) -> None:
    if constraints.spread_zones:
        require_every_zone("`spread_zones`", network.targets)


def collateral_caps(network: Network, constraints: Constraints) -> Floats:
    """The most collateral that each row may have. 1 is no limit."""
    own = network.access_points.max_collateral
    usual = constraints.max_collateral
    return np.where(own == UNSET, 1.0 if usual is None else usual, own)


def network_of(
    rows: AccessPoints,
    targets: Targets,
    assumptions: Assumptions,
    history: History | None = None,
    assumed_risks: AssumedRisks | None = None,
) -> Network:
    rule = given_in(assumptions.outage_rule)
    ring = None
    if isinstance(targets, RingTargets):
        rows, ring = with_column_of_sizes(rows, targets)
        ring = replace(ring, has_own_rule=bool(rule))
        rule = rule or ring.usual_rule()
        targets = Targets(**values_of(targets))
    return Network(
        rows,
        targets,
        assumptions.zone_failure or 0.0,
        history=history,
        assumed_risks=assumed_risks,
        utilization=assumptions.utilization,
        ring=ring,
        **rule,
    )


def under_rule(network: Network, rule: OutageRule) -> Network:
    """What is given replaces those parts of the network's rule, or all of a rule that came with its ring."""
    given = given_in(rule)
    if network.ring is None or network.ring.has_own_rule:
        return replace(network, **given)
    plain: dict[str, Any] = {"quorum": 1, "tolerate": None, "tolerate_zones": None}
    return replace(network, ring=replace(network.ring, has_own_rule=True), **plain | given)


def _tolerance(option: str, value: object) -> int | None:
    return None if value is None else require_count(option, value, most=MAX_TARGETS)


def _numbered(labels: tuple[str, ...]) -> Indices:
    if not any(labels):  # As in most tables.
        return frozen(np.full(len(labels), -1, np.int32))
    number = {label: index for index, label in enumerate(filter(None, dict.fromkeys(labels)))} | {"": -1}
    return frozen(np.fromiter(map(number.__getitem__, labels), np.int32, len(labels)))
