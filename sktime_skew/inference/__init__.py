"""Estimation, written once against the model protocol."""
