"""From scans, logs and metrics to probabilities."""
