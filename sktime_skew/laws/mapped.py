"""The law of y = h(z), for a monotone map h that may differ from cell to cell.

    F(y) = G(z),    f(y) = g(z) / h'(z),    z = h^-1(y)

A value that has mass keeps that mass, with no h'.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from sktime_skew._types import Array
from sktime_skew.laws.base import Law

# A curve is known at z = centre + spread * sinh(KNOTS), which reach 45 spreads each way.
KNOTS = np.linspace(-4.5, 4.5, 65)
_ROUNDING = 1e-9  # a value that comes back this near to one with mass is that value
_NEWTON_STEPS = 6


def _onto_masses(law: Law, z: Array) -> Array:
    for point in (np.round(z),) if law.discrete else (law.lower, law.upper):
        z = np.where(np.isclose(z, point, _ROUNDING, _ROUNDING), point, z)
    return z


class Affine(Law):
    """The law of ``offset + slope * z``. Both are (cells,), and a slope may be negative."""

    def __init__(self, inner: Law, offset: Array, slope: Array) -> None:
        self.inner, self.size, self.tail = inner, inner.size, inner.tail
        self.offset, self.slope = offset[:, None], np.where(slope == 0, 1e-150, slope)[:, None]
        ends = self.offset + self.slope * [inner.lower, inner.upper]
        self.lower, self.upper = float(ends.min(initial=np.inf)), float(ends.max(initial=-np.inf))

    def take(self, cells: Array) -> "Affine":
        return Affine(self.inner.take(cells), self.offset[cells, 0], self.slope[cells, 0])

    def _back(self, y: Array) -> Array:
        return _onto_masses(self.inner, (y - self.offset) / self.slope)

    def _forth(self, z: Array) -> Array:
        return self.offset[:, 0] + self.slope[:, 0] * z

    def has_atom(self) -> bool:
        return self.inner.discrete or self.inner.has_atom()

    def mass(self, x: Array) -> Array:
        return self.inner.mass(self._back(x))

    def cdf(self, x: Array) -> Array:
        below = self.inner.cdf(self._back(x))
        if np.all(self.slope > 0):
            return below
        return np.where(self.slope > 0, below, np.minimum(1 - below + self.mass(x), 1))

    def log_pdf(self, x: Array) -> Array:
        continuous = self.mass(x) == 0 if self.has_atom() else 1.0
        return self.inner.log_pdf(self._back(x)) - continuous * np.log(np.abs(self.slope))

    def ppf(self, p: Array) -> Array:
        return self.offset + self.slope * self.inner.ppf(np.where(self.slope > 0, p, 1 - p))

    def moments(self) -> tuple[Array, Array]:
        mean, variance = self.inner.moments()
        return self._forth(mean), self.slope[:, 0] ** 2 * variance

    def point(self, median: bool = False) -> Array:
        return self._forth(self.inner.point(median))

    def beyond(self, x: Array) -> Array:
        sides = self.inner.beyond(self._back(x[:, None])[:, 0])
        return np.abs(self.slope) * np.where(self.slope > 0, sides, sides[:, ::-1])

    def self_distance(self) -> Array:
        return np.abs(self.slope[:, 0]) * self.inner.self_distance()

    def far_tail_matters(self) -> bool:
        return self.inner.far_tail_matters()


class Curved(Law):
    """The law of h(z), where h rises through ``values`` (cells, KNOTS) as a monotone cubic.

    Where h is flat from its first knot on, the mass below gathers at that value.
    """

    def __init__(self, inner: Law, centre: Array, spread: Array, values: Array) -> None:
        self.inner, self.size, self.values = inner, inner.size, values
        self.centre, self.spread = centre[:, None], spread[:, None]
        self.cubics = PchipInterpolator(KNOTS, values, axis=1).c.transpose(0, 2, 1)

    def take(self, cells: Array) -> "Curved":
        centre, spread = self.centre[cells, 0], self.spread[cells, 0]
        return Curved(self.inner.take(cells), centre, spread, self.values[cells])

    def _at(self, u: Array) -> tuple[Array, Array]:
        """Return h and its slope in u = asinh((z - centre) / spread). Past the knots it is straight."""
        inside = np.clip(u, KNOTS[0], KNOTS[-1])
        piece = np.clip(np.searchsorted(KNOTS, inside) - 1, 0, len(KNOTS) - 2)
        (a, b, c, d), t = np.take_along_axis(self.cubics, piece[None], 2), inside - KNOTS[piece]
        slope = (3 * a * t + 2 * b) * t + c
        return ((a * t + b) * t + c) * t + d + slope * np.nan_to_num(u - inside), slope

    def _back(self, y: Array) -> tuple[Array, Array]:
        """Return the largest z that gives each y, and h's slope there."""
        above = (self.values[:, None] <= y[..., None]).sum(axis=-1)
        edges = np.concatenate([[-50.0], KNOTS, [50.0]])
        low, high = edges[above], edges[above + 1]
        u = (np.maximum(low, KNOTS[0]) + np.minimum(high, KNOTS[-1])) / 2
        for _ in range(_NEWTON_STEPS):
            value, slope = self._at(u)
            u = np.clip(
                u + np.clip(y - value, -1e100, 1e100) / np.maximum(slope, 1e-100), low, high
            )
        z = _onto_masses(self.inner, self.centre + self.spread * np.sinh(u))
        return z, self._at(u)[1] / (self.spread * np.cosh(u))

    def has_atom(self) -> bool:
        flat = bool(np.any(self.values[:, 0] == self.values[:, 1]))
        return flat or self.inner.discrete or self.inner.has_atom()

    def mass(self, x: Array) -> Array:
        gathered = (x == self.values[:, :1]) & (x == self.values[:, 1:2])
        return np.where(gathered, self.cdf(x), self.inner.mass(self._back(x)[0]))

    def cdf(self, x: Array) -> Array:
        return self.inner.cdf(self._back(x)[0])

    def log_pdf(self, x: Array) -> Array:
        (z, slope), mass = self._back(x), self.mass(x)
        with np.errstate(divide="ignore"):
            density = np.where(slope > 0, self.inner.log_pdf(z) - np.log(slope + 1e-300), -np.inf)
            return np.where(mass > 0, np.log(mass), density)

    def through(self, z: Array) -> Array:
        """Return h at ``z`` (cells, points)."""
        return self._at(np.arcsinh((z - self.centre) / self.spread))[0]

    def ppf(self, p: Array) -> Array:
        return self.through(self.inner.ppf(p))
