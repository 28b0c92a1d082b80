"""During an incident: who is to blame for the targets that are down, and how to serve the others again."""
