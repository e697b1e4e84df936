"""Gaussian noises, from a Gaussian or skewed start (Aliverti, Cabral, and Naveau et al.)."""
