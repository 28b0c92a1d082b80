"""``update``: the next plan, from this one and what has changed."""
