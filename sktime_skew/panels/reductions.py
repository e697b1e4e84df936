"""What a forecast's law is reduced to: a point, quantiles, variances, covariances, residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_skew._types import Array
from sktime_skew.frames.panel import Rows
from sktime_skew.laws.base import Law
from sktime_skew.panels.fitted_series import FittedSeries, Horizon, predictive

_COVARIANCE_PATHS = 10_000


def point_forecast(point: str, law: Law) -> Array:
    return law.point(point == "median")


def quantiles(levels: Array, law: Law) -> Array:
    return law.quantiles(levels)


def variance(law: Law) -> Array:
    return law.moments()[1]


def reduced(
    reduce: Callable[[Law], Any] | None, units: list[FittedSeries], horizon: Horizon, X: Rows | None
) -> tuple[pd.Index, Any]:
    labels, law = predictive(units, horizon, X)
    return labels, law if reduce is None else reduce(law)


def covariances(seed: int, units: list[FittedSeries], horizon: Horizon, X: Rows | None) -> Array:
    """Of each column across time (rows, columns, rows): the paths' correlations, at the law's sds."""
    blocks, rng = [], np.random.default_rng(seed)
    for unit, steps, _ in (unit.locate(horizon) for unit in units):
        sds = np.sqrt(variance(unit.law(steps, X))).reshape(len(steps), -1)
        for sd, paths in zip(sds.T, unit.sample(steps, X, _COVARIANCE_PATHS, rng).T, strict=True):
            gaps = paths - paths.mean(axis=1, keepdims=True)
            gaps /= np.abs(gaps).max(axis=1, keepdims=True) + 1e-300
            gaps /= np.linalg.norm(gaps, axis=1, keepdims=True) + 1e-300
            ahead = steps > unit.series.last
            shared = np.where(np.eye(len(sd)), 1, gaps @ gaps.T * np.outer(ahead, ahead))
            blocks.append(np.where(shared == 0, 0, np.outer(sd, sd)) * shared)
    return np.stack(blocks, axis=1)


def residuals(
    unit: FittedSeries, kind: str, rng: np.random.Generator, last: int | None = None
) -> Array:
    """One-step residuals (rows, columns), of all the rows or of the ``last`` few."""
    past = unit.series.past()
    rows = np.arange(len(past.y))[-(last or len(past.y)) :]
    law, y = unit.fit.one_step(past, rows), past.y[rows].ravel()
    if kind == "pearson":
        mean, variance = law.moments()
        result = (y - np.where(np.isfinite(mean), mean, 0)) / np.sqrt(variance)
        if not np.isfinite(variance[~np.isnan(y)]).any():
            raise ValueError('This model\'s forecasts have no variance. Use kind="quantile".')
        return result.reshape(len(rows), -1)
    x = np.nan_to_num(y)[:, None]
    below = (law.cdf(x) - rng.random(x.shape) * law.mass(x))[:, 0]
    scores = special.ndtri(np.clip(below, 1e-16, 1 - 1e-16))
    return np.where(np.isnan(y), np.nan, scores).reshape(len(rows), -1)
