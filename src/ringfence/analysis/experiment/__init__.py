"""Section V of the paper, run again."""
