"""The law of a gamma-beta model's level."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments


class GammaLevels(Law):
    """A mixture of gamma laws, with shapes and rates (cells, components)."""

    lower = 0.0

    def __init__(self, weights: Array, shape: Array, rate: Array) -> None:
        self.weights, self.shape, self.rate, self.size = weights, shape, rate, len(shape)

    def take(self, cells: Array) -> "GammaLevels":
        return GammaLevels(self.weights, self.shape[cells], self.rate[cells])

    def cdf(self, x: Array) -> Array:
        scaled = np.maximum(x, 0)[..., None] * self.rate[:, None]
        return np.minimum(special.gammainc(self.shape[:, None], scaled) @ self.weights, 1)

    def log_pdf(self, x: Array) -> Array:
        shape, rate, at = self.shape[:, None], self.rate[:, None], np.maximum(x, 1e-300)[..., None]
        logs = shape * np.log(rate) + (shape - 1) * np.log(at) - rate * at - special.gammaln(shape)
        return np.where(x > 0, log_sum_exp(logs + np.log(self.weights)), -np.inf)

    def moments(self) -> tuple[Array, Array]:
        mean = self.shape / self.rate
        return mixture_moments(self.weights, mean, mean / self.rate)
