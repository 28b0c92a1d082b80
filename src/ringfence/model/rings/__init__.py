"""The hash rings of Mimir, Loki and Cortex, in which a shard follows from a tenant's name and size."""
