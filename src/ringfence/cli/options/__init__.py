"""From what was typed to the values that commands work with."""
