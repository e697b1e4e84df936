"""A gamma level, discounted at each step (Gamerman et al., 2013)."""
