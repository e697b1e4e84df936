"""Azzalini and Capitanio's skew-t law."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class SkewStudent(Law):
    """``loc + scale (delta |T| + sqrt(1 - delta^2) Z) / sqrt(chi2 / df)``. All are (cells, 1)."""

    def __init__(self, loc: Array, scale: Array, delta: Array, df: Array) -> None:
        self.loc, self.scale, self.delta, self.size = loc, scale, delta, len(loc)
        self.df, self.slant = np.minimum(df, 1e15), delta / np.sqrt(1 - delta**2)

    def take(self, cells: Array) -> "SkewStudent":
        return SkewStudent(self.loc[cells], self.scale[cells], self.delta[cells], self.df[cells])

    def _standard(self, x: Array) -> Array:
        return np.clip((x - self.loc) / self.scale, -1e150, 1e150)

    def cdf(self, x: Array) -> Array:
        """Student's cdf less twice Owen's T, whose integrand the mixing makes a power."""
        z, df, angle = self._standard(x), self.df[..., None], np.arcsinh(self.slant)[..., None]
        stretch = np.cosh(angle * (_NODES + 1) / 2)
        integrand = np.exp(-df / 2 * np.log1p((z[..., None] * stretch) ** 2 / df)) / stretch
        return np.clip(
            special.stdtr(self.df, z) - (angle * integrand) @ _WEIGHTS / (2 * np.pi), 0, 1
        )

    def log_pdf(self, x: Array) -> Array:
        z, df = self._standard(x), self.df
        student = (
            -(df + 1) / 2 * np.log1p(z * z / df) - special.betaln(df / 2, 0.5) - np.log(df) / 2
        )
        tilt = self.slant * z * np.sqrt((df + 1) / (df + z * z))
        tilted = special.stdtr(df + 1, tilt)
        with np.errstate(divide="ignore"):  # only a nearly normal tail can underflow
            log_tilted = np.where(tilted > 1e-300, np.log(tilted), special.log_ndtr(tilt))
        return student + log_tilted + np.log(2 / self.scale)

    def moments(self) -> tuple[Array, Array]:
        df = np.maximum(self.df, 1 + 1e-9)
        shift = self.delta * np.sqrt(df) / np.pi * special.beta((df - 1) / 2, 0.5)
        variance = self.scale**2 * (df / np.where(df > 2, df - 2, 1.0) - shift**2)
        mean = np.where(self.df > 1, self.loc + self.scale * shift, np.inf)
        return mean[:, 0], np.where(df > 2, variance, np.inf)[:, 0]

    def anchor(self) -> tuple[Array, Array]:
        return (self.loc + 0.7 * self.scale * self.delta)[:, 0], self.scale[:, 0]
