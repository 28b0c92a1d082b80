"""Text for the terminal: one module for each command, and the layout that they share."""
