"""The law of X given U > 0, for jointly normal X and U.

Every operation is done on that joint normal, where it is ordinary linear algebra.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.covariance import psd_root, regress
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.orthant import MOST_BY_QUADRATURE, Orthant, orthant_pieces

_POINTS = 2**16


class Joint(NamedTuple):
    mean: Array  # of X
    cov: Array
    cross: Array  # cov(X, U)
    latent_mean: Array
    latent_cov: Array

    def marginal(self, kept: Array) -> "Joint":
        return Joint(self.mean[kept], self.cov[np.ix_(kept, kept)], self.cross[kept], *self[3:])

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


class SelectedNormal:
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

    def log_pdf(self, x: Any) -> Any:
        """The log density at one point (dim,) or at several (points, dim)."""
        mean, cov, cross, latent_mean, latent_cov = self.joint
        x = checks.finite("x", x)
        if self.dim == 1 and (x.ndim == 0 or x.shape[-1] != 1):
            x = x[..., None]
        if x.shape[-1:] != (self.dim,):
            raise ValueError(f"x must have {self.dim} coordinates on its last axis; got {x.shape}.")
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

    def marginal(self, indices: Any) -> Self:
        """The law of some of the coordinates."""
        return self._from_joint(self.joint.marginal(np.atleast_1d(indices)))

    def condition(self, indices: Any, values: Any) -> Self:
        """The law of the other coordinates, given these ``values`` at these ``indices``."""
        mean, cov, cross, latent_mean, latent_cov = self.joint
        given = np.arange(self.dim)[np.atleast_1d(indices)]
        rest = np.setdiff1d(np.arange(self.dim), given)
        gap = checks.vector("values", values, len(given)) - mean[given]
        block = cov[np.ix_(given, given)]
        own, latent = regress(cov[np.ix_(rest, given)], block), regress(cross[given].T, block)
        joint = Joint(
            mean[rest] + own @ gap,
            cov[np.ix_(rest, rest)] - own @ cov[np.ix_(given, rest)],
            cross[rest] - own @ cross[given],
            latent_mean + latent @ gap,
            latent_cov - latent @ cross[given],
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
