"""What is said of a plan on a ring."""

from collections import Counter

from ringfence.model.network import Network
from ringfence.model.rings.ring import Ring
from ringfence.model.rings.shards import sizes_by_name
from ringfence.model.rings.systems import COMPONENTS, PARTITION, QUERIER, REPLICATION_FACTOR

_MOST_SIZES = 8


def what_is_assumed(ring: Ring) -> str:
    """A page says none of this."""
    sentence = f"The ring is assumed to be that of {ring.title}"
    if ring.component not in (PARTITION, QUERIER):
        zones = "zone-aware" if ring.is_zone_aware else "not zone-aware"
        sentence += f", {zones}, with a replication factor of {REPLICATION_FACTOR}"
    return f"{sentence}." if ring.has_shards else f"{sentence}. Those have no shards, so every tenant uses them all."


def on_sizes(network: Network) -> str:
    if network.ring is None:
        return ""
    counts = sorted(Counter(sizes_by_name(network).values()).items())
    parts = [f"{count:,} at {size or '0, the whole ring'}" for size, count in counts[:_MOST_SIZES]]
    if larger := counts[_MOST_SIZES:]:
        parts.append(f"{sum(count for _, count in larger):,} at up to {larger[-1][0]}")
    return f"Access points by {COMPONENTS[network.ring.component].key}: {'; '.join(parts)}."
