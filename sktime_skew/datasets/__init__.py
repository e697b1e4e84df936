"""Small real series, and a simulator for the models."""

from sktime_skew.datasets.real import (
    load_dax_returns,
    load_johnson_johnson,
    load_late_flights,
    load_melbourne_temperatures,
    load_us_recessions,
    load_us_unemployment,
    load_van_drivers,
)
from sktime_skew.datasets.simulation import simulate

__all__ = [
    "load_dax_returns",
    "load_johnson_johnson",
    "load_late_flights",
    "load_melbourne_temperatures",
    "load_us_recessions",
    "load_us_unemployment",
    "load_van_drivers",
    "simulate",
]
