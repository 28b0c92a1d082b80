"""The commands that check a plan."""
