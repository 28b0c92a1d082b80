"""Why no plan exists, or none was found, and what would help."""
