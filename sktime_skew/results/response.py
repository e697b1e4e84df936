"""From the scale on which a model's parts add up, to the units of y."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from sktime_skew._types import Array
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data, Part

TREND = "trend"


def season_name(period: float) -> str:
    return f"seasonal_{round(period, None if period > 20 else 1):g}"


class Sources(NamedTuple):
    """Names the parts of an explanation."""

    columns: list[str]  # the user's name for what is behind each column of X
    centred: frozenset[str]  # those that count from their usual value, since zero means nothing

    def name(self, part: Part) -> str:
        if part.component == "seasonal":
            return season_name(part.period)
        if part.component == "regression":
            return self.columns[part.column]
        return TREND if part.component == "signal" else part.component


def mean_at(fit: SingleFit, data: Data, rows: Array, variance: Array, signal: Array) -> Array:
    return fit.restored(fit.model.law_at(fit.draws, data, rows, signal, variance)).point()


def shared_out(
    parts: dict[str, Array], mean_at: Callable[[Array], Array], sd: Array
) -> dict[str, Array]:
    """What each part adds to y. The trend gets its own mean, and the others share the rest in
    proportion to their terms: the Aumann-Shapley value, for a function of a sum.
    """
    trend = parts.get(TREND, 0 * sd)
    rest = sum((values for name, values in parts.items() if name != TREND), 0 * sd)
    least = 1e-3 * sd + 1e-7 * np.abs(trend) + 1e-100  # where the parts cancel, take the tangent
    step = np.where(np.abs(rest) < least, least, rest)
    base = mean_at(trend)
    slope = (mean_at(trend + step) - base) / step
    return {TREND: base} | {name: slope * values for name, values in parts.items() if name != TREND}


def through(mean_at: Callable[[Array], Array], signals: Array) -> Array:
    """``mean_at`` of many ``signals`` (..., r), by a spline through a few of them."""
    flat = signals.reshape(-1, signals.shape[-1])
    low, high = flat.min(axis=0), flat.max(axis=0)
    span = high - low + 1e-9 * np.abs(high) + 1e-100
    places = (flat - low) / span
    knots = np.r_[np.linspace(0, 1, 33), np.quantile(places, np.linspace(0, 1, 65))]
    knots = np.unique(np.round(knots * 4096)) / 4096
    means = mean_at((low + knots[:, None] * span).ravel()).reshape(len(knots), -1)
    columns = [
        np.clip(CubicSpline(knots, column)(at), column.min(), column.max())
        for column, at in zip(means.T, places.T, strict=True)
    ]
    return np.stack(columns, axis=-1).reshape(signals.shape)
