"""The law of X given U > 0, for jointly normal X and U.

Every operation is done on that joint normal, where it is ordinary linear algebra.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, stats

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.covariance import psd_root, regress
from sktime_skew.laws.normal_mixture import NormalMixture, log_sum_exp, normalise
from sktime_skew.laws.orthant import MOST_BY_QUADRATURE, Orthant, orthant_pieces

_POINTS = 2**16
NODES = 2**15  # of a coordinate's law: each is a term of every cdf
_SMOOTH = 0.1  # with this share of its variance left given U, a coordinate hides the gaps in nodes
_ROUNDING = 1e-12


class Joint(NamedTuple):
    mean: Array  # of X
    cov: Array
    cross: Array  # cov(X, U)
    latent_mean: Array
    latent_cov: Array

    def marginal(self, kept: Array) -> "Joint":
        return Joint(self.mean[kept], self.cov[np.ix_(kept, kept)], self.cross[kept], *self[3:])

    def plus(self, other: "Joint") -> "Joint":
        """The sum with an independent X, under both selections."""
        return Joint(
            self.mean + other.mean,
            self.cov + other.cov,
            np.hstack([self.cross, other.cross]),
            np.r_[self.latent_mean, other.latent_mean],
            linalg.block_diag(self.latent_cov, other.latent_cov),
        )

    def regression(self) -> tuple[Array, Array]:
        """X given U: the coefficients, and the covariance left over."""
        slopes = np.linalg.solve(self.latent_cov, self.cross.T).T
        return slopes, self.cov - slopes @ self.cross.T


def _log_orthant(means: Array, cov: Array) -> Array:
    """log P(U > 0) for each row of ``means``."""
    if len(cov) == 0:
        return np.zeros(len(means))
    if len(cov) <= MOST_BY_QUADRATURE:
        chunks = np.array_split(means, len(means) // 500 + 1)
        return np.concatenate([log_sum_exp(orthant_pieces(m, cov).log_weight) for m in chunks])
    return np.array([Orthant(mean, cov).log_probability(2**13)[0] for mean in means])


class VectorLaw(ABC):
    """What a selected normal and a mixture of them work out in the same way."""

    @property
    @abstractmethod
    def dim(self) -> int: ...

    @abstractmethod
    def log_mgf(self, t: Any) -> Any: ...

    @abstractmethod
    def _coordinate_law(self, count: int = NODES) -> Law:
        """Each coordinate's own law, as a cell; over ``count`` nodes where they are quasi-random."""

    @abstractmethod
    def _support(self) -> tuple[Array, Array]:
        """Each coordinate's least and greatest value."""

    @cached_property
    def _only_coordinate(self) -> Law:
        if self.dim != 1:
            raise ValueError(
                f"cdf and ppf need a law of one coordinate, and this has {self.dim}. "
                "Choose one with marginal, as in law.marginal([0])."
            )
        return self._coordinate_law()

    def cdf(self, x: Any) -> Any:
        """The chance of a value at or below each ``x``, for a law of one coordinate.

        It is exact for one latent dimension, and for more by quadrature or quasi-Monte Carlo.
        Choose a coordinate with ``marginal``.
        """
        x = checks.finite("x", x)
        below = self._only_coordinate.cdf(x.reshape(1, -1)).reshape(x.shape)
        low, high = self._support()
        return np.where(x >= high[0], 1.0, np.where(x <= low[0], 0.0, below))[()]

    def ppf(self, p: Any) -> Any:
        """The quantile at each level ``p`` in [0, 1], for a law of one coordinate: see ``cdf``."""
        p = checks.finite("p", p)
        if (outside := p[(p < 0) | (p > 1)]).size:
            raise ValueError(f"p must be in [0, 1]; got {outside[0]:g}.")
        quantiles = self._only_coordinate.ppf(p.reshape(1, -1))
        return np.clip(quantiles, *self._support()).reshape(p.shape)[()]

    def mgf(self, t: Any) -> Any:
        """The moment generating function, ``E exp(t @ X)``: see ``log_mgf``."""
        return np.exp(self.log_mgf(t))


class SelectedNormal(VectorLaw):
    joint: Joint

    @classmethod
    def _from_joint(cls, joint: Joint) -> Self:
        law = cls.__new__(cls)
        law.joint = joint
        return law

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.joint.mean)

    @cached_property
    def _orthant(self) -> Orthant:
        return Orthant(self.joint.latent_mean, self.joint.latent_cov)

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        return self.joint.regression()

    @cached_property
    def _latent_moments(self) -> tuple[Array, Array]:
        *_, mean, cov = self.joint
        if len(mean) == 0:
            return mean, cov
        if len(mean) <= MOST_BY_QUADRATURE:
            return orthant_pieces(mean, cov).moments()
        points, log_weights = self._orthant.weighted(_POINTS, 0)
        weights = normalise(log_weights)
        gaps = points - weights @ points
        return weights @ points, (weights * gaps.T) @ gaps

    def mean(self) -> Array:
        """The mean: by quadrature up to three latent dimensions, else by quasi-Monte Carlo."""
        shift = self._latent_moments[0] - self.joint.latent_mean
        return self.joint.mean + self._regression[0] @ shift

    def cov(self) -> Array:
        """The covariance matrix, computed as the mean is."""
        slopes, rest = self._regression
        return rest + slopes @ self._latent_moments[1] @ slopes.T

    def var(self) -> Array:
        """The variance of each coordinate."""
        return np.diag(self.cov()).copy()

    def _points(self, name: str, value: Any) -> Array:
        x = checks.finite(name, value)
        if self.dim == 1 and (x.ndim == 0 or x.shape[-1] != 1):
            x = x[..., None]
        if x.shape[-1:] != (self.dim,):
            raise ValueError(
                f"{name} must have {self.dim} coordinates on its last axis; got {x.shape}."
            )
        return x

    def log_pdf(self, x: Any) -> Any:
        """The log density at one point (dim,) or at several (points, dim)."""
        mean, cov, cross, latent_mean, latent_cov = self.joint
        x = self._points("x", x)
        checks.covariance("For a density to exist, the scale matrix", cov, self.dim, True)
        gaps, slopes = x.reshape(-1, self.dim) - mean, np.linalg.solve(cov, cross)
        normal = stats.multivariate_normal(
            cov=stats.Covariance.from_cholesky(np.linalg.cholesky(cov))
        )
        values = normal.logpdf(gaps) - self._log_mass
        given, rest = latent_mean + gaps @ slopes, latent_cov - cross.T @ slopes
        if np.all(np.diag(rest) <= 1e-12 * np.diag(latent_cov)):  # x decides U: a truncated normal
            values = np.where((given >= 0).all(axis=1), values, -np.inf)
        else:
            values += _log_orthant(given, rest + 1e-12 * np.diag(np.diag(latent_cov)))
        return values.reshape(x.shape[:-1])[()]

    @cached_property
    def _log_mass(self) -> Array:
        return _log_orthant(self.joint.latent_mean[None], self.joint.latent_cov)

    def pdf(self, x: Any) -> Any:
        """The density."""
        return np.exp(self.log_pdf(x))

    def log_mgf(self, t: Any) -> Any:
        """``log E exp(t @ X)`` at one point (dim,) or at several (points, dim).

        It is by quadrature up to three latent dimensions, else by quasi-Monte Carlo.
        """
        mean, cov, cross, latent_mean, latent_cov = self.joint
        t = self._points("t", t)
        rows = t.reshape(-1, self.dim)
        # Tilting X by exp(t X) only moves U's mean.
        selection = _log_orthant(latent_mean + rows @ cross, latent_cov) - self._log_mass
        values = rows @ mean + 0.5 * np.sum(rows @ cov * rows, axis=1) + selection
        return values.reshape(t.shape[:-1])[()]

    @cached_property
    def _noise_var(self) -> Array:
        """Of each coordinate given U: zero for a truncated normal."""
        rest = np.diag(self._regression[1])
        return np.where(rest > _ROUNDING * np.diag(self.joint.cov), rest, 0.0)

    def _support(self) -> tuple[Array, Array]:
        mean, cov, _, latent_mean, latent_cov = self.joint
        slopes, noisy = self._regression[0], self._noise_var > 0
        matters = slopes**2 * np.diag(latent_cov) > _ROUNDING * np.diag(cov)[:, None]
        slopes = np.where(matters, slopes, 0.0)
        corner = mean - slopes @ latent_mean
        return (
            np.where(noisy | (slopes < 0).any(axis=1), -np.inf, corner),
            np.where(noisy | (slopes > 0).any(axis=1), np.inf, corner),
        )

    def _coordinate_law(self, count: int = NODES) -> Law:
        # Given U a coordinate is normal, so its law is a mixture over nodes on U.
        mean, _, _, latent_mean, latent_cov = self.joint
        slopes, k = self._regression[0], len(latent_mean)
        centre, sd = mean[:, None], np.sqrt(self._noise_var)[:, None]
        if k == 0:
            return NormalMixture(np.ones(1), centre, sd)
        if k == 1 or (k <= MOST_BY_QUADRATURE and np.all(self._noise_var >= _SMOOTH * self.var())):
            rays = orthant_pieces(latent_mean, latent_cov)
            loc = centre + slopes @ (rays.base - latent_mean).T
            return NormalMixture(rays.weights(), loc, sd, slopes @ rays.direction.T, rays.bound)
        points, log_weights = self._orthant.weighted(count, 0)
        weights, gaps = normalise(log_weights), points - latent_mean
        loc = centre + slopes @ gaps.T
        between = (loc - (loc @ weights)[:, None]) ** 2 @ weights
        if np.all(self._noise_var >= _SMOOTH * (self._noise_var + between)):
            return NormalMixture(weights, loc, sd)
        # Points would give a cdf of steps. So the element of U that moves a coordinate most is
        # integrated exactly: given the others it is a truncated normal.
        precision = np.linalg.inv(latent_cov)
        spreads = 1 / np.sqrt(np.diag(precision))
        chosen = np.abs(slopes * spreads).argmax(axis=1)
        spread = spreads[chosen, None]
        slope = spread * slopes[np.arange(self.dim), chosen, None]
        scores = spread * (precision[chosen] @ gaps.T)
        bound = points.T[chosen] / spread - scores
        return NormalMixture(weights, loc - slope * scores, sd, slope, bound)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Exact, independent draws (n_samples, dim)."""
        count = checks.whole("n_samples", n_samples, 1, 10**8)
        rng, (slopes, rest) = np.random.default_rng(random_state), self._regression
        draws = self.joint.mean + rng.standard_normal((count, self.dim)) @ psd_root(rest).T
        if slopes.size:
            draws += (self._orthant.sample(count, rng) - self.joint.latent_mean) @ slopes.T
        return draws

    def affine(self, matrix: Any, offset: Any = 0.0) -> Self:
        """The law of ``matrix @ X + offset``."""
        A, (mean, cov, cross, *latent) = np.atleast_2d(checks.finite("matrix", matrix)), self.joint
        if A.shape[1:] != (self.dim,):
            raise ValueError(f"matrix must have {self.dim} columns; got shape {A.shape}.")
        offset = checks.vector("offset", offset, len(A))
        return self._from_joint(Joint(A @ mean + offset, A @ cov @ A.T, A @ cross, *latent))

    def add_normal(self, mean: Any, cov: Any) -> Self:
        """The law of X plus an independent normal. ``cov`` is a scalar, a diagonal or a matrix."""
        mean, cov = checks.vector("mean", mean, self.dim), checks.covariance("cov", cov, self.dim)
        joint = self.joint
        return self._from_joint(joint._replace(mean=joint.mean + mean, cov=joint.cov + cov))

    def _chosen(self, indices: Any) -> Array:
        try:
            return np.arange(self.dim)[np.atleast_1d(indices)]
        except IndexError:
            raise IndexError(
                f"indices must be whole numbers below {self.dim}; got {indices!r}."
            ) from None

    def marginal(self, indices: Any) -> Self:
        """The law of some of the coordinates."""
        return self._from_joint(self.joint.marginal(self._chosen(indices)))

    def condition(self, indices: Any, values: Any) -> Self:
        """The law of the other coordinates, given these ``values`` at these ``indices``."""
        mean, cov, cross, latent_mean, latent_cov = self.joint
        given = self._chosen(indices)
        rest = np.setdiff1d(np.arange(self.dim), given)
        gap = checks.vector("values", values, len(given)) - mean[given]
        block = cov[np.ix_(given, given)]
        observed, latent = regress(cov[np.ix_(rest, given)], block), regress(cross[given].T, block)
        moved, left = latent_mean + latent @ gap, latent_cov - latent @ cross[given]
        # In a truncated normal the values decide elements of U, which then select nothing.
        free = np.diag(left) > _ROUNDING * np.diag(latent_cov)
        if np.any(~free & (moved < -_ROUNDING * np.sqrt(np.diag(latent_cov)))):
            raise ValueError(f"values must be possible under this truncated law; got {values!r}.")
        joint = Joint(
            mean[rest] + observed @ gap,
            cov[np.ix_(rest, rest)] - observed @ cov[np.ix_(given, rest)],
            (cross[rest] - observed @ cross[given])[:, free],
            moved[free],
            left[np.ix_(free, free)],
        )
        return self._from_joint(joint)

    @property
    def loc(self) -> Array:
        return self.joint.mean

    @property
    def scale_matrix(self) -> Array:
        return self.joint.cov

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dim={self.dim}, latent_dim={len(self.joint.latent_mean)})"
