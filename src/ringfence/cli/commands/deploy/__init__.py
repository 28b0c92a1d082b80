"""The commands that deploy a plan."""
