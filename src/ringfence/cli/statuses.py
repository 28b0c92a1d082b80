"""Exit statuses. Scripts rely on them."""

BROKEN_PIPE, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130
