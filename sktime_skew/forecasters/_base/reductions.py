"""What a forecast's law is reduced to: a point, quantiles, variances and covariances."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.forecasters._base.unit import Horizon, Unit, predictive
from sktime_skew.frames.panel import Rows
from sktime_skew.laws.base import Law

_COVARIANCE_PATHS = 10_000


def point_forecast(point: str, law: Law) -> Array:
    """The mean, or the median where that is asked for or there is no mean."""
    values = law.steady_mean() if point == "mean" else np.full(law.size, np.inf)
    undefined = np.flatnonzero(~np.isfinite(values))
    if len(undefined):
        values[undefined] = law.take(undefined).ppf(np.full((len(undefined), 1), 0.5))[:, 0]
    return values


def quantiles(levels: Array, law: Law) -> Array:
    return law.ppf(np.tile(levels, (law.size, 1)))


def variance(law: Law) -> Array:
    return law.moments()[1]


def reduced(
    reduce: Callable[[Law], Any] | None, units: list[Unit], horizon: Horizon, X: Rows | None
) -> tuple[pd.Index, Any]:
    labels, law = predictive(units, horizon, X)
    return labels, law if reduce is None else reduce(law)


def covariances(seed: int, units: list[Unit], horizon: Horizon, X: Rows | None) -> Array:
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
