"""Histories of traffic, in each of their shapes."""
