"""The law of a yes or no, and of an amount that is zero unless the answer is yes."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law


class Binary(Law):
    discrete, lower = True, 0.0

    def __init__(self, p: Array) -> None:
        self.p, self.size = p.reshape(-1, 1), p.size

    def take(self, cells: Array) -> "Binary":
        return Binary(self.p[cells])

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, np.where(x < 1, 1 - self.p, 1.0))

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(x == 1, np.log(self.p), np.where(x == 0, np.log1p(-self.p), -np.inf))

    def ppf(self, p: Array) -> Array:
        return (p > 1 - self.p).astype(float)

    def moments(self) -> tuple[Array, Array]:
        return self.p[:, 0].copy(), (self.p * (1 - self.p))[:, 0]


class Hurdle(Law):
    """Zero, or with probability ``p`` a draw of ``amount`` plus ``shift``, counted as zero if less."""

    lower = 0.0

    def __init__(self, p: Array, amount: Law, shift: float) -> None:
        self.p, self.amount, self.shift = p.reshape(-1, 1), amount, shift
        self.size, self.discrete = amount.size, amount.discrete

    def take(self, cells: Array) -> "Hurdle":
        return Hurdle(self.p[cells], self.amount.take(cells), self.shift)

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, 1 - self.p * (1 - self.amount.cdf(x - self.shift)))

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            positive = np.log(self.p) + self.amount.log_pdf(x - self.shift)
            return np.where(x > 0, positive, np.log(self.cdf(np.minimum(x, 0))))

    def ppf(self, p: Array) -> Array:
        level = 1 - (1 - p) / self.p
        positive = level > 1e-12
        values = self.amount.ppf(np.where(positive, level, 0.5)) + self.shift
        return np.where(positive, np.maximum(values, 0), 0.0)

    def moments(self) -> tuple[Array, Array]:
        if self.amount.lower + self.shift < 0:
            return super().moments()
        (mean, variance), p = self.amount.moments(), self.p[:, 0]
        with np.errstate(over="ignore"):
            return p * (mean + self.shift), p * variance + p * (1 - p) * (mean + self.shift) ** 2
