"""How blocking changes with each access point's risk."""
