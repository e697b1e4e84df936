"""The two-piece normal law."""

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.base import Law


def two_piece_scales(asymmetry: Array | float, form: str) -> tuple[Array, Array]:
    """The factors on the scale above and below the mode."""
    gamma = np.asarray(asymmetry, float)
    additive = checks.option("asymmetry_form", form, ("additive", "reciprocal")) == "additive"
    for extreme in (gamma.min(), gamma.max()):
        checks.number("asymmetry", float(extreme), *((-1, 1) if additive else (0, np.inf)))
    return (1 + gamma, 1 - gamma) if additive else (1 / gamma, gamma)


class TwoPiece(Law):
    """Half-normals with scales ``above`` and ``below``, joined at ``mode``. All are (cells, 1)."""

    def __init__(self, mode: Array, above: Array, below: Array) -> None:
        self.mode, self.above, self.below, self.size = mode, above, below, len(mode)
        self.half_width = (above + below) / 2

    def take(self, cells: Array) -> "TwoPiece":
        return TwoPiece(self.mode[cells], self.above[cells], self.below[cells])

    def _scale(self, x: Array) -> Array:
        return np.where(x < self.mode, self.below, self.above)

    def cdf(self, x: Array) -> Array:
        scale = self._scale(x)
        tail = scale / self.half_width * special.ndtr(-np.abs(x - self.mode) / scale)
        return np.where(x < self.mode, tail, 1 - tail)

    def log_pdf(self, x: Array) -> Array:
        z = (x - self.mode) / self._scale(x)
        return -0.5 * z * z - np.log(self.half_width * np.sqrt(2 * np.pi))

    def ppf(self, p: Array) -> Array:
        low = p < self.below / (2 * self.half_width)
        tail = np.where(low, p / self.below, (1 - p) / self.above) * self.half_width
        return self.mode + np.where(low, self.below, -self.above) * special.ndtri(tail)

    def moments(self) -> tuple[Array, Array]:
        lean = (self.above - self.below)[:, 0]
        variance = (1 - 2 / np.pi) * lean**2 + (self.above * self.below)[:, 0]
        return self.mode[:, 0] + np.sqrt(2 / np.pi) * lean, variance
