"""Tables and the plan file."""
