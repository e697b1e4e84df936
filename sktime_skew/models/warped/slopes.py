"""The coefficients of a design's regressors, in the form of states.

They are not in the filter's state, but they are constant states all the same: each is a regressor's
average slope on the latent scale, over the range that was seen.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data
from sktime_skew.models.design.usual_rows import lasting_columns
from sktime_skew.models.warped.coefficients import Coefficients, row_weights
from sktime_skew.models.warped.filter import WarpedFilter
from sktime_skew.models.warped.whitening import whiten


class Slopes(NamedTuple):
    """Each regressor's slope, as ``loadings`` (names, k) on the design's coefficients."""

    names: list[str]
    loadings: Array
    model: WarpedFilter
    point: Array
    learned: Coefficients
    past: Data  # with the design's effect at the chosen coefficients

    @classmethod
    def of(
        cls, model: WarpedFilter, point: Array, learned: Coefficients, past: Data
    ) -> "Slopes | None":
        """Return the slopes of the columns of X whose future is known, if there are any."""
        spec, regression = model.spec, learned.regression
        low, middle, high = regression.design.ranges
        if not (places := [k for k in range(len(low)) if k not in spec.past_only]):
            return None
        rows = np.zeros((2, len(places), past.X.shape[1]))
        rows[..., : len(low)] = middle
        rows[:, np.arange(len(places)), places] = low[places], high[places]
        at_low, at_high = (lasting_columns(regression, past, spec.holiday_columns, X) for X in rows)
        loadings = (at_high - at_low) / np.where(high > low, high - low, 1.0)[places, None]
        return cls(
            [spec.components.regressors[k] for k in places], loadings, model, point, learned, past
        )

    def moments(self, kind: str) -> Array:
        """Return their means and variances (2, n, names), given the data that this ``kind`` of state has.

        Before the last row they come from recursive least squares on the whitened rows:

            K = w C x / (1 + w xᵀ C x)        b += K (z − xᵀ b)        C −= K xᵀ C
        """
        loadings, regression = self.loadings, self.learned.regression
        if kind == "smoothed":
            mean, root = self.learned.law
            last = loadings @ mean, np.sum((loadings @ root) ** 2, axis=1)
            return np.repeat(np.array(last)[:, None], len(self.past.y), axis=1)
        inputs = self.model.inputs(self.past)
        run = self.model.run(inputs, self.point[None], gains=True)
        white = whiten(self.model, inputs, run, regression.columns(self.past))
        weights = row_weights(white, regression, self.model.spec.far_error)
        b, C = 0 * regression.chosen, np.eye(len(regression.chosen))
        path = [(loadings @ b, np.sum(loadings**2, axis=1))]
        values = white.errors + white.columns @ regression.chosen
        for x, z, w in zip(white.columns, values, weights, strict=True):
            K = w * (cross := C @ x) / (1 + w * x @ cross)
            b, C = b + K * (z - x @ b), C - np.outer(K, cross)
            path.append((loadings @ b, np.abs(np.sum(loadings @ C * loadings, axis=1))))
        return np.swapaxes(path[1:] if kind == "filtered" else path[:-1], 0, 1)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Return draws (count, n, names) of their smoothed path, which is flat."""
        values = self.learned.regression.draws(self.learned.unsigned, count, rng) @ self.loadings.T
        return np.repeat(values[:, None], len(self.past.y), axis=1)
