"""How much traffic an assignment blocks."""
