"""Exit statuses. Scripts rely on them."""

BROKEN_PIPE = 1
BAD_INPUT = 2
INFEASIBLE = 3
INTERRUPTED = 130
