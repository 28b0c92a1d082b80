"""What differs from one system and component to another. docs/rings.md names the versions that this follows."""

from typing import NamedTuple

REPLICATION_FACTOR = 3
"""No page says it. This is every system's default."""

INGESTER = "ingester"
PARTITION = "partition"
STORE_GATEWAY = "store-gateway"
INDEX_GATEWAY = "index-gateway"
QUERIER = "querier"

MIMIR = "mimir"
LOKI = "loki"
CORTEX = "cortex"
SYSTEMS = (MIMIR, LOKI, CORTEX)


class Component(NamedTuple):
    """``key`` holds a tenant's size in the runtime configuration. The ``caveat`` is on the usual outage rule."""

    plural: str
    systems: tuple[str, ...]
    key: str
    least_size: int = REPLICATION_FACTOR
    default_size: int = 0
    caveat: str = ""


COMPONENTS = {
    INGESTER: Component(
        "ingesters", SYSTEMS, "ingestion_tenant_shard_size", caveat="That is for reads. Only some of its writes fail."
    ),
    PARTITION: Component(
        "partitions",
        (MIMIR, LOKI),
        "ingestion_partitions_tenant_shard_size",
        least_size=1,
        caveat="That is for reads. Writes go to Kafka.",
    ),
    STORE_GATEWAY: Component(
        "store-gateways",
        (MIMIR, CORTEX),
        "store_gateway_tenant_shard_size",
        caveat="That is only an upper bound, since a read fails only if all three holders of a block are down.",
    ),
    INDEX_GATEWAY: Component("index gateways", (LOKI,), "index_gateway_shard_size", default_size=REPLICATION_FACTOR),
    QUERIER: Component(
        "queriers",
        SYSTEMS,
        "max_queriers_per_tenant",
        least_size=1,
        caveat="That is too kind unless querier-forget-delay is set: shards are drawn again when a querier is lost, "
        "so a bad query can reach them all.",
    ),
}

SIZE_PER_ZONE = "store_gateway_tenant_shard_size_per_zone"
QUERY_CAPACITY = "max_query_capacity"
WRITE_SIZE = "ingestion_partitions_tenant_write_shard_size"

OVERRIDING_KEYS = {
    (MIMIR, STORE_GATEWAY): SIZE_PER_ZONE,
    (MIMIR, PARTITION): WRITE_SIZE,
    (LOKI, QUERIER): QUERY_CAPACITY,
}

SAFE_SHRINKING = {
    (MIMIR, INGESTER): "First set -querier.shuffle-sharding-ingesters-enabled=false. Then shrink, wait for "
    "-blocks-storage.tsdb.retention-period, and set it back.",
    (MIMIR, PARTITION): f"First set {WRITE_SIZE} to the new size. Wait for -blocks-storage.tsdb.retention-period, "
    "and only then lower the size itself and remove that key.",
    (CORTEX, INGESTER): "First turn off the shuffle sharding of reads. Then shrink, wait for the shuffle-sharding "
    "lookback period, and turn it on again.",
    (LOKI, PARTITION): "Loki's docs give no safe steps. Expect gaps in queries for as long as query_ingesters_within.",
}
"""Only where the shards hold recent data."""
