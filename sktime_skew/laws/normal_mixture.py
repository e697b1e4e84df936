"""Mixtures of normal and extended skew-normal laws: the forecast of every linear model."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels import mixture
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.special import LOG_ROOT_2PI
from sktime_skew.laws.base import Law

_UNTRUNCATED = 9.0
_BLOCK = 2**19  # cells times components
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)


def log_sum_exp(values: Array, axis: int = -1) -> Array:
    """As scipy's ``logsumexp``, which takes ten times as long on small arrays."""
    top = values.max(axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def normalise(log_weights: Array) -> Array:
    """Weights that sum to one along the last axis."""
    return np.exp(log_weights - log_sum_exp(log_weights)[..., None])


def truncated_moments(bound: Array) -> tuple[Array, Array]:
    """The mean and variance of a standard normal T given T > -bound."""
    mean = np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(bound, 30) / np.sqrt(2))
    far = 1 / np.minimum(bound, -100) ** 2  # the direct form cancels out there
    return mean, np.where(bound < -100, far - 6 * far**2, 1 - mean * (mean + bound))


def mixture_moments(weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """Combine along the last axis. An infinite moment of a component with weight is kept."""
    present = weights > 0
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.where(present, weights * means, 0).sum(axis=-1)
        second = np.where(present, weights * (variances + (means - mean[..., None]) ** 2), 0)
    return mean, np.where(np.isfinite(mean), second.sum(axis=-1), np.inf)


class NormalMixture(Law):
    """Components ``loc + sd Z + slope T``, with Z and T standard normal and T > -bound.

    Arguments broadcast to (cells, components). A ``tail`` above zero says that the components are
    quadrature nodes of a law with tails as heavy as Student's t, and is its largest 1 / df.
    """

    def __init__(
        self,
        weights: Array,
        loc: Array,
        sd: Array,
        slope: Array | float = 0.0,
        bound: Array | float = 0.0,
        *,
        tail: float = 0.0,
    ) -> None:
        self.skewed, self.tail = bool(np.any(slope)), tail
        sd = np.maximum(sd, 1e-9 * np.abs(slope) + 1e-150)
        self.parts = np.broadcast_arrays(weights, loc, sd, slope, bound)
        self.size = len(self.parts[0])

    def take(self, cells: Array) -> "NormalMixture":
        weights, loc, sd, slope, bound = (part[cells] for part in self.parts)
        return NormalMixture(weights, loc, sd, slope, bound, tail=self.tail)

    def ppf(self, p: Array) -> Array:
        """Solve a block of cells at a time, so that the workspace stays small beside the law."""
        step = max(_BLOCK // self.parts[0].shape[1], 1)
        if self.size <= step:
            return super().ppf(p)
        blocks = np.array_split(np.arange(self.size), -(-self.size // step))
        return np.concatenate([self.take(cells).ppf(p[cells]) for cells in blocks])

    def component_moments(self) -> tuple[Array, Array]:
        _, loc, sd, slope, bound = self.parts
        if not self.skewed:
            return loc, sd**2
        mean, variance = truncated_moments(bound)
        return loc + slope * mean, sd**2 + slope**2 * variance

    def moments(self) -> tuple[Array, Array]:
        mean, variance = mixture_moments(self.parts[0], *self.component_moments())
        return mean, variance if self.tail < 0.5 else np.full(self.size, np.inf)

    def anchor(self) -> tuple[Array, Array]:
        # The average sd: rare wide components would swamp the variance.
        weights, (means, variances) = self.parts[0], self.component_moments()
        centre = (weights * means).sum(axis=1)
        return centre, (weights * np.sqrt(variances + (means - centre[:, None]) ** 2)).sum(axis=1)

    def moments_of(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Of a gently curved function, by Gauss-Hermite quadrature. It ignores any skew."""
        weights, loc, sd = self.parts[:3]
        centre, first, second = function(self.anchor()[0]), np.zeros(self.size), np.zeros(self.size)
        for node, node_weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            gaps = function(loc + node * sd) - centre[:, None]
            first += node_weight * (weights * gaps).sum(axis=1)
            second += node_weight * (weights * gaps * gaps).sum(axis=1)
        return centre + first, second - first**2

    def log_mgf(self, s: float) -> Array:
        """log E exp(s X)."""
        weights, loc, sd, slope, bound = self.parts
        terms = s * loc + 0.5 * s * s * (sd**2 + slope**2)
        if self.skewed:
            terms = terms + special.log_ndtr(bound + s * slope) - special.log_ndtr(bound)
        with np.errstate(divide="ignore"):
            return log_sum_exp(np.log(weights) + terms)

    @cached_property
    def _packed(self) -> Array:
        weights, loc, sd, slope, bound = self.parts
        rows = [weights, loc, 1 / sd]
        if self.skewed:
            # A skew that rounding would hide takes the kernel's quick branch.
            mean, variance = self.component_moments()
            plain = (bound > _UNTRUNCATED) | (np.abs(slope) < 1e-5 * sd) | (weights < 1e-18)
            loc, sd = np.where(plain, mean, loc), np.where(plain, np.sqrt(variance), sd)
            slope, bound = np.where(plain, 0.0, slope), np.where(plain, 0.0, bound)
            inverse = 1 / np.hypot(sd, slope)
            rows = [weights, loc, inverse]
            if not plain.all():
                rows += [slope * inverse, sd * inverse, bound]
        count = weights.shape[1]
        groups = -(-count // WIDTH)
        packed = np.zeros((len(rows), self.size, groups * WIDTH))
        packed[4:5] = 1.0
        packed[:, :, :count] = rows
        return packed.reshape(len(rows), self.size, groups, WIDTH).transpose(1, 2, 0, 3).copy()

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        x = np.clip(np.array(x, float, order="C"), -1e150, 1e150)
        cdf, pdf = np.empty_like(x), np.empty_like(x)
        evaluate = mixture.normal_mixture if self._packed.shape[2] == 3 else mixture.skewed_mixture
        evaluate(self._packed, x, cdf, pdf)
        return np.clip(cdf, 0, 1), pdf

    def cdf(self, x: Array) -> Array:
        return self.cdf_pdf(x)[0]

    def log_pdf(self, x: Array) -> Array:
        weights, loc, sd, slope, bound = self.parts
        scale, result = np.hypot(sd, slope), np.empty(x.shape)
        with np.errstate(divide="ignore", over="ignore"):
            base = np.log(weights / scale) - LOG_ROOT_2PI
            for point in range(x.shape[1]):
                h = (np.clip(x[:, point, None], -1e300, 1e300) - loc) / scale
                terms = base - 0.5 * h * h
                if self.skewed:
                    tilt = (bound * scale + slope * np.clip(h, -1e150, 1e150)) / sd
                    terms += special.log_ndtr(tilt) - special.log_ndtr(bound)
                result[:, point] = log_sum_exp(terms)
        return result
