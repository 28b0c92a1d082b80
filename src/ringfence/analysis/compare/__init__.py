"""A plan beside others: its rivals, its successor, and itself after drift."""
