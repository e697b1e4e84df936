"""Priors for the ``priors`` argument, which maps a parameter's name to one of these.

Examples
--------
>>> from sktime_skew import GaussianDLM
>>> from sktime_skew.priors import InverseGamma
>>> forecaster = GaussianDLM(inference="mcmc", priors={"obs_var": InverseGamma(2.0, 0.5)})
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

__all__ = [
    "Beta",
    "Gamma",
    "InverseGamma",
    "InverseWishart",
    "LogNormal",
    "Normal",
    "Prior",
    "Uniform",
]


@dataclass(frozen=True)
class Prior:
    """The base of all priors."""


@dataclass(frozen=True)
class Normal(Prior):
    """Normal, cut to the parameter's range."""

    mean: float
    sd: float


@dataclass(frozen=True)
class LogNormal(Prior):
    """For a positive parameter: its log is normal, with mean ``log(median)`` and sd ``log_sd``."""

    median: float
    log_sd: float


@dataclass(frozen=True)
class Gamma(Prior):
    """For a positive parameter: density proportional to ``x**(shape - 1) * exp(-rate * x)``."""

    shape: float
    rate: float


@dataclass(frozen=True)
class InverseGamma(Prior):
    """For a positive parameter: density proportional to ``x**(-shape - 1) * exp(-scale / x)``."""

    shape: float
    scale: float


@dataclass(frozen=True)
class Beta(Prior):
    """For a parameter with two bounds: a beta law stretched over its range."""

    a: float
    b: float


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between two values inside the parameter's range."""

    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class InverseWishart(Prior):
    """For the whole of ``obs_var`` or ``state_var``, as ``scipy.stats.invwishart``.

    ``scale`` is a scalar (times the identity), a diagonal or a matrix. On ``state_var`` it covers
    the states that have noise, and makes their full covariance a parameter.
    """

    df: float
    scale: Any

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, InverseWishart):
            return False
        return self.df == other.df and np.array_equal(self.scale, other.scale)
