"""Small real series, and a simulator for the models."""

from sktime_skew.datasets.real import load_johnson_johnson
from sktime_skew.datasets.simulation import simulate

__all__ = ["load_johnson_johnson", "simulate"]
