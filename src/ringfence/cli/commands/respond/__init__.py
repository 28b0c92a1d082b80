"""The commands for an incident."""
