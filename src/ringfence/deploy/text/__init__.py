"""Users' names and addresses, and our own marks, as text that is safe in a configuration."""
