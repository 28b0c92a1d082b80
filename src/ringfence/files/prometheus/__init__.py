"""Saved replies from Prometheus."""
