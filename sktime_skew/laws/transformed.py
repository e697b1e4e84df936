"""Box-Cox transforms, and the law of a forecast brought back through one."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import LARGEST, Law
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.records import saved


@saved("transform")
class Transform(NamedTuple):
    """The Box-Cox transform, or the bare power ``y ** power`` if not ``shifted``.

    Above ``knee`` it goes on as a straight line, so that its inverse cannot explode.
    """

    power: float
    shifted: bool = True
    knee: float = np.inf

    def forward(self, y: Array) -> Array:
        curved = np.minimum(y, self.knee)
        z = special.boxcox(curved, self.power) if self.shifted else curved**self.power
        return z if self.knee == np.inf else z + (y - curved) * self._knee_slope

    def check_precision(self, y: Array) -> None:
        positive = y[y > 0]
        if self.shifted and len(positive) and np.max(self.power * np.log(positive)) < np.log(1e-9):
            raise ValueError(
                f"Under the Box-Cox power {self.power:g}, values of y near {np.median(positive):.3g} "
                "differ by little more than rounding. Rescale y to be nearer one."
            )

    @property
    def _knee_slope(self) -> float:
        return self.knee ** (self.power - 1) * (1 if self.shifted else self.power)

    def inverse(self, z: Array) -> Array:
        """Values below the transform's range give zero."""
        curved = z if self.knee == np.inf else np.minimum(z, self.forward(np.array(self.knee)))
        with np.errstate(over="ignore", divide="ignore"):
            base = 1 + self.power * curved if self.shifted else curved
            y = np.exp(curved) if self.power == 0 else np.maximum(base, 0) ** (1 / self.power)
        return (
            np.minimum(y, LARGEST) if self.knee == np.inf else y + (z - curved) / self._knee_slope
        )

    def log_slope(self, y: Array) -> Array:
        factor = 0 if self.shifted else np.log(self.power)
        return special.xlogy(self.power - 1, np.minimum(y, self.knee)) + factor

    def log_jacobian(self, y: Array) -> Array:
        """As ``log_slope``, with a zero read as anything under half the least positive value."""
        if not np.any(y == 0):
            return self.log_slope(y)
        width = np.min(y[y > 0]) / 2 if np.any(y > 0) else 0.5
        chord = np.diff(self.forward(np.array([0.0, width])))[0] / width
        return np.where(y == 0, np.log(chord), self.log_slope(np.where(y == 0, 1.0, y)))


class Transformed(Law):
    """The law of y, given that of its transform.

    For a positive power, mass below the range sits at zero. For a negative power, mass above the
    range would be infinite, so the law is conditioned on a finite outcome.
    """

    lower = 0.0

    def __init__(self, inner: Law, transform: Transform) -> None:
        self.inner, self.transform, self.size = inner, transform, inner.size
        self.finite = np.ones((self.size, 1))
        if transform.power < 0:
            self.finite = np.maximum(inner.cdf(self.finite * -1 / transform.power), 1e-300)

    def take(self, cells: Array) -> "Transformed":
        return Transformed(self.inner.take(cells), self.transform)

    def cdf(self, x: Array) -> Array:
        below = self.inner.cdf(self.transform.forward(np.maximum(x, 0))) / self.finite
        return np.where(x > 0 if self.transform.power <= 0 else x >= 0, np.minimum(below, 1), 0.0)

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        below, density = self.inner.cdf_pdf(self.transform.forward(x))
        return below / self.finite, density * np.exp(self.transform.log_slope(x)) / self.finite

    def log_pdf(self, x: Array) -> Array:
        positive = np.where(x > 0, x, 1.0)
        density = self.inner.log_pdf(self.transform.forward(positive))
        density += self.transform.log_slope(positive) - np.log(self.finite)
        if np.all(x > 0):
            return density
        with np.errstate(divide="ignore"):
            return np.where(x > 0, density, np.log(self.mass(x)))

    def ppf(self, p: Array) -> Array:
        return self.transform.inverse(self.inner.ppf(p * self.finite))

    def anchor(self) -> tuple[Array, Array]:
        centre, spread = self.inner.anchor()
        middle, high = np.maximum(
            self.transform.inverse(np.array([centre, centre + spread])), 1e-300
        )
        middle = np.maximum(middle, high / 3)
        return np.log(middle), np.maximum(np.log(high / middle), 1e-14) + (high <= 1e-300)

    def moments(self) -> tuple[Array, Array]:
        power, inner, missing = self.transform.power, self.inner, np.full(self.size, np.inf)
        if isinstance(inner, NormalMixture) and not inner.skewed and self.transform.knee < np.inf:
            return inner.moments_of(self.transform.inverse)
        straight = self.transform.knee < np.inf
        # The moments of y that exist are those below this order.
        order = np.inf
        if power < 0:
            order = -power
        elif inner.tail:
            order = (1.0 if straight else power) / inner.tail
        if order <= 1:
            return missing, missing
        if power == 0 and isinstance(inner, NormalMixture) and not straight:
            first, second = inner.log_mgf(1), inner.log_mgf(2)
            with np.errstate(over="ignore"):
                return np.exp(first), np.exp(second) * np.abs(np.expm1(2 * first - second))
        mean, variance = super().moments()
        return mean, missing if order <= 2 else variance
