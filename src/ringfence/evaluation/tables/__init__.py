"""Exact figures from down tables, for shards that are narrow enough to have one."""
