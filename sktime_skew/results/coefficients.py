"""The coefficients of a design's regressors, in the form of states.

They are not in the filter's state, but they are constant states all the same: each is a regressor's
average slope on the latent scale, over the range that was seen.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.regressed import RegressedFit, row_weights
from sktime_skew.models.base import Data
from sktime_skew.models.warped.spec import WarpedSpec


class Coefficients(NamedTuple):
    names: list[str]
    fit: RegressedFit
    past: Data
    loadings: Array  # (names, k) on the design's coefficients

    def moments(self, kind: str) -> Array:
        """Their means and variances (2, n, names), given the data that this ``kind`` of state has."""
        regression, count = self.fit.regression, len(self.past.y)
        if kind == "smoothed":
            last = (
                self.loadings @ regression.mean,
                np.sum((self.loadings @ regression.root) ** 2, axis=1),
            )
            return np.repeat(np.array(last)[:, None], count, axis=1)
        _, white, before = self.fit.whitened(self.past)
        weights = row_weights(
            white, regression, instance(self.fit.recipe.spec, WarpedSpec).far_error
        )
        mean, cov, path = 0 * before.mean, np.eye(len(before.mean)), []
        for row, value, weight in zip(
            white.columns, white.errors + white.columns @ before.mean, weights, strict=True
        ):
            path.append(
                (self.loadings @ mean, np.abs(np.sum(self.loadings @ cov * self.loadings, axis=1)))
            )
            gain = weight * (cross := cov @ row) / (1 + weight * row @ cross)
            mean, cov = mean + gain * (value - row @ mean), cov - np.outer(gain, cross)
        path.append(
            (self.loadings @ mean, np.abs(np.sum(self.loadings @ cov * self.loadings, axis=1)))
        )
        return np.swapaxes(path[1:] if kind == "filtered" else path[:-1], 0, 1)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        values = self.fit.regression.draws(count, rng) @ self.loadings.T
        return np.repeat(values[:, None], len(self.past.y), axis=1)


def coefficients(fit: Fit, past: Data) -> Coefficients | None:
    """Of the heaviest member that has a design, unless the regressors are the leader's own states."""
    if not isinstance(fit, Mixture) or fit.leader.label.pooled:
        return None
    members = [
        each
        for each in fit.members
        if isinstance(each.fit, RegressedFit) and each.fit.lists_coefficients
    ]
    if not members:
        return None
    member = max(members, key=lambda each: each.weight)
    regressed = instance(member.fit, RegressedFit)
    spec, (low, middle, high) = (
        instance(regressed.recipe.spec, WarpedSpec),
        regressed.regression.design.ranges,
    )
    if not (places := [k for k in range(len(low)) if k not in spec.past_only]):
        return None
    rows = np.zeros((2, len(places), past.X.shape[1]))
    rows[..., : len(low)] = middle
    rows[:, np.arange(len(places)), places] = low[places], high[places]
    at_low, at_high = map(regressed.regression.lasting_columns, rows)
    loadings = (at_high - at_low) / np.where(high > low, high - low, 1.0)[places, None]
    return Coefficients(
        [spec.components.regressors[k] for k in places],
        regressed,
        fit.given(member, past),
        loadings,
    )
