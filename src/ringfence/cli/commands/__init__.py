"""One thin module for each command, grouped as in --help."""
