"""Shocks that are scale mixtures of normal or skew-normal laws."""
