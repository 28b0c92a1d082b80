"""Questions about a problem or an assignment that share no code with the search."""
