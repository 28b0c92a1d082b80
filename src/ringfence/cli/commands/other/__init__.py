"""The commands that need no plan."""
