"""Smoothing for the filters that match moments.

The filter runs with a copy of the last state beside the present one. Each step then leaves a
normal law of the two, and the smoothed path is the Markov chain that those laws define.
"""

import copy
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.laws.covariance import psd_root, regress
from sktime_skew.models.base import Data, Draws, pick
from sktime_skew.models.statespace.kalman import KalmanModel
from sktime_skew.models.statespace.linear import extend
from sktime_skew.models.statespace.passes import Moments


class Chain(NamedTuple):
    """Each row's states given the ``carried`` ones: ``mean + slopes (carried - their mean)``."""

    weights: Array  # (draws,)
    carried: list[int]
    mean: Array  # (n, draws, size), the carried states' last values at the end
    cov: Array
    slopes: Array  # (n, draws, size, carried)

    def moments(self, loadings: Array) -> Moments:
        carried, m, (mean, cov) = (
            self.carried,
            len(self.carried),
            (self.mean.copy(), self.cov.copy()),
        )
        for t in range(len(mean) - 2, -1, -1):
            slopes = self.slopes[t]
            mean[t] += (slopes @ (mean[t + 1, :, -m:] - mean[t][:, carried])[..., None])[..., 0]
            cov[t] += (
                slopes
                @ (cov[t + 1, :, -m:, -m:] - cov[t][:, carried][:, :, carried])
                @ slopes.swapaxes(1, 2)
            )
        size, rows = loadings.shape[-1], loadings[:, None]
        variance = ((rows @ cov[..., :size, :size]) * rows).sum(axis=-1)
        return Moments(
            (rows @ mean[..., :size, None]).swapaxes(0, 1), np.maximum(variance, 0).swapaxes(0, 1)
        )

    def sample(self, loadings: Array, count: int, rng: np.random.Generator) -> Array:
        picks, carried = pick(self.weights, count, rng), self.carried
        roots = psd_root(self.cov)
        paths = np.empty((count, len(self.mean), len(loadings)))
        states = None
        for t in range(len(self.mean) - 1, -1, -1):
            normal = rng.standard_normal((count, self.mean.shape[-1], 1))
            fresh = self.mean[t, picks] + (roots[t, picks] @ normal)[..., 0]
            if states is not None:
                fresh += (
                    self.slopes[t, picks]
                    @ (states[:, -len(carried) :] - fresh[:, carried])[..., None]
                )[..., 0]
            states = fresh
            paths[:, t] = states[:, : loadings.shape[1]] @ loadings.T
        return paths


def backward_chain(model: KalmanModel, draws: Draws, data: Data, carried: list[int]) -> Chain:
    """``carried`` are the states through which one row affects the next."""
    draws, lagged = draws.at_most(WIDTH), copy.copy(model)
    lagged.system = extend(model.system, [(state, 1.0) for state in carried])
    mean, cov = lagged.joint_moments(draws.theta, data, "filtered", np.arange(len(data.y)))
    across = cov[..., carried]
    return Chain(
        draws.weights, carried, mean[..., 0], cov, regress(across, across[..., carried, :])
    )
