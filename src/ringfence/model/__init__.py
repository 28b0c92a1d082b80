"""Networks, assignments, constraints and results: immutable, validated, no I/O."""
