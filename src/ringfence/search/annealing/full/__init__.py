"""Annealing on collateral plus overload."""
