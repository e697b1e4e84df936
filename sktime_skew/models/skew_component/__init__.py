"""A folded autoregression beside the ordinary components (Naveau et al., 2005)."""
