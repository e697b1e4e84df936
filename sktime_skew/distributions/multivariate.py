"""The closed and the unified skew-normal: two parametrisations of one family.

Both are the law of X given U > 0, for jointly normal X and U. Every operation is done on that
joint normal, where it is ordinary linear algebra.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.orthant import MOST_BY_QUADRATURE, Orthant, orthant_pieces, psd_root

_POINTS = 2**16


class Joint(NamedTuple):
    mean: Array  # of X
    cov: Array
    cross: Array  # cov(X, U)
    latent_mean: Array
    latent_cov: Array


def _log_orthant(means: Array, cov: Array) -> Array:
    """log P(U > 0) for each row of ``means``."""
    if len(cov) == 0:
        return np.zeros(len(means))
    if len(cov) <= MOST_BY_QUADRATURE:
        root = np.linalg.cholesky(cov)
        chunks = np.array_split(means, len(means) // 500 + 1)
        return np.concatenate([log_sum_exp(orthant_pieces(m, root).log_weight) for m in chunks])
    return np.array([Orthant(mean, cov).log_probability(2**13)[0] for mean in means])


class _SelectedNormal:
    _joint: Joint

    @classmethod
    def _from_joint(cls, joint: Joint) -> Self:
        law = cls.__new__(cls)
        law._joint = joint
        return law

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self._joint.mean)

    @cached_property
    def _orthant(self) -> Orthant:
        return Orthant(self._joint.latent_mean, self._joint.latent_cov)

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """X given U: the coefficients, and the covariance left over."""
        slopes = np.linalg.solve(self._joint.latent_cov, self._joint.cross.T).T
        return slopes, self._joint.cov - slopes @ self._joint.cross.T

    @cached_property
    def _latent_moments(self) -> tuple[Array, Array]:
        *_, mean, cov = self._joint
        if len(mean) == 0:
            return mean, cov
        if len(mean) <= MOST_BY_QUADRATURE:
            return orthant_pieces(mean, np.linalg.cholesky(cov)).moments()
        points, log_weights = self._orthant.weighted(_POINTS, 0)
        weights = normalise(log_weights)
        gaps = points - weights @ points
        return weights @ points, (weights * gaps.T) @ gaps

    def mean(self) -> Array:
        """The mean: by quadrature up to three latent dimensions, else by quasi-Monte Carlo."""
        shift = self._latent_moments[0] - self._joint.latent_mean
        return self._joint.mean + self._regression[0] @ shift

    def cov(self) -> Array:
        """The covariance matrix, computed as the mean is."""
        slopes, rest = self._regression
        return rest + slopes @ self._latent_moments[1] @ slopes.T

    def var(self) -> Array:
        """The variance of each coordinate."""
        return np.diag(self.cov()).copy()

    def log_pdf(self, x: Any) -> Any:
        """The log density at one point (dim,) or at several (points, dim)."""
        mean, cov, cross, latent_mean, latent_cov = self._joint
        x = checks.finite("x", x)
        if self.dim == 1 and (x.ndim == 0 or x.shape[-1] != 1):
            x = x[..., None]
        if x.shape[-1:] != (self.dim,):
            raise ValueError(f"x must have {self.dim} coordinates on its last axis; got {x.shape}.")
        checks.covariance("For a density to exist, the scale matrix", cov, self.dim, True)
        gaps, slopes = x.reshape(-1, self.dim) - mean, np.linalg.solve(cov, cross)
        values = stats.multivariate_normal(cov=cov).logpdf(gaps) - self._log_mass
        values += _log_orthant(latent_mean + gaps @ slopes, latent_cov - cross.T @ slopes)
        return values.reshape(x.shape[:-1])[()]

    @cached_property
    def _log_mass(self) -> Array:
        return _log_orthant(self._joint.latent_mean[None], self._joint.latent_cov)

    def pdf(self, x: Any) -> Any:
        """The density."""
        return np.exp(self.log_pdf(x))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Exact, independent draws (n_samples, dim)."""
        count = checks.whole("n_samples", n_samples, 1, 10**8)
        rng, (slopes, rest) = np.random.default_rng(random_state), self._regression
        draws = self._joint.mean + rng.standard_normal((count, self.dim)) @ psd_root(rest).T
        if slopes.size:
            draws += (self._orthant.sample(count, rng) - self._joint.latent_mean) @ slopes.T
        return draws

    def affine(self, matrix: Any, offset: Any = 0.0) -> Self:
        """The law of ``matrix @ X + offset``."""
        A, (mean, cov, cross, *latent) = np.atleast_2d(checks.finite("matrix", matrix)), self._joint
        if A.shape[1:] != (self.dim,):
            raise ValueError(f"matrix must have {self.dim} columns; got shape {A.shape}.")
        offset = checks.vector("offset", offset, len(A))
        return self._from_joint(Joint(A @ mean + offset, A @ cov @ A.T, A @ cross, *latent))

    def marginal(self, indices: Any) -> Self:
        """The law of some of the coordinates."""
        kept, (mean, cov, cross, *latent) = np.atleast_1d(indices), self._joint
        return self._from_joint(Joint(mean[kept], cov[np.ix_(kept, kept)], cross[kept], *latent))

    def condition(self, indices: Any, values: Any) -> Self:
        """The law of the other coordinates, given these ``values`` at these ``indices``."""
        mean, cov, cross, latent_mean, latent_cov = self._joint
        given = np.arange(self.dim)[np.atleast_1d(indices)]
        rest = np.setdiff1d(np.arange(self.dim), given)
        gap = checks.vector("values", values, len(given)) - mean[given]
        inverse = np.linalg.pinv(cov[np.ix_(given, given)], hermitian=True)
        own, latent = cov[np.ix_(rest, given)] @ inverse, cross[given].T @ inverse
        joint = Joint(
            mean[rest] + own @ gap,
            cov[np.ix_(rest, rest)] - own @ cov[np.ix_(given, rest)],
            cross[rest] - own @ cross[given],
            latent_mean + latent @ gap,
            latent_cov - latent @ cross[given],
        )
        return self._from_joint(joint)

    def to_closed(self) -> "ClosedSkewNormal":
        """The same law as a ``ClosedSkewNormal``."""
        return ClosedSkewNormal._from_joint(self._joint)

    def to_unified(self) -> "UnifiedSkewNormal":
        """The same law as a ``UnifiedSkewNormal``."""
        return UnifiedSkewNormal._from_joint(self._joint)

    @property
    def loc(self) -> Array:
        return self._joint.mean

    @property
    def scale_matrix(self) -> Array:
        return self._joint.cov

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dim={self.dim}, latent_dim={len(self._joint.latent_mean)})"


def _normal_part(loc: Any, scale_matrix: Any) -> tuple[Array, Array]:
    mean = checks.finite("loc", loc).ravel()
    return mean, checks.covariance("scale_matrix", scale_matrix, len(mean))


class ClosedSkewNormal(_SelectedNormal):
    """The closed skew-normal CSN(psi, Omega, D, nu, Delta) of Naveau et al. (2005).

    Its density is proportional to ``N(x; psi, Omega) * Phi(D (x - psi); nu, Delta)``.

    Parameters
    ----------
    loc : array (p,)
    scale_matrix : array (p, p)
    skew_matrix : array (m, p)
    skew_mean : array (m,), default zero
    skew_cov : array (m, m), default the identity

    Examples
    --------
    >>> from sktime_skew.distributions import ClosedSkewNormal
    >>> law = ClosedSkewNormal([0, 0], [[1, 0.5], [0.5, 1]], skew_matrix=[[3, 0]])
    >>> law.marginal([0]).mean().round(3)
    array([0.757])
    """

    def __init__(
        self, loc: Any, scale_matrix: Any, skew_matrix: Any, skew_mean: Any = 0, skew_cov: Any = 1
    ) -> None:
        mean, cov = _normal_part(loc, scale_matrix)
        D = np.atleast_2d(checks.finite("skew_matrix", skew_matrix))
        if D.shape[1:] != mean.shape:
            raise ValueError(f"skew_matrix must have {len(mean)} columns; got shape {D.shape}.")
        latent_cov = checks.covariance("skew_cov", skew_cov, len(D), True) + D @ cov @ D.T
        latent_mean = -checks.vector("skew_mean", skew_mean, len(D))
        self._joint = Joint(mean, cov, cov @ D.T, latent_mean, latent_cov)

    @property
    def skew_matrix(self) -> Array:
        return self._joint.cross.T @ np.linalg.pinv(self._joint.cov, hermitian=True)

    @property
    def skew_mean(self) -> Array:
        return -self._joint.latent_mean

    @property
    def skew_cov(self) -> Array:
        return self._joint.latent_cov - self.skew_matrix @ self._joint.cross


class UnifiedSkewNormal(_SelectedNormal):
    """The unified skew-normal SUN(xi, Omega, Delta, gamma, Gamma) of Fasano et al. (2021).

    Parameters
    ----------
    loc : array (p,)
    scale_matrix : array (p, p)
    delta : array (p, m)
        The correlations of the p coordinates with the m latent ones.
    gamma : array (m,), default zero
        The latent coordinates are conditioned to exceed ``-gamma``.
    latent_corr : array (m, m), default the identity

    Examples
    --------
    >>> from sktime_skew.distributions import UnifiedSkewNormal
    >>> law = UnifiedSkewNormal([0.0], [[4.0]], delta=[[0.5]])
    >>> law.to_closed().skew_matrix
    array([[0.25]])
    """

    def __init__(
        self, loc: Any, scale_matrix: Any, delta: Any, gamma: Any = 0, latent_corr: Any = 1
    ) -> None:
        mean, cov = _normal_part(loc, scale_matrix)
        delta = np.atleast_2d(checks.finite("delta", delta))
        if delta.ndim != 2 or len(delta) != len(mean):
            raise ValueError(f"delta must have {len(mean)} rows; got shape {delta.shape}.")
        m = delta.shape[1]
        latent_corr = checks.covariance("latent_corr", latent_corr, m, True)
        if not np.allclose(np.diag(latent_corr), 1):
            raise ValueError("latent_corr must be a correlation matrix, with a unit diagonal.")
        cross = np.sqrt(np.diag(cov))[:, None] * delta
        whole = np.block([[cov, cross], [cross.T, latent_corr]])
        checks.covariance("The joint covariance that delta implies", whole, len(whole))
        self._joint = Joint(mean, cov, cross, checks.vector("gamma", gamma, m), latent_corr)

    @property
    def _latent_sd(self) -> Array:
        return np.sqrt(np.diag(self._joint.latent_cov))

    @property
    def delta(self) -> Array:
        sd = np.sqrt(np.diag(self._joint.cov))
        return self._joint.cross / np.outer(np.where(sd > 0, sd, 1.0), self._latent_sd)

    @property
    def gamma(self) -> Array:
        return self._joint.latent_mean / self._latent_sd

    @property
    def latent_corr(self) -> Array:
        return self._joint.latent_cov / np.outer(self._latent_sd, self._latent_sd)
