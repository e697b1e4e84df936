"""A law that is known only by draws from it."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law

_BANDWIDTH = 0.6  # in interquartile ranges: Silverman's rule, for a kernel that is a t with 4 df


class Sampled(Law):
    """Each cell's draws, equally weighted: ``values`` is (cells, draws)."""

    def __init__(self, values: Array) -> None:
        self.values, self.size = np.sort(values, axis=1), len(values)
        self.discrete = bool(np.all(values == np.floor(values)))

    def take(self, cells: Array) -> "Sampled":
        law = Sampled(self.values[cells])
        law.discrete = self.discrete
        return law

    def _fraction_below(self, x: Array, inclusive: bool) -> Array:
        pairs = zip(self.values, x, strict=True)
        counts = [np.searchsorted(row, at, "right" if inclusive else "left") for row, at in pairs]
        return np.reshape(counts, x.shape) / self.values.shape[1]

    def cdf(self, x: Array) -> Array:
        return self._fraction_below(x, True)

    def mass(self, x: Array) -> Array:
        mass = self.cdf(x) - self._fraction_below(x, False)
        return mass * (self.discrete | (mass > 1.5 / self.values.shape[1]))

    def log_pdf(self, x: Array) -> Array:
        """Away from ties, a kernel estimate whose heavy tails leave no value impossible."""
        density = self.mass(x)
        for point in range(0 if self.discrete else x.shape[1]):
            spread = np.diff(self.ppf(np.tile([0.25, 0.75], (self.size, 1))))
            spread = np.where(spread > 0, spread, self.values.std(axis=1)[:, None]) + 1e-100
            width = _BANDWIDTH * spread * self.values.shape[1] ** -0.2
            gaps = np.clip((x[:, point, None] - self.values) / width, -1e50, 1e50)
            smooth = np.mean(0.375 * (1 + gaps**2 / 4) ** -2.5 / width, axis=1)
            density[:, point] = np.where(density[:, point] > 0, density[:, point], smooth)
        with np.errstate(divide="ignore"):
            return np.log(density)

    def ppf(self, p: Array) -> Array:
        count = self.values.shape[1]
        places = np.clip(np.ceil(p * count - 1e-9) - 1, 0, count - 1).astype(int)
        return np.take_along_axis(self.values, places, axis=1)

    def moments(self) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            return self.values.mean(axis=1), self.values.var(axis=1)

    def beyond(self, x: Array) -> Array:
        gaps = self.values - x[:, None]
        return np.column_stack([np.maximum(side * gaps, 0).mean(axis=1) for side in (-1, 1)])

    def self_distance(self) -> Array:
        count = self.values.shape[1]
        return 2 * self.values @ (2 * np.arange(count) + 1 - count) / count**2

    def far_tail_matters(self) -> bool:
        return False
