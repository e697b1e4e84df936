"""The closed and the unified skew-normal: two parametrisations of one family. And mixtures."""

from typing import Any

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.covariance import regress
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.selection import NODES, Joint, SelectedNormal, VectorLaw


def _check_term(other: Any, dim: int) -> None:
    if not isinstance(other, VectorLaw) or other.dim != dim:
        raise ValueError(
            f"other must be a closed or unified skew-normal, or a mixture of them, with dim={dim}; "
            f"got {other!r}. For a normal use add_normal, and for a constant use affine."
        )


class _Convertible(SelectedNormal):
    def add(self, other: Any) -> Any:
        """The distribution of X plus an independent variable whose distribution is ``other``.

        The latent dimensions add up. The result is of this class, or a mixture if ``other`` is.
        """
        _check_term(other, self.dim)
        if isinstance(other, SkewNormalMixture):
            return SkewNormalMixture(other.weights, [self.add(law) for law in other.components])
        return self._from_joint(self.joint.plus(other.joint))

    def to_closed(self) -> "ClosedSkewNormal":
        """The same distribution as a ``ClosedSkewNormal``."""
        return ClosedSkewNormal._from_joint(self.joint)

    def to_unified(self) -> "UnifiedSkewNormal":
        """The same distribution as a ``UnifiedSkewNormal``."""
        return UnifiedSkewNormal._from_joint(self.joint)


def _normal_part(loc: Any, scale_matrix: Any) -> tuple[Array, Array]:
    mean = checks.finite("loc", loc).ravel()
    return mean, checks.covariance("scale_matrix", scale_matrix, len(mean))


class ClosedSkewNormal(_Convertible):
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
    >>> law.add(law).marginal([0]).ppf([0.05, 0.95]).round(2)
    array([0.14, 3.16])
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
        self.joint = Joint(mean, cov, cov @ D.T, latent_mean, latent_cov)

    @property
    def skew_matrix(self) -> Array:
        return regress(self.joint.cross.T, self.joint.cov)

    @property
    def skew_mean(self) -> Array:
        return -self.joint.latent_mean

    @property
    def skew_cov(self) -> Array:
        return self.joint.latent_cov - self.skew_matrix @ self.joint.cross


class UnifiedSkewNormal(_Convertible):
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
        self.joint = Joint(mean, cov, cross, checks.vector("gamma", gamma, m), latent_corr)

    @property
    def _latent_sd(self) -> Array:
        return np.sqrt(np.diag(self.joint.latent_cov))

    @property
    def delta(self) -> Array:
        sd = np.sqrt(np.diag(self.joint.cov))
        return self.joint.cross / np.outer(np.where(sd > 0, sd, 1.0), self._latent_sd)

    @property
    def gamma(self) -> Array:
        return self.joint.latent_mean / self._latent_sd

    @property
    def latent_corr(self) -> Array:
        return self.joint.latent_cov / np.outer(self._latent_sd, self._latent_sd)


class SkewNormalMixture(VectorLaw):
    """A mixture of closed or unified skew-normals, with the same methods.

    The states of ``TwoPieceNormalDLM`` have such a distribution, with a component for each piece.

    Parameters
    ----------
    weights : array (components,)
        Not negative; they are scaled to sum to one.
    components : list of ClosedSkewNormal or UnifiedSkewNormal

    Examples
    --------
    >>> from sktime_skew.distributions import ClosedSkewNormal, SkewNormalMixture
    >>> sides = [ClosedSkewNormal([0], [[1]], skew_matrix=[[slant]]) for slant in (3, -3)]
    >>> SkewNormalMixture([0.75, 0.25], sides).mean().round(3)
    array([0.378])
    """

    def __init__(self, weights: Any, components: list[Any]) -> None:
        self.components = list(components)
        valid = all(isinstance(law, SelectedNormal) for law in self.components)
        if not valid or len({law.dim for law in self.components}) != 1:
            raise ValueError("components must be closed or unified skew-normals of one dimension.")
        weights = checks.vector("weights", weights, len(self.components))
        if weights.min() < 0 or weights.sum() == 0:
            raise ValueError(f"weights must not be negative, or all zero; got {weights}.")
        self.weights = weights / weights.sum()

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.components[0].dim

    def mean(self) -> Array:
        """The mean."""
        return self.weights @ [law.mean() for law in self.components]

    def cov(self) -> Array:
        """The covariance matrix."""
        gaps = [law.mean() for law in self.components] - self.mean()
        within = np.tensordot(self.weights, [law.cov() for law in self.components], 1)
        return within + (self.weights * gaps.T) @ gaps

    def var(self) -> Array:
        """The variance of each coordinate."""
        return np.diag(self.cov()).copy()

    def _weighted(self, logs: list[Array]) -> Array:
        with np.errstate(divide="ignore"):
            return np.stack(logs, -1) + np.log(self.weights)

    def _log_terms(self, x: Any) -> Array:
        return self._weighted([law.log_pdf(x) for law in self.components])

    def log_pdf(self, x: Any) -> Any:
        """The log density at one point (dim,) or at several (points, dim)."""
        return log_sum_exp(self._log_terms(x))

    def pdf(self, x: Any) -> Any:
        """The density."""
        return np.exp(self.log_pdf(x))

    def log_mgf(self, t: Any) -> Any:
        """``log E exp(t @ X)`` at one point (dim,) or at several (points, dim)."""
        return log_sum_exp(self._weighted([law.log_mgf(t) for law in self.components]))

    def _with_weight(self) -> list[Any]:
        return [self.components[k] for k in np.flatnonzero(self.weights)]

    def _coordinate_law(self, count: int = NODES) -> Law:
        laws = [law._coordinate_law(count) for law in self._with_weight()]
        return Blend(laws, self.weights[self.weights > 0])

    def _support(self) -> tuple[Array, Array]:
        ends = np.array([law._support() for law in self._with_weight()])
        return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Exact, independent draws (n_samples, dim)."""
        rng = np.random.default_rng(random_state)
        counts = rng.multinomial(checks.whole("n_samples", n_samples, 1, 10**8), self.weights)
        parts = [law.sample(n, rng) for law, n in zip(self.components, counts, strict=True) if n]
        return rng.permutation(np.concatenate(parts))

    def affine(self, matrix: Any, offset: Any = 0.0) -> "SkewNormalMixture":
        """The distribution of ``matrix @ X + offset``."""
        return type(self)(self.weights, [law.affine(matrix, offset) for law in self.components])

    def add(self, other: Any) -> "SkewNormalMixture":
        """The distribution of X plus an independent variable whose distribution is ``other``.

        If that is a mixture too, the result has a component for each pair.
        """
        _check_term(other, self.dim)
        if not isinstance(other, SkewNormalMixture):
            other = SkewNormalMixture([1.0], [other])
        pairs = [component.add(law) for component in self.components for law in other.components]
        return type(self)(np.outer(self.weights, other.weights).ravel(), pairs)

    def add_normal(self, mean: Any, cov: Any) -> "SkewNormalMixture":
        """The distribution of X plus an independent normal. ``cov`` is a scalar, a diagonal or a matrix."""
        return type(self)(self.weights, [law.add_normal(mean, cov) for law in self.components])

    def marginal(self, indices: Any) -> "SkewNormalMixture":
        """The distribution of some of the coordinates."""
        return type(self)(self.weights, [law.marginal(indices) for law in self.components])

    def condition(self, indices: Any, values: Any) -> "SkewNormalMixture":
        """The distribution of the other coordinates, given these ``values`` at these ``indices``."""
        given = self.marginal(indices)
        weights = normalise(given._log_terms(checks.vector("values", values, given.dim)))
        if not np.isfinite(weights).all():
            raise ValueError(f"values must be possible under this truncated law; got {values!r}.")
        # A component that the values rule out has no conditional law. Its marginal holds its place.
        others = np.delete(np.arange(self.dim), indices)
        laws = [
            law.condition(indices, values) if weight > 0 else law.marginal(others)
            for weight, law in zip(weights, self.components, strict=True)
        ]
        return type(self)(weights, laws)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dim={self.dim}, weights={self.weights.round(3).tolist()})"
