"""Events in time: their moments, their counts, and the rates that follow."""
