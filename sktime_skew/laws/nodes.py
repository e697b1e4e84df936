"""Heavy-tailed and skewed shocks as finite mixtures, by quadrature over their scale."""

from math import erf
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.mixing import quadrature
from sktime_skew.laws.normal_mixture import normalise

HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)
_STEPS = np.arange(-4.0, 12.0)
_HEAVIEST = 0.42  # 1 / df, a little short of an infinite variance
_SPACING, _STRETCH_FROM, _STRETCH = (
    1.05,
    7.5,
    1.1,
)  # in sds; then the node from which, and how fast, it grows


class Nodes(NamedTuple):
    """A shock is ``mean + slope |T| + sqrt(variance) Z`` at each node. All are (draws, nodes).

    ``drift`` is the factor of a node's scale that stands for uncertainty about a drifting variance.
    """

    weight: Array
    mean: Array
    variance: Array
    slope: Array
    drift: Array

    def second_moment(self) -> Array:
        cross = 2 * HALF_NORMAL_MEAN * self.mean * self.slope
        return (self.weight * (self.mean**2 + cross + self.slope**2 + self.variance)).sum(axis=1)

    def every_other(self) -> "Nodes":
        """Return the trapezoid rule with twice the step."""
        weight, *rest = (part[:, ::2] for part in self)
        return Nodes(weight / weight.sum(axis=1, keepdims=True), *rest)

    def without_slopes(self) -> "Nodes":
        """With each |T| as a mixture of three normals, which keeps its mean and variance."""
        # Three slices of the half-normal: their masses, means and variances.
        edges = np.array([0.0, 0.55, 1.35, 40.0])
        density = HALF_NORMAL_MEAN * np.exp(-0.5 * edges**2)
        mass = np.diff([erf(edge / np.sqrt(2)) for edge in edges])
        mean = -np.diff(density) / mass
        variance = 1 - np.diff(edges * density) / mass - mean**2
        weight, centre, node_variance, slope, drift = (part[..., None] for part in self)
        parts = (
            weight * mass,
            centre + slope * mean,
            node_variance + slope**2 * variance,
            0 * slope,
            drift,
        )
        return Nodes(*(part.reshape(len(weight), -1) for part in np.broadcast_arrays(*parts)))


def _symmetric(weight: Array, variance: Array, drift: Array | float = 1.0) -> Nodes:
    return Nodes(weight, 0 * variance, variance, 0 * variance, drift + 0 * variance)


def normal(count: int) -> Nodes:
    return _symmetric(np.ones((count, 1)), np.ones((count, 1)))


def laplace(count: int) -> Nodes:
    """Of unit variance: a normal whose variance is exponential."""
    x = np.linspace(-7, 3.5, len(_STEPS))
    weight = normalise(x - np.exp(x))
    return _symmetric(
        np.tile(weight, (count, 1)), np.tile(np.exp(x) / (weight @ np.exp(x)), (count, 1))
    )


def tabulated(noise: str, index: float, count: int) -> Nodes:
    """One of the laws of ``laws.mixing``."""
    weight, variance = quadrature(noise, index)
    return _symmetric(np.tile(weight, (count, 1)), np.tile(variance, (count, 1)))


def widened(tail: Array, scale_uncertainty: Array) -> Array:
    """A t's 1 / df with ``scale_uncertainty`` about its scale, which may not take away its variance.

    A gamma precision of shape n / 2 is a t with 1 / df = 1 / n, and the two are taken to add.
    """
    return np.maximum(np.minimum(tail + scale_uncertainty, np.maximum(tail, _HEAVIEST)), 1e-12)


def student(tail: Array, scale_uncertainty: Array) -> Nodes:
    """Student's t of unit scale with 1 / df = ``tail``, widened by ``scale_uncertainty`` about its scale."""
    total = widened(tail, scale_uncertainty)[:, None]
    # The trapezoid rule in the log variance; the last few nodes reach out to gross outliers.
    stretch = np.exp((_STEPS - _STRETCH_FROM) / _STRETCH)
    x = _SPACING * np.sqrt(2 * total / (1 + total)) * (_STEPS + stretch)
    weight = normalise(np.log1p(stretch / _STRETCH) - (x + np.expm1(-x)) / (2 * total))
    return _symmetric(weight, np.exp(x), np.exp(x * np.clip(1 - tail[:, None] / total, 0, 1)))


def skew_t(skewness: Array, tail: Array, scale_uncertainty: Array, heavy: bool) -> Nodes:
    """Azzalini's skew-t of mean zero, and of unit variance when there is no ``scale_uncertainty``."""

    def centred(scales: Nodes) -> Nodes:
        slope = skewness[:, None] * np.sqrt(scales.variance)
        mean = -HALF_NORMAL_MEAN * (scales.weight * slope).sum(axis=1, keepdims=True)
        return scales._replace(
            mean=mean + 0 * slope, variance=scales.variance - slope**2, slope=slope
        )

    nodes = centred(student(tail, scale_uncertainty) if heavy else normal(len(tail)))
    plain = (
        centred(student(tail, 0 * scale_uncertainty))
        if heavy and scale_uncertainty.any()
        else nodes
    )
    sd = np.sqrt(plain.second_moment())[:, None]
    return nodes._replace(
        mean=nodes.mean / sd, variance=nodes.variance / sd**2, slope=nodes.slope / sd
    )
