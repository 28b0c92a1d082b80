"""The plans that a search starts from, and the baselines that it must beat."""
