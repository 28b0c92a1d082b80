"""The constraints as the search sees them: one module for each, and ``rules`` to put them together."""
