"""A latent Gaussian DLM, seen through an increasing map (after King and Kowal, arXiv 2110.14790)."""
