"""Finding assignments."""
