"""Estimation: the optimiser, importance sampling, Markov chains and their diagnostics."""
