"""Which ring to read, and what its page does not say."""

from dataclasses import dataclass

from ringfence.model.settings.fields import SWITCH, Flag, Section, setting

QUERIERS = "queriers"
"""In place of a page, since they have none."""


@dataclass(frozen=True)
class RingSource:
    ring: str | None = setting(
        Flag(
            "FILE|URL|queriers",
            "A ring's JSON status page, in place of --targets. Or queriers, whose names are in --targets.",
            Section.RING,
        )
    )
    overrides: str | None = setting(Flag("FILE", "The runtime YAML with today's shard sizes.", Section.RING))


@dataclass(frozen=True)
class RingSettings(RingSource):
    system: str | None = setting(
        Flag("mimir|loki|cortex", "Whose ring it is. [default: cortex if the page shows it, or mimir]", Section.RING)
    )
    component: str | None = setting(
        Flag("NAME", "ingester, store-gateway or index-gateway. [default: ingester, or partitions]", Section.RING)
    )
    shard_size: str | None = setting(
        Flag("K|P%", "The size of a tenant that has none of its own; 0 is the whole ring.", Section.RING)
    )
    spread_zones: bool = setting(Flag(SWITCH, "The ring is zone-aware.", Section.RING), default=False)
