"""The fit of the automatic forecaster's linear models: a few draws, and the values to filter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.fits.linear_general import general_members
from sktime_skew.fits.stages import Label, Single, Stage
from sktime_skew.kernels import shared_gains as gains
from sktime_skew.kernels.arrays import to_lanes, zeros
from sktime_skew.kernels.box_cox_mixture import ROOT, SCALE, TRANSFORM
from sktime_skew.kernels.linear_forecast import CarriedDraws, predict_rows, simulate_errors
from sktime_skew.laws.box_cox_mixture import BoxCoxMixture, add_skew
from sktime_skew.models.base import Data
from sktime_skew.records import record, saved

SCALES = ("identity", "square-root", "log")


def row_flags(y: Array, start: int, shifts: Sequence[int]) -> Array:
    """For the kernels: which rows are observed, and at which the level starts afresh."""
    flags = (~np.isnan(y)).astype(np.int64)
    for step in shifts:
        if 0 <= step - start < len(y):
            flags[step - start] |= gains.SHIFTED
    return flags


@saved("linear posterior")
class LinearPosterior(NamedTuple):
    """All the draws of the heaviest linear model, for its summary."""

    name: str
    theta: Array  # (draws, parameters)
    weights: Array  # (draws,)


@record("linear fit")
class LinearFit(Fit):
    """Equally weighted draws of several linear models.

    It keeps no filter state: running the filter again costs less than storing its covariances.
    Its laws are continuous and unbounded, and the mixture puts them on the support.
    """

    y: Array  # (n,) with the episodes left out
    start: int  # the step of the first row
    shifts: tuple[int, ...]
    period: int  # zero for no season
    knee: float
    standards: Array  # (3, 2) each transform's centre and unit
    forms: list[str]  # of each draw
    transforms: Array  # (draws,)
    theta: Array  # (draws, parameters)
    posterior: LinearPosterior
    skewness: tuple[Array, Array] | None = None  # some steps ahead, and the errors' (draws, steps)
    # A trend that has held may yet change. On each scale, the sd of that; and the most sds that it adds.
    slope_doubt: tuple[Array, float] | None = None

    def labels(self) -> list[Label]:
        """Of each draw's model."""
        return [
            Label(form, seasonal=bool(theta[gains.SEASON_VAR]), scale=SCALES[transform])
            for form, theta, transform in zip(self.forms, self.theta, self.scales, strict=True)
        ]

    def advance(self, new: Data) -> "LinearFit":
        return replace(self, y=np.concatenate([self.y, new.y[:, 0]]), shifts=new.shifts)

    def stored(self) -> "LinearFit":
        return replace(self, y=self.y[:0])

    def filtered(self, past: Data) -> "LinearFit":
        return self if len(self.y) else self.rerun(past)

    def stages(self, past: Data, future: Data | None = None) -> list[Stage]:
        future = past.rows(len(past.y)) if future is None else future
        members = [
            Single(fit, past, future, weight, label) for fit, weight, label in general_members(self)
        ]
        return [Stage(members, alike=False)]

    def rerun(self, past: Data) -> "LinearFit":
        return replace(self, y=past.y[:, 0].copy(), start=past.start, shifts=past.shifts)

    @cached_property
    def scales(self) -> Array:
        """Each draw's transform. Once a value has no log, the square root stands in for it."""
        return np.minimum(self.transforms, ROOT) if np.any(self.y <= 0) else self.transforms

    def _draws(self) -> CarriedDraws:
        states = gains.SEASON + self.period
        standards = np.column_stack([self.scales, self.standards[self.scales]])
        work = zeros(states, states), zeros(gains.GAIN + states), zeros(gains.MEANS + states)
        return CarriedDraws(to_lanes(self.theta), to_lanes(standards), *work)

    def _predict(self, y: Array, count: int) -> tuple[BoxCoxMixture, Array]:
        """The law of the last ``count`` rows, and their variances at a scale of one."""
        draws, flags = self._draws(), row_flags(y, self.start, self.shifts)
        components, variances = zeros(count, len(draws.theta), 5), zeros(count, len(draws.theta))
        predict_rows(y, flags, len(self.y), self.knee, draws, components, variances)
        ahead = np.maximum(np.arange(len(y) - count, len(y)) - len(self.y), 0)
        if self.slope_doubt is not None:
            (slopes, most), scale = self.slope_doubt, components[:, :, SCALE]
            added = slopes[components[:, :, TRANSFORM].astype(int)] * (ahead[:, None, None] + 1)
            scale[:] = np.hypot(scale, np.minimum(added, most * scale))
        if self.skewness is not None:
            steps, skewness = self.skewness
            weights = np.array(
                [np.interp(np.log1p(ahead), np.log1p(steps), row) for row in np.eye(len(steps))]
            )
            add_skew(components, (skewness @ weights).T.reshape(variances.shape))
        return BoxCoxMixture(components, self.knee), variances

    def step(self, new: Data) -> tuple["LinearFit", BoxCoxMixture]:
        later = self.advance(new)
        return later, later._predict(later.y, len(new.y))[0]

    def one_step(self, past: Data, rows: Array) -> BoxCoxMixture:
        y, first = past.y[: rows.max() + 1, 0].copy(), int(rows.min())
        return self._predict(y, len(y) - first)[0].take(rows - first)

    def forecast(self, future: Data, rows: Array) -> BoxCoxMixture:
        first = int(rows.min())
        y = np.concatenate([self.y, np.full(rows.max() + 1, np.nan)])
        return self._predict(y, rows.max() + 1 - first)[0].take(rows - first)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        """Gaussian paths, each step of which is then given its law."""
        steps, draws = len(future.y), self._draws()
        law, variances = self._predict(np.concatenate([self.y, np.full(steps, np.nan)]), steps)
        groups, each = len(draws.theta), -(-count // len(self.theta))
        errors = rng.standard_normal((groups, steps, each, draws.theta.shape[-1]))
        flags = row_flags(np.concatenate([self.y, np.zeros(steps)]), self.start, self.shifts)
        simulate_errors(flags, draws, zeros(each, len(draws.cov)), errors)
        normal = errors.transpose(1, 2, 0, 3) / np.sqrt(variances[:, None])
        paths = law.from_normal(normal.reshape(steps, each, -1)).reshape(steps, -1)
        return paths.T[rng.permutation(paths.shape[1])[:count], :, None]
