"""Bytes in and out: sources, encodings and safe writes."""
