# A made-up runtime configuration for the ring beside it.
overrides:
  enterprise-02:
    ingestion_rate: 500000
    ingestion_tenant_shard_size: 12  # The busiest.
  enterprise-03:
    ingestion_tenant_shard_size: 9
