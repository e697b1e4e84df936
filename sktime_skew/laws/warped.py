"""The predictive law of a warped model: a mass function, or a density between two atoms."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes
from sktime_skew.kernels.interval import within_each
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments
from sktime_skew.laws.terms import Term, quick_quantiles
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.records import saved

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(80)
_ROUNDING_IS_SMALL = 20  # an sd, in whole numbers, from which rounding only adds its variance


def within(start: Array, width: Array) -> Array:
    """The kernel of this name, on arrays: the log chance, the mean and the share (3, ...)."""
    start, width = np.broadcast_arrays(start, width)
    table = to_lanes(np.column_stack([start.ravel(), width.ravel(), width.ravel()]))
    within_each(table)
    return from_lanes(table, start.size).T.reshape(3, *start.shape)


@saved("error shape")
class Shape(NamedTuple):
    """An error as a map of a standard normal: the sinh-arcsinh law of Jones and Pewsey (2009).

    Unlike the skew-t, it has a closed cdf and quantile, and it can bend a Gaussian path step by step.
    """

    loc: Any = 0.0  # each is a number, or an array of them
    scale: Any = 1.0
    skew: Any = 0.0
    tail: Any = 1.0  # above one is heavy

    def error(self, normal: Array) -> Array:
        return self.loc + self.scale * np.sinh(self.tail * np.arcsinh(normal) + self.skew)

    def normal(self, error: Array) -> tuple[Array, Array]:
        """The inverse of ``error``, and its slope."""
        standard = np.clip((error - self.loc) / self.scale, -1e50, 1e50)
        if not (np.count_nonzero(self.skew) or np.count_nonzero(self.tail - 1)):
            return standard, np.broadcast_to(1 / self.scale, standard.shape)
        normal = np.sinh((np.arcsinh(standard) - self.skew) / self.tail)
        return normal, np.sqrt((1 + normal**2) / (1 + standard**2)) / (self.tail * self.scale)


class ShapedMixture(Law):
    """Components ``loc + sd * error``, with arrays (cells, components) and a shape for each cell."""

    def __init__(self, weights: Array, loc: Array, sd: Array, shape: Shape) -> None:
        self.weights, self.loc, self.sd, self.size = weights, loc, sd, len(loc)
        self.shapes = np.empty((4, self.size))
        for row, field in zip(self.shapes, shape, strict=True):
            row[:] = np.ravel(field)
        self.shape = Shape(*self.shapes[..., None, None])

    def typical(self) -> Array:
        return self.anchor()[0]

    def terms(self) -> list[Term]:
        return [Term(self)]

    def take(self, cells: Array) -> "ShapedMixture":
        return ShapedMixture(
            self.weights,
            self.loc[cells],
            self.sd[cells],
            Shape(*(field[cells] for field in self.shape)),
        )

    def _normal(self, x: Array) -> tuple[Array, Array]:
        """Each point's normal score (cells, points, components), and that score's slope."""
        normal, slope = self.shape.normal(
            (np.clip(x, -1e200, 1e200)[..., None] - self.loc[:, None]) / self.sd[:, None]
        )
        return normal, slope / self.sd[:, None]

    def cdf(self, x: Array) -> Array:
        return np.minimum(special.ndtr(self._normal(x)[0]) @ self.weights, 1)

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        normal, slope = self._normal(x)
        density = slope * np.exp(-0.5 * normal**2) / np.sqrt(2 * np.pi)
        return np.minimum(special.ndtr(normal) @ self.weights, 1), density @ self.weights

    def log_between(self, edge: Array, width: Array, side: Array) -> Array:
        (start, slope), side = self._normal(edge), side[..., None]
        span = side * (self._normal(edge + side[..., 0] * width)[0] - start)
        span = np.where(span < 1e-6, np.minimum(width[..., None] * slope, 1e50), span)
        logs = within(side * start, span)[0] + np.log(np.where(span > 0, 1.0, slope))
        return log_sum_exp(logs + np.log(self.weights))

    def log_pdf(self, x: Array) -> Array:
        return self.log_between(x, np.zeros(x.shape), np.ones(x.shape))

    def moments(self) -> tuple[Array, Array]:
        errors, weights = self.shape.error(_NODES), _WEIGHTS / _WEIGHTS.sum()
        mean = errors @ weights
        return mixture_moments(
            self.weights,
            self.loc + mean * self.sd,
            (errors - mean[..., None]) ** 2 @ weights * self.sd**2,
        )

    def anchor(self) -> tuple[Array, Array]:
        middle = self.shape.error(np.zeros(1))[:, 0]
        return (self.loc + middle * self.sd) @ self.weights, self.shape.scale[
            :, 0
        ] * self.sd @ self.weights


class Warped(Law):
    """The law of y, given that of the latent."""

    most_terms = 400

    def __init__(self, inner: Law, warp: Warp, support: Support) -> None:
        self.inner, self.warp, self.support, self.size = inner, warp, support, inner.size
        self.discrete, self.lower, self.upper = support

    def take(self, cells: Array) -> "Warped":
        return Warped(self.inner.take(cells), self.warp, self.support)

    def _bounded(self, x: Array, below: Array) -> Array:
        return np.where(x < self.lower, 0.0, np.where(x >= self.upper, 1.0, below))

    def _latent(self, x: Array) -> tuple[Array, Array]:
        return self.warp.forward(np.clip(np.floor(x) + 0.5 if self.discrete else x, -1e150, 1e150))

    def cdf(self, x: Array) -> Array:
        return self._bounded(x, self.inner.cdf(self._latent(x)[0]))

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        z, slope = self._latent(x)
        below, density = self.inner.cdf_pdf(z)
        return self._bounded(x, below), density * slope * ((x > self.lower) & (x < self.upper))

    def log_pdf(self, x: Array) -> Array:
        allowed = self.support.snap(np.clip(x, -1e150, 1e150))
        edge, width, side = self.support.intervals(self.warp, allowed)
        stretch = np.where(width > 0, 1.0, self.warp.forward(allowed)[1])
        return np.where(
            x == allowed, self.inner.log_between(edge, width, side) + np.log(stretch), -np.inf
        )

    def typical(self) -> Array:
        return self.warp.inverse(self.inner.typical()).clip(*self.support.bounds)

    def terms(self) -> list[Term] | None:
        terms = None if self.inner.discrete else self.inner.terms()
        moved = [term.warped(self.warp, self.lower, self.upper) for term in terms or ()]
        return [term for term in moved if term] if moved and all(moved) else None

    def ppf(self, p: Array) -> Array:
        if (quick := quick_quantiles(self, p)) is not None:
            return quick
        y = self.warp.inverse(self.inner.ppf(p))
        # Only the cdf can say on which side of a rounding edge a quantile right beside it falls.
        if self.discrete and not (
            np.isfinite(y).all() and np.abs(y % 1 - 0.5).min(initial=1) > 1e-6
        ):
            return super().ppf(p)
        return self.support.snap(y)

    def moments(self) -> tuple[Array, Array]:
        if (nodes := self.inner.values_at_nodes()) is not None:
            values, weights = self.warp.inverse(nodes[0]).clip(*self.support.bounds), nodes[1]
            mean = values @ weights
            variance = (values - mean[:, None]) ** 2 @ weights
            if not self.discrete or variance.min(initial=np.inf) > _ROUNDING_IS_SMALL**2:
                return mean, variance + self.discrete / 12
        return super().moments()

    def unrounded(self) -> Law:
        return Warped(self.inner, self.warp, self.support._replace(discrete=False))

    def anchor(self) -> tuple[Array, Array]:
        centre, spread = self.inner.anchor()
        ends = np.array([centre, centre + spread])
        ends = ends if np.isinf(self.inner.lower) else self.inner.lower + np.exp(ends)
        middle, high = self.warp.inverse(ends)
        if np.isinf(self.lower):
            return middle, high - middle + 1e-150
        middle, gap = (
            np.maximum(np.minimum(middle, self.upper) - self.lower, (high - middle) / 2 + 1e-150),
            high - middle,
        )
        return np.log(middle), np.log1p(gap / middle) + 1e-15
