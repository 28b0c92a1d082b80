"""What one cell can hold: numbers, units and times."""
