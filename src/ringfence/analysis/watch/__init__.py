"""``watch``: when to rescue, and when to go back. Nothing here reads a clock or runs a command."""
