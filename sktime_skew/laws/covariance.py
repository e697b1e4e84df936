"""Algebra on covariance matrices that may be singular."""

import numpy as np

from sktime_skew._types import Array


def psd_root(cov: Array) -> Array:
    """R with R R' = cov, for semi-definite matrices (..., p, p) whose rows may differ in scale."""
    sd = np.sqrt(np.maximum(np.diagonal(cov, axis1=-2, axis2=-1), 0))[..., None]
    safe = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(cov / safe / safe.swapaxes(-1, -2))
    return sd * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def regress(cross: Array, cov: Array) -> Array:
    """The slopes of X on Z, from cov(X, Z) and cov(Z). Z's coordinates may differ in scale."""
    sd = np.sqrt(np.maximum(np.diagonal(cov, axis1=-2, axis2=-1), 1e-300))[..., None, :]
    return (cross / sd) @ np.linalg.pinv(cov / sd / sd.swapaxes(-1, -2), 1e-11, hermitian=True) / sd


def markov_cov(covs: Array, slopes: Array) -> Array:
    """A chain's covariance (n, p, n, p), from each step's own and its slopes on the step before."""
    n, p, _ = covs.shape
    whole = np.empty((n, p, n, p))
    for t in range(n):
        whole[t, :, t] = covs[t]
        if t:
            whole[t, :, :t] = np.tensordot(slopes[t - 1], whole[t - 1, :, :t], 1)
            whole[:t, :, t] = whole[t, :, :t].transpose(1, 2, 0)
    return whole
