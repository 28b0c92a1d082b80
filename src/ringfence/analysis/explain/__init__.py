"""Where a plan's risk lies."""
