"""Shards that are too wide for a down table."""
