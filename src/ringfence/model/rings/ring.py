"""A ring as its status page shows it, with what the page does not say, and each tenant's shard size."""

from dataclasses import dataclass, field
from functools import cached_property

from ringfence.model.arguments import MAX_TARGETS, require_choice
from ringfence.model.errors import InputError, quoted
from ringfence.model.rings.systems import (
    COMPONENTS,
    CORTEX,
    INGESTER,
    LOKI,
    PARTITION,
    QUERIER,
    REPLICATION_FACTOR,
    STORE_GATEWAY,
    SYSTEMS,
)

_TOKEN_SPACE = 2**32


@dataclass(frozen=True)
class Unit:
    """What one draw takes: an instance, or a partition with its ``owners``. An inactive partition ``is_read_only``."""

    owners: tuple[str, ...]
    tokens: tuple[int, ...] = field(default=(), repr=False)
    zone: str = ""
    is_read_only: bool = False

    def __post_init__(self) -> None:
        if min(self.tokens, default=0) < 0 or max(self.tokens, default=0) >= _TOKEN_SPACE:
            raise InputError(f"a token must be from 0 to {_TOKEN_SPACE - 1}")


@dataclass(frozen=True)
class Ring:
    """A tenant that ``sizes`` lacks has the ``default_size``, or else the system's. A size of 0 is the whole ring.

    Unless it ``has_own_rule``, the outage rule is the component's.
    """

    system: str
    component: str
    is_zone_aware: bool
    units: tuple[Unit, ...] = field(repr=False)
    sizes: dict[str, int] = field(default_factory=dict, repr=False)
    default_size: int | None = None
    has_own_rule: bool = False

    def __post_init__(self) -> None:
        require_choice(SYSTEMS, "`system`", self.system)
        require_choice(COMPONENTS, "`component`", self.component)
        component = COMPONENTS[self.component]
        if self.system not in component.systems:
            raise InputError(
                f"{self.system.title()} has no ring of {component.plural}. For those, `system` can be "
                f"{' or '.join(component.systems)}."
            )
        for name, size in (("the default", self.default_size or 0), *self.sizes.items()):
            if not 0 <= size <= MAX_TARGETS:
                raise InputError(f"The shard size of {quoted(name)} must be from 0 to {MAX_TARGETS:,}, not {size}.")

    @cached_property
    def zones(self) -> tuple[str, ...]:
        """Each has a walk of its own. Where zones are not in use, there is one with no name."""
        return tuple(sorted({unit.zone for unit in self.units})) if self.is_zone_aware else ("",)

    @cached_property
    def idle(self) -> frozenset[str]:
        """The targets that are in no shard, whatever its size. Cortex still reads from a read-only one."""
        units = [unit for unit in self.units if unit.is_read_only and self.system != CORTEX]
        return frozenset(owner for unit in units for owner in unit.owners)

    @property
    def title(self) -> str:
        return f"{self.system.title()}'s {COMPONENTS[self.component].plural}"

    @property
    def has_shards(self) -> bool:
        return (self.system, self.component) != (LOKI, INGESTER)

    @property
    def takes_fractions(self) -> bool:
        """Whether a size under 1 in the overrides is a share of the fleet."""
        return self.system == CORTEX and self.component in (STORE_GATEWAY, QUERIER)

    @property
    def needs_every_partition(self) -> bool:
        return self.component == PARTITION and not self.has_own_rule

    @property
    def usual_size(self) -> int:
        return COMPONENTS[self.component].default_size if self.default_size is None else self.default_size

    def size_of(self, tenant: str) -> int:
        return self.sizes.get(tenant, self.usual_size)

    def usual_rule(self) -> dict[str, int]:
        """As the fields of a network. A partition that is lost counts as a target that is down."""
        if self.component == PARTITION:
            return {"tolerate": 0}
        if self.component not in (INGESTER, STORE_GATEWAY):
            return {}
        needed = REPLICATION_FACTOR // 2 + 1 if self.component == INGESTER else 1
        if self.is_zone_aware:
            return {"tolerate_zones": min(REPLICATION_FACTOR - needed, len(self.zones) - 1)}
        return {"tolerate": REPLICATION_FACTOR - needed, "quorum": needed}


def require_shards(ring: Ring, option: str) -> None:
    if not ring.has_shards:
        raise InputError(
            f"{option} does not apply to Loki's classic ingesters, which have no shards: every tenant uses them all. "
            "Loki shards only its partitions, index gateways and queriers."
        )
