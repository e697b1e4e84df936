"""The predictive law of the automatic forecaster's linear models."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.box_cox_mixture import (
    LOC,
    LOG,
    ROOT,
    SCALE,
    SKEW,
    TAIL,
    TRANSFORM,
    mixture_cdf_pdf,
    mixture_quantiles,
)
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import log_sum_exp
from sktime_skew.laws.warped import Shape

_MOST_SKEWNESS = 1.75  # that a sinh-arcsinh law with normal tails tends to
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_NODES, _WEIGHTS = _NODES[10:], 2 * _WEIGHTS[10:] / _WEIGHTS.sum()  # for even functions
# The trapezoid rule on the normal score, which a bound or the knee disturbs less than Gauss's.
_FINE_NODES = np.linspace(-6, 6, 49)
_FINE_WEIGHTS = special.softmax(-0.5 * _FINE_NODES**2)
_ONE_SD = special.ndtr(np.array([0.0, 1.0]))


def forward(y: Array, knee: float) -> tuple[Array, Array]:
    """The identity, the signed root and the log of ``y`` (3, ...), and their slopes."""
    bent = np.minimum(y, knee)
    root, positive = np.sqrt(np.abs(bent)), np.maximum(bent, 1e-300)
    slopes = np.array([np.ones(y.shape), 0.5 / np.maximum(root, 1e-150), 1 / positive])
    return np.array([bent, np.copysign(root, y), np.log(positive)]) + slopes * (y - bent), slopes


def inverse(z: Array, transform: Array, knee: float) -> Array:
    """Each of ``z`` brought back from its ``transform``."""
    top, slope = (values[transform] for values in forward(np.array(knee), knee))
    bent = np.minimum(z, top)
    curved = bent * np.where(transform == ROOT, np.abs(bent), 1.0)
    np.exp(bent, out=curved, where=transform == LOG)
    return curved + (z - bent) / slope


def add_skew(components: Array, skewness: Array) -> None:
    """Give symmetric ``components`` about this ``skewness``, and keep their means and variances."""
    skew = np.arctanh((skewness / _MOST_SKEWNESS).clip(-0.86, 0.86)) / 0.85  # inverts the skewness
    cosh = np.cosh(components[:, :, TAIL, :, None] * np.arcsinh(_NODES))
    even, odd = cosh @ _WEIGHTS, cosh**2 @ _WEIGHTS - 1
    variance = np.cosh(skew) ** 2 * odd + np.sinh(skew) ** 2 * (1 + odd - even**2)
    components[:, :, SCALE] *= np.sqrt(odd / variance)
    components[:, :, LOC] -= components[:, :, SCALE] * np.sinh(skew) * even
    components[:, :, SKEW] = skew


class BoxCoxMixture(Law):
    """An equal mixture of sinh-arcsinh laws, each on the identity, square-root or log scale.

    ``components`` is (cells, groups, 5, lanes), as in the kernel of the same name.
    """

    def __init__(self, components: Array, knee: float) -> None:
        self.components, self.knee, self.size = components, knee, len(components)

    def take(self, cells: Array) -> "BoxCoxMixture":
        return BoxCoxMixture(self.components[cells], self.knee)

    def field(self, place: int) -> Array:
        """One number of each component, as (cells, 1, components)."""
        return self.components[:, :, place].reshape(self.size, 1, -1)

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        cdf, pdf = np.empty((2, *x.shape))
        x = np.ascontiguousarray(np.clip(x, -1e200, 1e200), float)
        mixture_cdf_pdf(self.components, self.knee, x, cdf, pdf)
        return np.minimum(cdf, 1), pdf

    def cdf(self, x: Array) -> Array:
        return self.cdf_pdf(x)[0]

    def log_pdf(self, x: Array) -> Array:
        """In logs throughout, so that far tails do not underflow."""
        transform = self.field(TRANSFORM).astype(int)
        x = np.clip(x, -1e100, 1e100)[..., None]
        z, slope = (np.choose(transform, values) for values in forward(x, self.knee))
        normal, stretch = self._shape().normal(z)
        logs = np.log(slope) + np.log(stretch) - 0.5 * normal**2 - 0.5 * np.log(2 * np.pi)
        return log_sum_exp(logs) - np.log(logs.shape[-1])

    def _shape(self) -> Shape:
        return Shape(*(self.field(place) for place in (LOC, SCALE, SKEW, TAIL)))

    def from_normal(self, normal: Array) -> Array:
        """Each component's values (cells, points, components) at these normal scores."""
        return inverse(self._shape().error(normal), self.field(TRANSFORM).astype(int), self.knee)

    def values_at_nodes(self) -> tuple[Array, Array]:
        values = self.from_normal(_FINE_NODES[:, None])
        return values.reshape(self.size, -1), np.repeat(
            _FINE_WEIGHTS / values.shape[2], values.shape[2]
        )

    def ppf(self, p: Array) -> Array:
        inner, x = (
            np.ascontiguousarray(np.minimum(np.maximum(p, 1e-300), 1 - 1e-15)),
            np.empty(p.shape),
        )
        mixture_quantiles(self.components, self.knee, inner, special.ndtri(inner), x)
        x[p <= 0], x[p >= 1] = -np.inf, np.inf
        return x

    def anchor(self) -> tuple[Array, Array]:
        middle, high = self.quantiles(_ONE_SD).T
        return middle, high - middle + 1e-150
