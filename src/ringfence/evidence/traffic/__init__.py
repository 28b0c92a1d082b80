"""Each row's traffic, from a metric or a history."""
