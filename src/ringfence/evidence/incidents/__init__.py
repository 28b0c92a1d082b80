"""Lists and counts of past incidents."""
