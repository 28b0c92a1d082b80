"""Simulated annealing: one driver, and an engine for each size of problem."""
