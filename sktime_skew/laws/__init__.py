"""Probability laws on plain arrays, for the models to return and the skpro classes to wrap."""
