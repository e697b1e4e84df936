"""A normal vector conditioned to be positive: its probability, moments and draws."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.tilting import propose
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise, truncated_moments
from sktime_skew.laws.sobol import scrambled

MOST_BY_QUADRATURE = 3
_REPLICATES = 8


class Pieces(NamedTuple):
    """A vector as a mixture of rays ``base + direction T``, with T standard normal > -bound."""

    log_weight: Array  # (..., pieces)
    base: Array  # (..., pieces, k)
    direction: Array  # (..., pieces, k)
    bound: Array  # (..., pieces)

    def weights(self) -> Array:
        return normalise(self.log_weight)

    def moments(self) -> tuple[Array, Array]:
        """The mean (..., k) and covariance (..., k, k)."""
        weights, (shift, variance) = self.weights(), truncated_moments(self.bound)
        means = self.base + self.direction * shift[..., None]
        mean = np.einsum("...j,...jk->...k", weights, means)
        gap = means - mean[..., None, :]
        outer = "...j,...jk,...jl->...kl"
        within = np.einsum(outer, weights * variance, self.direction, self.direction)
        return mean, within + np.einsum(outer, weights, gap, gap)


@cache
def _cube_rule(dimension: int) -> tuple[Array, Array]:
    """Log nodes (count, dimension) and log weights for the unit cube."""
    if dimension >= MOST_BY_QUADRATURE:
        return np.log(scrambled(2048, dimension, 0)), np.full(2048, -np.log(2048))
    # The trapezoid rule on the normal scale converges geometrically.
    line = np.linspace(-7, 7, 96 if dimension == 1 else 36)
    nodes = line[np.indices((len(line),) * dimension).reshape(dimension, len(line) ** dimension).T]
    log_weights = -0.5 * (nodes**2).sum(axis=1)
    return special.log_ndtr(nodes), log_weights - log_sum_exp(log_weights)


def orthant_pieces(mean: Array, cov: Array) -> Pieces:
    """N(mean, cov) on the positive orthant; ``exp(log_weight)`` sums to the orthant's probability.

    One coordinate is exact, and the others are quadrature nodes. The tightest constraint comes
    first, or it would pull the mass beyond the nodes of those before it.
    """
    k, cov = mean.shape[-1], np.broadcast_to(cov, (*mean.shape, mean.shape[-1]))
    order = np.argsort(mean / np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1)), kind="stable")
    shuffle = np.eye(k)[order]
    root = np.linalg.cholesky(shuffle @ cov @ shuffle.swapaxes(-1, -2))
    log_nodes, log_weight = _cube_rule(k - 1)
    base = np.take_along_axis(mean, order, -1)[..., None, :] + np.zeros((len(log_nodes), 1))
    for i in range(k):
        column = root[..., None, :, i]
        bound = base[..., i] / column[..., i]
        log_mass = special.log_ndtr(bound)
        log_weight = log_weight + log_mass
        if i < k - 1:
            base = base - column * special.ndtri_exp(log_mass + log_nodes[:, i])[..., None]
    return Pieces(log_weight, base @ shuffle, np.broadcast_to(column @ shuffle, base.shape), bound)


def sign_probabilities(weights: Array, means: Array, covs: Array) -> Array:
    """The chances of all 2**k patterns of signs, negative first, under a mixture (components, k).

    Each coordinate in turn is drawn on both sides of zero, by quasi-random points, so the result
    sums to one.
    """
    (count, k), each = means.shape, max(2**15 // len(means), 1)
    sd = np.sqrt(np.diagonal(covs, axis1=1, axis2=2) + 1e-300)
    roots = np.linalg.cholesky(covs / sd[:, None] / sd[..., None] + 1e-12 * np.eye(k))
    log_uniform = np.log(scrambled(count * each, k, 0)).reshape(count, each, k)

    def split(i: int, base: Array, log_mass: Array) -> Iterator[float]:
        column = roots[:, None, :, i]
        for sign in (-1.0, 1.0):
            side = special.log_ndtr(sign * base[..., i] / column[..., i])
            if i == k - 1:
                yield weights @ np.exp(log_mass + side).mean(axis=1)
            else:
                drawn = -sign * special.ndtri_exp(side + log_uniform[..., i])
                yield from split(i + 1, base + column * drawn[..., None], log_mass + side)

    return np.array(list(split(0, (means / sd)[:, None], np.zeros((count, 1)))))


def _reorder(mean: Array, cov: Array) -> tuple[Array, Array]:
    """An order that takes the tightest constraint first (Gibson et al.), and its Cholesky root."""
    k = len(mean)
    root, order = np.zeros((k, k)), np.empty(k, int)
    mean, variance, free = mean.copy(), np.diag(cov).copy(), np.ones(k, bool)
    for j in range(k):
        bounds = np.where(free, mean / np.sqrt(np.maximum(variance, 1e-300)), np.inf)
        order[j] = chosen = int(np.argmin(bounds))
        column = (cov[chosen] - root[:, :j] @ root[chosen, :j]) / np.sqrt(variance[chosen])
        root[:, j] = np.where(free, column, 0.0)
        free[chosen] = False
        variance -= root[:, j] ** 2
        mean += root[:, j] * truncated_moments(bounds[chosen])[0]
    return order, root[order]


class Orthant:
    """N(mean, cov) given that every coordinate is positive, in any dimension (Botev, 2017)."""

    def __init__(self, mean: Array, cov: Array) -> None:
        self.mean, self.cov = mean, cov
        order, root = _reorder(mean, cov)
        self.root = root[np.argsort(order)]
        self.unit_root = np.ascontiguousarray(root / np.diag(root)[:, None])
        self.bounds = mean[order] / np.diag(root)
        self.tilt, self.log_ceiling = self._saddle()

    def _saddle(self) -> tuple[Array, float]:
        """The tilt that minimises the largest weight, and that weight's log, by damped Newton."""
        identity = np.eye(len(self.bounds))
        coupling = self.unit_root @ self.unit_root.T - identity

        def residual(shift: Array) -> Array:
            return shift - coupling @ truncated_moments(self.bounds + shift)[0]

        shift = np.zeros(len(self.bounds))
        for _ in range(200):
            error = residual(shift)
            if np.abs(error).max() < 1e-9 * (1 + np.abs(shift).max()):
                break
            slope = 1 - truncated_moments(self.bounds + shift)[1]
            step = np.linalg.solve(identity + coupling * slope, error)
            while np.sum(residual(shift - step) ** 2) > np.sum(error**2):
                step /= 2
            shift -= step
        else:
            raise ValueError("The truncated normal's covariance is too near singular to sample.")
        hazard = truncated_moments(self.bounds + shift)[0]
        tilt = (self.unit_root - identity).T @ hazard
        terms = special.log_ndtr(self.bounds + shift) - tilt * (tilt / 2 + hazard)
        return tilt, float(terms.sum())

    def _propose(self, uniform: Array) -> Array:
        log_weights = np.empty((len(uniform), WIDTH))
        propose(self.unit_root, self.bounds, self.tilt, uniform, log_weights)
        return log_weights.ravel()

    def weighted(self, count: int, seed: int) -> tuple[Array, Array]:
        """Quasi-random draws, and log weights; the weights' mean is the orthant's probability."""
        points = to_lanes(scrambled(count, len(self.mean), seed))
        log_weights = self._propose(points)[:count]
        return self.mean + from_lanes(points, count) @ self.root.T, log_weights

    def log_probability(self, count: int = 2**15, seed: int = 0) -> tuple[float, float]:
        """The log of the orthant's probability, and the standard error of that log."""
        each = count // _REPLICATES
        logs = np.array(
            [log_sum_exp(self.weighted(each, seed + k)[1]) for k in range(_REPLICATES)]
        ) - np.log(each)
        estimate = log_sum_exp(logs) - np.log(_REPLICATES)
        return float(estimate), float(np.exp(logs - estimate).std(ddof=1) / np.sqrt(_REPLICATES))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Exact, independent draws, by accepting or rejecting the tilted proposals."""
        k, kept, found, tried = len(self.mean), [], 0, 0
        while found < count:
            wanted = (count - found) * (tried + 1) / (found + 1)
            points = rng.random((int(min(wanted, 2e6 / k)) // WIDTH + 2, k, WIDTH))
            log_weights = self._propose(points)
            taken = np.flatnonzero(
                rng.standard_exponential(len(log_weights)) > self.log_ceiling - log_weights
            )
            kept.append(points[taken // WIDTH, :, taken % WIDTH])
            found, tried = found + len(taken), tried + len(log_weights)
            if tried > 1e5 * (found + 1):
                raise ValueError(
                    f"Exact sampling in {k} dimensions accepts under one proposal in 100,000. "
                    'For a dynamic probit, use method="ep" or "lookahead".'
                )
        return self.mean + np.concatenate(kept)[:count] @ self.root.T
