"""Which families can describe a series. A mass and a density cannot be compared, so the values decide."""

import numpy as np

from sktime_skew._types import Array

# Each family's log prior odds. "borel_tanner" and "rayleigh" state a mechanism, so only a user names them.
_COUNTS = {"poisson": 0.0, "negative_binomial": 0.0}
_AMOUNTS = {
    "gamma": 0.0,
    "weibull": 0.0,
    "generalized_gamma": 0.0,
    # These two fix the mean or the lower bound for good, so they must win plainly.
    "inverse_gaussian": -3.0,
    "pareto": -3.0,
}
_SIGNED = {"normal": 0.0, "laplace": 0.0, "power_exponential": 0.0}


def families_for(y: Array) -> dict[str, float]:
    """Return the families on the support of ``y``, with their log prior odds."""
    if np.any(y < 0):
        return _SIGNED
    return _AMOUNTS if np.any(y % 1 > 0) else _COUNTS


def has_zeros_among_amounts(y: Array) -> bool:
    """Return whether y needs both a mass at zero and a density, as no one family has."""
    return families_for(y) is _AMOUNTS and bool(np.any(y == 0))
